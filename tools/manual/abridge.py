"""Takes the repetition out of a generated reference, leaving links to where each thing is said."""

import re
from collections.abc import Callable
from dataclasses import dataclass

# Fewer shared rows than this are quicker to read again than to look up.
_LEAST_SHARED = 3
# How a model's docstring names its table, which the heading above it has just done.
_OWN_NAME = re.compile(r"^(?:The|An?) `\[[^`]+`(?: or `[^`]+`)? table(?:[.:] ?|, )(.?)")


@dataclass
class Section:
    heading: str
    blocks: list[str]

    @property
    def link(self) -> str:
        title = self.heading.lstrip("# ")
        return f"[{title}](#{slug(title)})"

    @property
    def rows(self) -> list[str]:
        return [row for block in self.blocks for row in block.splitlines() if row.startswith("| `")]


def slug(title: str) -> str:
    """A heading's anchor, in a repository viewer and on the site."""
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


def abridged(text: str, stays: Callable[[str], bool] = lambda row: False) -> str:
    """`stays` picks the rows that are worth repeating."""
    sections: list[Section] = []
    for block in text.strip().split("\n\n"):
        if block.startswith("#"):
            sections.append(Section(block, []))
        else:
            sections[-1].blocks.append(block)
    for place, section in enumerate(sections):
        _refer_forward(section, sections[place + 1 :])
    for place, section in enumerate(sections):
        while _refer_back(section, sections[:place], stays):
            pass
    blocks = (block for section in sections for block in (section.heading, *section.blocks))
    return "\n\n".join(filter(None, (_OWN_NAME.sub(lambda m: m[1].upper(), b) for b in blocks)))


def _refer_forward(section: Section, later: list[Section]) -> None:
    """A row that only repeats the opening of its table's own section links to it."""
    for row in section.rows:
        meaning = f"| {row.removesuffix(' |').rpartition(' | ')[2]} |"
        for other in later:
            if other.blocks and f"| {' '.join(other.blocks[0].split())} |" == meaning:
                linked = row.removesuffix(meaning) + f"| {other.link} |"
                section.blocks = [block.replace(row, linked) for block in section.blocks]
                break


def _refer_back(section: Section, earlier: list[Section], stays: Callable[[str], bool]) -> bool:
    own = [row for row in section.rows if not stays(row)]
    source = max(earlier, key=lambda other: len({*own} & {*other.rows}), default=Section("", []))
    shared = [row for row in own if row in source.rows]
    if len(shared) < _LEAST_SHARED:
        return False
    kept = []
    for block in section.blocks:
        lines = [line for line in block.splitlines() if line not in shared]
        emptied = block.startswith("|") and not lines[2:]
        if not emptied and (block.startswith("|") or block not in source.blocks):
            kept.append("\n".join(lines))
    names = dict.fromkeys(re.split(r"[ `]", row)[2] for row in shared)
    section.blocks = [*kept, f"As in {source.link}: {', '.join(f'`{n}`' for n in names)}."]
    return True
