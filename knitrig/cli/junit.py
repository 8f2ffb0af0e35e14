"""Results as JUnit XML. A failed check is a failure; a trip, bad input or a signal an error."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from knitrig.cli.suite import Entry, Suite
from knitrig_ground.errors import InputError, Problem

# ElementTree writes these as they are, and no parser would then read the file.
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_TAGS = {"fail": "failure", "fault": "error", "interrupted": "error", "skipped": "skipped"}
_COUNTS = {"failures": "failure", "errors": "error", "skipped": "skipped"}
_PROPERTIES = ("mode", "seed", "operator", "serial", "notes")


class JUnitFile:
    """Written on the way in as well as out.

    So a bad path shows before anything moves, and a killed run does not leave an old pass.
    """

    def __init__(self, path: Path | None, suite: Suite) -> None:
        self._path, self._suite = path, suite

    def __enter__(self) -> None:
        if self._path and self._path.is_file():
            with self._path.open("rb") as file:
                if file.read(64).lstrip(b"\xef\xbb\xbf \t\r\n")[:1] not in (b"", b"<"):
                    message = f"{self._path} holds something other than XML; choose another name"
                    raise InputError(Problem(message, "--junit"))
        self._write()

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Exception):
            for entry in self._suite.pending():
                entry.verdict, entry.reasons = "refused", str(error).splitlines()
        self._write()

    def _write(self) -> None:
        if self._path:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.write_text(_document(self._suite), encoding="utf-8")


def refuse(arguments: Sequence[str], reason: str) -> None:
    """A command line that could not even be read must not leave an old pass either."""
    words = [part for word in arguments for part in re.split("(?<=^--junit)=", word)]
    for option, name in pairwise(words):
        if "run" in words and option == "--junit" and os.path.isfile(name):  # noqa: PTH113 - never raises
            suite = Suite("knitrig", "virtual", False, [Entry("run", "refused", reason)])
            with suppress(InputError, OSError), JUnitFile(Path(name), suite):
                pass


def _document(suite: Suite) -> str:
    root = Element("testsuites", name="knitrig")
    group = SubElement(root, "testsuite", name=suite.name)
    group.extend([_case(suite, entry) for entry in suite.entries])
    totals = {key: str(len(group.findall(f"*/{tag}"))) for key, tag in _COUNTS.items()}
    totals["tests"] = str(len(suite.entries))
    totals["time"] = f"{sum(entry.summary.get('duration', 0) for entry in suite.entries):.3f}"
    root.attrib |= totals
    group.attrib |= totals
    if started := next((e.summary["started"] for e in suite.entries if "started" in e.summary), ""):
        group.set("timestamp", started)
    indent(root)
    text = _NOT_XML.sub("\ufffd", tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'


def _case(suite: Suite, entry: Entry) -> Element:
    summary = entry.summary
    time = f"{summary.get('duration', 0):.3f}"
    case = Element("testcase", classname=suite.name, name=entry.test, time=time)
    named = {"record": summary.get("record"), "report": entry.report}
    files = {key: Path(path).absolute() for key, path in named.items() if path}
    if summary:
        properties = SubElement(case, "properties")
        facts = {key: summary.get(key, "") for key in _PROPERTIES}
        if facts["mode"] == "mixed":
            facts["emulated"] = ", ".join(summary["emulated"])
        for key, value in (facts | files).items():
            if value != "":
                SubElement(properties, "property", name=key, value=str(value))
    if entry.verdict != "pass":
        tag, headline = _TAGS.get(entry.verdict, "error"), next(iter(entry.reasons), "")
        problem = SubElement(case, tag, message=headline)
        problem.text = entry.reason
        if tag != "skipped":
            problem.set("type", entry.verdict)
    if summary:
        lines = [f"{check['name']}: {check['message']}" for check in summary["checks"]]
        # Jenkins and GitLab pick files up from lines of this form.
        lines += [f"[[ATTACHMENT|{path}]]" for path in files.values()]
        SubElement(case, "system-out").text = "\n".join(lines)
    return case
