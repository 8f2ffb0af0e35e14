"""The history gives back the newest frames that fit, as they went out."""

import json
import random
from types import SimpleNamespace

import pytest

from knitrig.server.http import history
from knitrig.server.station.messages import Event, Update

ROOM = 5000


@pytest.mark.parametrize(("period", "room"), [(0.1, ROOM), (100.0, 100 * ROOM)])
def test_frames_come_back_whole_lap_after_lap(monkeypatch, period, room):
    monkeypatch.setattr(history, "_MOST_BYTES", room)
    kept, sent, chance = history.History(), [], random.Random(1)
    for number in range(1500):
        status = SimpleNamespace(time=number * period, phase=None)
        note = Event(status.time, "note", {"message": "x" * chance.randrange(700)})
        sent.append(kept.add(Update(status, {}, 0.0, [note]), 0))
        back = kept.last(300)
        count = len(json.loads(back))
        assert back == b"[%b]" % b",".join(sent[-count:])
        if room > ROOM:
            assert count == min(len(sent), 4)
        elif count < len(sent):
            # A lap's end may stay empty, and a frame that is partly overwritten goes whole.
            assert room - 2 * 900 < sum(map(len, sent[-count:])) <= room
