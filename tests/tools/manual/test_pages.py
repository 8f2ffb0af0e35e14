"""The manual against the code. `make manual` checks its links again, as the site has them."""

import json
import re
from functools import cache

import pytest

from tests.support import ROOT
from tools.manual.abridge import slug
from tools.manual.pages import GENERATED, renewed

DOCS = ROOT / "docs"
MANUAL = sorted(DOCS.rglob("*.md"))
PAGES = [ROOT / "README.md", *ROOT.glob("examples/*/README.md"), *MANUAL]
PACKAGES = ("controller", "drivers", "knitrig", "knitrig_ground", "plant_models", "rig_configs")
# The site's search ranks a page first for a word in one of its headings.
FIELD_WORDS = {
    "paths/plc.md": ["hardware-in-the-loop", "HIL", "PLC", "register map"],
    "guides/faults.md": ["fault injection"],
    "guides/fitting.md": ["system identification", "confidence interval"],
    "guides/sweeps.md": ["Monte Carlo"],
    "guides/checks.md": ["rainflow", "fatigue"],
    "guides/campaigns.md": ["endurance", "durability"],
    "guides/fmu.md": ["FMU", "co-simulation"],
    "reference/devices.md": ["latency", "jitter"],
    "reference/solver.md": ["stick-slip", "torsional vibration"],
}


def read(page):
    return page.read_text("utf-8")


def headings(page):
    prose = re.sub(r"^```.*?^```", "", read(page), flags=re.MULTILINE | re.DOTALL)
    return re.findall(r"^#+ (.*)", prose, re.MULTILINE)


@cache
def sources(*folders):
    suffixes = (".py", ".toml", ".json", ".js", ".html", ".yml")
    files = (file for folder in folders for file in (ROOT / folder).rglob("*"))
    return "\n".join(f.read_text("utf-8", "replace") for f in files if f.suffix in suffixes)


@pytest.mark.parametrize(
    "page", [page for page in MANUAL if GENERATED.search(read(page))], ids=lambda page: page.name
)
def test_the_generated_parts_are_fresh(page):
    fresh = renewed(read(page)) == read(page)
    assert fresh, f"{page.relative_to(ROOT)} is stale; run: make docs"


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
            target = page.parent / (file or page.name)
            if not target.exists() or (anchor and anchor not in map(slug, headings(target))):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_every_page_that_the_code_names_is_there():
    text = sources(*PACKAGES, "benchmarks", "examples", "tests", "tools")
    named = set(re.findall(r"\bdocs/([\w/-]+\.md)", text))
    assert "reference/record-format.md" in named
    assert [name for name in named if not (DOCS / name).exists()] == []


def test_the_home_page_lists_every_page_and_the_readme_every_path():
    listed = re.findall(r"^\| \[[^]]+\]\((.+?)\)", read(DOCS / "index.md"), re.MULTILINE)
    assert sorted(DOCS / name for name in [*listed, "index.md"]) == MANUAL
    paths = [name for name in listed if name.startswith("paths/")]
    assert len(paths) == 6 and all(f"docs/{name}" in read(PAGES[0]) for name in paths)


@pytest.mark.parametrize("name", FIELD_WORDS)
def test_the_fields_words_head_their_pages(name):
    titles = " ".join(headings(DOCS / name))
    assert [word for word in FIELD_WORDS[name] if word.lower() not in titles.lower()] == []


def test_troubleshooting_quotes_real_messages():
    said = re.sub(r'"\n\s*f?"', "", sources(*PACKAGES))  # Joins the halves of a long string.
    quoted = re.findall(r"^\| `(.+?)` \|", read(DOCS / "troubleshooting.md"), re.MULTILINE)
    patterns = [".+".join(map(re.escape, message.split("…"))) for message in quoted]
    assert len(quoted) > 20
    assert [pattern for pattern in patterns if not re.search(pattern, said)] == []


def test_the_glossary_agrees_with_the_dashboard():
    texts = json.loads(read(ROOT / "knitrig/server/http/static/lang/uk.json"))
    shown = " ".join(map(str, texts.values())).lower()
    terms = re.findall(r"\*\*([а-яіїєґ’ ]+)\*\*", read(DOCS / "reference/glossary.md"))
    assert len(terms) > 20
    assert [term for term in terms if term not in shown] == []
