"""Pages of the list of runs, found by the words that the page shows in either language."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from controller.language import LANGUAGES, speaking, worded
from knitrig.records.folder import SEARCHED
from knitrig.records.index import Brief, Index
from knitrig.server.http.page_words import PageWords, on_the_clock
from knitrig.server.http.places import Places

_MARKS = ("✓", "✕", "·", "–", "…", "?")
"""The list puts them before and between its words."""
_stored = attrgetter(*SEARCHED)


@dataclass(frozen=True)
class RunList:
    runs: list[Brief]
    more: bool
    total: int
    """How many were found, on all pages."""
    unread: int
    """How many records this answer lacks, because they are not indexed yet."""


class _Shown(NamedTuple):
    of: Brief
    outcomes: str
    """Each on a line of its own."""
    text: str


class RunSearch:
    """For one thread at a time. `tidy` is applied to why a record is unreadable."""

    def __init__(self, folder: Path, tidy: Places) -> None:
        self._index, self._tidy = Index(folder), tidy
        self._languages = [PageWords(language) for language in LANGUAGES]
        self._shown: dict[str, _Shown] = {}
        self._outcomes = {_fold(each) for words in self._languages for each in words.outcomes()}
        # An outcome is sought whole, or "пройдено" would find each "не пройдено".
        whole = "|".join(map(re.escape, sorted(self._outcomes, key=len, reverse=True)))
        self._terms = re.compile(rf"(?:{whole})(?!\S)|\S+")
        self._labels = lru_cache(1024)(self._label)

    def page(
        self, search: str, offset: int, limit: int, running: str | None, seconds: float
    ) -> RunList:
        """Newest first. `running` is being written; `seconds` may go on what the index lacks."""
        words = [word for word in _fold(search).split() if word not in _MARKS]
        names, terms = self._index.look(), self._terms.findall(" ".join(words))
        wanted = names if terms else names[offset : offset + limit]
        found = self._index.briefs(wanted, seconds)
        unread, total = len(wanted) - len(found), len(names)
        if terms:
            shown = self._show_all(found, running)
            for term in set(terms):
                sought = f"\n{term}\n" if term in self._outcomes else term
                shown = [each for each in shown if term in each.text or sought in each.outcomes]
            total, found = len(shown), [each.of for each in shown[offset : offset + limit]]
        found = [self._as_listed(brief, running) for brief in found]
        return RunList(found, offset + limit < total, total, unread)

    def _as_listed(self, brief: Brief, running: str | None) -> Brief:
        if brief.record == running:
            return replace(brief, verdict="running")
        if brief.verdict == "unreadable":
            notes, detail = self._tidy(brief.notes), self._tidy.within(brief.notes_detail)
            return replace(brief, notes=notes, notes_detail=detail)
        return brief

    def _show_all(self, briefs: list[Brief], running: str | None) -> list[_Shown]:
        known, shown = self._shown, []
        for brief in briefs:
            each = known.get(brief.record)
            if brief.record == running:
                each = self._show(brief, running)
            elif each is None or each.of is not brief:
                each = known[brief.record] = self._show(brief, running)
            shown.append(each)
        if len(known) > 2 * len(shown):
            self._shown = {b.record: known[b.record] for b in briefs if b.record in known}
        return shown

    def _show(self, indexed: Brief, running: str | None) -> _Shown:
        brief = self._as_listed(indexed, running)
        outcomes, labels = self._labels(brief.test, brief.verdict, brief.mode, brief.fault)
        parts, at = list(_stored(brief)), on_the_clock(brief.started)
        for words in self._languages:
            parts.append(words.moment(at) or brief.record)
            if "timing" in brief.failed:
                parts.append(words("runs.late"))
            if brief.notes_detail:
                with speaking(words.language):
                    parts.append(worded(brief.notes, brief.notes_detail))
            if brief.duration is not None:
                parts.append(words.duration(brief.duration))
        return _Shown(indexed, outcomes, f"{labels} {_fold(' '.join(parts))}")

    def _label(self, test: str, verdict: str, mode: str, fault: str | None) -> tuple[str, str]:
        outcomes = "".join(
            f"\n{_fold(words.outcome(test, verdict))}\n" for words in self._languages
        )
        labels = [
            label
            for words in self._languages
            for label in (words.test(test), words.mode(mode), fault and words.cause(fault))
        ]
        return outcomes, _fold(" ".join(filter(None, [*labels, fault])))


def _fold(text: str) -> str:
    """Keyboards differ in the apostrophe that they give for Ukrainian."""
    return unicodedata.normalize("NFC", text).casefold().replace("’", "'").replace("ʼ", "'")
