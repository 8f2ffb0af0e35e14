"""Remembers a real clutch's last hour of starts from one run to the next."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from platformdirs import user_state_path

from controller.duty import HOUR, Duty, Engagement
from knitrig.bench.lock import port_id
from knitrig_ground.clock import now
from knitrig_ground.errors import InputError
from knitrig_ground.files import drafting
from rig_configs.rig import Rig

log = logging.getLogger(__name__)


@contextmanager
def remembered(rig: Rig, duty: Duty) -> Iterator[None]:
    limits = rig.clutch
    if not (limits.starts_per_hour or limits.heat_per_hour):
        yield
        return
    bus = rig.bus[rig.device[rig.output["motor"].device].bus]
    path = user_state_path("knitrig") / f"starts-{port_id(bus)}.json"
    epoch = time.time() - now()
    with suppress(OSError, ValueError, TypeError):
        earlier = [
            Engagement(at - epoch, float(heat)) for at, heat in json.loads(path.read_bytes())
        ]
        duty.starts.extend(start for start in earlier if 0 <= now() - start.time < HOUR)
    try:
        yield
    finally:
        try:
            with drafting(path) as draft:
                draft.write_text(json.dumps([(s.time + epoch, s.heat) for s in duty.starts]))
        except InputError as error:
            log.warning("The next run will not know of this one's starts: %s", error)
