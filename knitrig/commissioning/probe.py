"""Asks each device of a rig. All goes through `Device.identify`, which only reads."""

from dataclasses import dataclass, field

from controller.wiring import feedback_input
from drivers.device import DeviceError, Heard, Identity, SilenceError
from drivers.links.link import LinkError
from drivers.rack import Rack
from drivers.recognition import Recognition
from drivers.wiring import BusPlan, Member, plan_buses
from knitrig.commissioning.discovery import MakeRack, search
from knitrig_ground.units import show
from rig_configs.rig import Rig

_RATE_TOLERANCE = 0.1


@dataclass
class Probed:
    """What became of asking one device."""

    bus: str
    port: str
    profile: str
    identity: Identity = field(default_factory=lambda: Identity(answered=False))
    cause: str | None = None
    """Why it did not answer: port, refused, silent, transaction, or the setting that is wrong."""
    settings: dict[str, object] = field(default_factory=dict)
    """The settings with which something did answer, by their path in the rig."""
    notes: list[str] = field(default_factory=list)
    heard: Heard = "nothing"
    """What came in place of a reply."""

    @property
    def ok(self) -> bool:
        return not self.identity.problems


async def probe_rig(rig: Rig, make_rack: MakeRack = Rack) -> dict[str, Probed]:
    """One device at a time, so that none spoils another's timing."""
    found: dict[str, Probed] = {}
    unexplained: dict[str, list[str]] = {}
    for plan in plan_buses(rig.bus, rig.device, rig.profiles):
        rack = make_rack(rig.bus, rig.device, rig.profiles)
        rack.watch_for_emulators(recognition := Recognition())
        try:
            found |= {each.name: await _ask(rig, rack, plan, each) for each in plan.members}
        finally:
            await rack.close()
        for member in plan.members:
            if plan.name in recognition.emulated:
                found[member.name].notes.append("It is knitrig's emulator, and no real device.")
            if (probed := found[member.name]).cause == "silent":
                hit, tried = await search(plan, member, make_rack)
                if hit:
                    probed.cause, probed.settings = hit.cause, hit.settings
                    probed.identity.problems.append(hit.advice)
                else:
                    unexplained[member.name] = tried
    _explain_silence(rig, found, unexplained)
    _judge_contacts(rig, found)
    return found


async def _ask(rig: Rig, rack: Rack, plan: BusPlan, member: Member) -> Probed:
    probed = Probed(plan.name, plan.settings.port, member.settings.profile)
    try:
        probed.identity = await rack.devices[member.name].identify()
    except DeviceError as error:
        probed.cause = "port" if isinstance(error, LinkError) else "refused"
        if isinstance(error, SilenceError):
            probed.heard = error.heard
            probed.cause = "transaction" if error.heard == "swapped_id" else "silent"
        probed.identity.problems.append(error.problem)
    else:
        _judge(rig, plan, member.name, probed)
    return probed


def _judge(rig: Rig, plan: BusPlan, device: str, probed: Probed) -> None:
    seen = probed.identity
    if not seen.answered:
        probed.notes.append("its port opens, but it cannot be asked; `knitrig commission` shows it")
    if seen.echo and not plan.settings.echo:
        probed.notes.append(f"the adapter echoes what is sent; set bus.{plan.name}.echo = true")
    for name, wire in rig.input.items():
        if wire.device == device and seen.inputs.get(wire.channel, 0.0) is None:
            seen.problems.append(f"it has no reading for {name}; check its transducer")
    for name, relay in (*rig.output.items(), *rig.auxiliary.items()):
        if relay.device == device and seen.outputs.get(relay.channel):
            probed.notes.append(f"the relay of {name} ({relay.to}) is closed now")
    for name, setpoint in rig.setpoint.items():
        if setpoint.device != device:
            continue
        spec, held = rig.profiles[device].setpoints[setpoint.channel], seen.setpoints
        if why := seen.unfit.get(setpoint.channel):
            seen.problems.append(f"{name} ({setpoint.to}) would not work: {why}")
        elif not spec.agrees(setpoint.safe, value := held.get(setpoint.channel, setpoint.safe)):
            now, safe = show(value, spec.unit), show(setpoint.safe, spec.unit)
            probed.notes.append(f"{name} ({setpoint.to}) is at {now} now; a run begins at {safe}")
    # A device that tells its rate is also set to the rig's by each run.
    rate, expected = seen.sample_rate, 0.0 if "rate" in seen.details else plan.stream_rate
    if rate and expected and abs(rate / expected - 1) > _RATE_TOLERANCE:
        seen.problems.append(
            f"it sends {rate:.0f} samples a second, not {expected:g}, so they would be mistimed; "
            f"set the sensor, or device.{device}.rate"
        )


def _judge_contacts(rig: Rig, found: dict[str, Probed]) -> None:
    sensors = rig.sensors
    for name, wire in rig.fed_back.items():
        contact = sensors[feedback_input(name)]
        seen = found[contact.device].identity
        level = found[wire.device].identity.outputs.get(wire.channel)
        if level is None or (read := seen.inputs.get(contact.channel)) is None:
            continue
        pulled_in = (read >= 0.5) != contact.active_low
        if pulled_in != (level != wire.active_low):
            seen.problems.append(
                f"the feedback of {name} ({wire.feedback}) says {'on' if pulled_in else 'off'}, "
                "unlike its relay; look for a welded contact, a broken wire or a dead supply, "
                "or change feedback_normally_closed"
            )


def _explain_silence(rig: Rig, found: dict[str, Probed], silent: dict[str, list[str]]) -> None:
    """`silent` has the kinds of setting that were tried in vain, by device."""
    # Nothing on a Modbus line speaks unasked, but a stream does.
    noisy = {name for name in silent if found[name].heard == "other_bytes"}
    streams = {name for name in silent if rig.profiles[name].streaming}
    swapped = noisy | streams if noisy and streams else set()
    buses = " and ".join(sorted({f"bus.{found[name].bus}" for name in swapped}))
    for name, tried in silent.items():
        if name in swapped:
            found[name].identity.problems.append(
                f"the ports of {buses} may be swapped, since a stream is missing from one and "
                "bytes come unasked on the other; exchange them"
            )
        elif tried:
            found[name].identity.problems.append(
                f"nothing answered with another {', '.join(tried)} either; "
                "the power, the wires or its protocol mode are the likely cause"
            )
