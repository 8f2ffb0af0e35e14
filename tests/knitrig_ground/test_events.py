"""Typed events, and the released form in which they travel."""

import pytest

from knitrig import Record
from knitrig.records.errors import RecordError
from knitrig_ground.events import DoubtEdge, StepBegun, Switched, typed
from tests.support import ROOT

RELEASED = ROOT / "tests" / "fixtures" / "format-1" / "record.sqlite"


def test_every_released_event_has_a_class_that_gives_its_data_back():
    with Record(RELEASED) as record:
        events = list(record.events())
    assert len({kind for _, kind, _ in events}) > 3
    for _, kind, data in events:
        assert typed(kind, data).data == data


def test_only_optional_fields_are_left_out_of_the_data():
    assert StepBegun("start").data == {"text": "start"}
    assert DoubtEdge("torque", "invalid", 0, None, "end").data["level"] is None


def test_a_later_version_s_events_do_no_harm():
    assert typed("switch", {"output": "motor", "on": True, "by": "plc"}) == Switched("motor", True)
    assert typed("switch", {}) is None
    assert typed("lap", {"number": 1}) is None


def test_a_misspelt_kind_is_named():
    with Record(RELEASED) as record:
        assert list(record.events("doubt")) == []
        with pytest.raises(RecordError, match='no kind of event "swich"; did you mean "switch"'):
            list(record.events("swich"))
