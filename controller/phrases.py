"""The words of faults and notes. Each is made from data, which the record keeps beside it."""

from collections.abc import Mapping
from string import Formatter
from typing import Any

from knitrig_ground.events import Phrase
from knitrig_ground.units import show

NOT_SAFE = "SAFE STATE NOT CONFIRMED. Cut the power by hand."

# A fault's key is its cause, or begins with that and a dot. Beside Python's formats there are `si`
# for a value in the phrase's `unit`, `ms` for a time, and `bare` for a text without its full stop.
ENGLISH = {
    "abort": "The run was aborted.",
    "clutch_heat.start": "The clutch took about {heat:.0f} J in one start; "
    "its limit is {limit:g} J.",
    "clutch_heat.hour": "The clutch took about {heat:.0f} J in an hour; its limit is {limit:g} J.",
    "device": "{error:bare}.",
    "device.disconnected": "{device} is disconnected.",
    "device.simulation": "The simulation failed: {error}.",
    "estop": "The emergency stop is pressed.",
    "feedback": "The output {problem}.",
    "frozen_input": "The input {input} has read exactly {value:si} for {time:g} s.",
    "guard": "A guard is open.",
    "interlock.excludes": "The output {output} may not be on together with {other}.",
    "interlock.needs": "The output {output} may not be on without {other}.",
    "internal": "The controller failed: {error}.",
    "limit": "The input {input} reached {value:si}; its limit is {limit:si}.",
    "limit.below": "The input {input} fell to {value:si}; its limit is {limit:si}.",
    "limit.no_value": "The input {input} has no value, so it may be past its limit of {limit:si}.",
    "limit.clipped": "The input {input} was {mark}, so it may have passed its limit of {limit:si}.",
    "overrun": "The control loop was held up for {time:ms}.",
    "permit": "The permit was withdrawn before the drive was switched on.",
    "pretension": "The torque did not swing up to a crest in {time:g} s; it was last {value:si}.",
    "pretension.clipped": "The torque was {mark}, which hides its crest.",
    "read_back": "{problem}.",
    "read_back.enable": "{problem}.",
    "read_back.lost": "The output {problem}.",
    "read_back.moved": "The output {problem}.",
    "record": "{error}",
    "run_up": "The speed did not reach {limit:si} in {time:g} s; it was last {value:si}.",
    "safe_state": "{problems}",
    "stale_input": "The input {input} gave no good sample for {time:ms}.",
    "stale_input.error": "The input {input} gave no good sample for {time:ms}. "
    "The last error was: {error:bare}.",
    "stale_input.marked": "The input {input} was {mark}, so it gives no level.",
    "stall": "The speed fell to {value:si} while the machine was driven.",
    "starts_per_hour": "The clutch has had its {limit} starts in an hour; "
    "the next is in {time:.0f} s.",
    "stop_timeout": "The machine still turned at {value:si} after {time:g} s.",
    "strategy": 'The {kind} strategy "{mode}" {mistake}.',
    "turning.early": "The machine began to turn before the drive was switched on.",
    "turning.ran_up": "The machine ran up to {value:si} with its drive switched off.",
    "unwind": "The torque did not settle within {limit:si} in {time:g} s; "
    "it still reached {value:si}.",
    "unwind.swung": "The input {input} still swung by {value:si} after {time:g} s.",
    "unwind.turned": "The machine still turned after {time:g} s.",
    "watchdog": "The timer in {device} was not fed for {time:g} s, so it dropped the drive.",
    # Notes
    "jog": "Jog: {output}.",
    "counter_reset": "The count behind {input} went back to zero; {device} may have restarted. "
    "The turning since its last reading is estimated.",
    "lease_ended": "{client} no longer has control, so the machine stops.",
    "moved_early": "The machine moved during pretension, at up to {value:si}. "
    "Section 1 should give at most half the machine's resistance.",
    "noisy_link": "The link to {device} is noisy, and may soon trip the rig: {errors} of {replies} "
    "replies failed in {time} s. Check its cable, shield and termination.",
    "still_wound": "The brake's pulses left {value:si}, so the next start waits for the belt. "
    "If that is usual, raise stop.most_pulses or stop.pulse_settle.",
    "wear_assumed": "In this simulation {part} wears at an assumed rate, so the trend is a "
    "rehearsal and no forecast.",
    "not_safe": NOT_SAFE + " The cause: {problems}.",
    # What the safe routine could not confirm, and other parts of sentences
    "unconfirmed": "{outputs} could not be confirmed: {error}",
    "mismatch": "{outputs}",
    "contact_closed": "{output} is set off, but its contactor ({wire}) is still pulled in",
    "contact_open": "{output} is set on, but its contactor ({wire}) has not pulled in",
    "reads_off": "{output} ({wire}) reads off but was set on",
    "reads_on": "{output} ({wire}) reads on but was set off",
    "reads_value": "{output} ({wire}) reads {value:si} but was set to {wanted:si}",
    "still_turned": "the machine still turned at {value:si} after {time:g} s",
    "turns_again": "the machine turns again now that the brake has let go",
    "clipped": "clipped at {value:si}",
    "out_of_range": "beyond its sensor's range",
    "invalid": "marked invalid by its sensor",
    "reset": "reset",
    "run_again": "run again",
}

# By a fault's key, or else by its cause.
ADVICE = {
    "abort": "{reset} when the machine is clear.",
    "clutch_heat": "Let the clutch cool, then {reset}. The limits are in [clutch].",
    "device": "Check the device's power, cable and bus settings, then {reset}.",
    "device.simulation": "Mend the rig's plant, and start the program again.",
    "estop": "Make the machine safe, release it, then {reset}.",
    "feedback": "Look for a welded or dead contact, or a broken feedback wire, then {reset}.",
    "frozen_input": "Check {device}, then {reset}.",
    "guard": "Close the guard, then {reset}.",
    "interlock": "Make interlock.{interlock} fit the start and the stop, then {reset}.",
    "internal": "Please report it.",
    "limit": "Find the cause before you {reset}. The limit is trip.{trip}.above.",
    "limit.below": "Find the cause before you {reset}. The limit is trip.{trip}.below.",
    "limit.no_value": "Look for a division by zero, or give trip.{trip}.states, then {reset}.",
    "limit.clipped": "Find the cause, or widen the range of that sensor, then {reset}.",
    "overrun": "Take other load off this computer, and keep it from sleeping, then {reset}.",
    "permit": "Give the permit at the bench, then {reset}.",
    "pretension": "Check section 1, the belt and the torque sensor, "
    "or lengthen start.crest_timeout.",
    "pretension.clipped": "Widen the range of its sensor, or use a fixed delay, then {reset}.",
    "read_back": "Check that device, then {reset}.",
    "read_back.enable": "Check that relay, then {reset}.",
    "read_back.lost": "Look for a module that lost power or restarted, or another program, "
    "then {reset}.",
    "read_back.moved": "Look for a failed relay or another program on the bus, then {reset}.",
    "record": "The rig was stopped, since it cannot run unrecorded.",
    "run_up": "Look for a jam, a worn clutch or a broken belt, or lengthen start.run_up.",
    "safe_state": "Cut the power by hand.",
    "stale_input": "Check the power, cable and settings of {device}, then {reset}.",
    "stale_input.marked": "Use less load or a sensor of wider range, and check its transducer.",
    "stall": "Look for a jam, a broken belt, a worn clutch or a lost supply, then {reset}.",
    "starts_per_hour": "Let the clutch cool, then {reset}. The limits are in [clutch].",
    "stop_timeout": "Check the brake and look for a welded relay, or lengthen stop.timeout.",
    "strategy": "Mend it, or change {kind}.mode.",
    "turning.early": "Look for a welded relay or a load that runs back, then {reset}.",
    "turning.ran_up": "Cut the power by hand, and look for a welded relay.",
    "unwind": "Free the drive, tare the sensor, or raise safety.unwound, then {reset}.",
    "unwind.swung": "Steady the drive, clamp it against any weight, or raise safety.unwound.",
    "unwind.turned": "Steady the drive, clamp it against any weight, or raise safety.unwound.",
    "watchdog": "Check the cable of {device} and the load on this computer, then {reset}.",
}


def phrase(key: str, /, **facts: Any) -> Phrase:
    """The facts are SI numbers, names, others' error texts, phrases, and lists of those."""
    return {"key": key, **facts}


def mark_phrase(why: str, level: float | None, unit: str) -> Phrase:
    """What an input was: "clipped at 2 N·m"."""
    if why != "clipped":
        return phrase("invalid")
    return phrase("out_of_range") if level is None else phrase("clipped", value=level, unit=unit)


def words(said: Phrase, texts: Mapping[str, str] = ENGLISH) -> str:
    return _Filler(said, texts).format(texts[said["key"]], **said)


def advice(said: Phrase, reset: str = "reset") -> str:
    """What to do about a fault. Where the program has ended, `reset` is `run_again`."""
    text = ADVICE.get(said["key"]) or ADVICE[said["key"].partition(".")[0]]
    text = _Filler(said, ENGLISH).format(text, **said, reset=phrase(reset))
    return text[0].upper() + text[1:]


class _Filler(Formatter):
    def __init__(self, said: Phrase, texts: Mapping[str, str]) -> None:
        self._unit, self._texts = said.get("unit", ""), texts

    def format_field(self, value: Any, format_spec: str) -> str:
        match value, format_spec:
            case None, _:  # A record keeps no infinity.
                return "?"
            case _, "si":
                return show(value, self._unit)
            case _, "ms":
                return f"{value * 1e3:.0f} ms"
            case _, "bare":
                return self.format_field(value, "").rstrip(".")
            case dict(), _:
                return words(value, self._texts)
            case [dict(), *_], _:
                return "; ".join(words(each, self._texts) for each in value)
            case list(), _:
                return ", ".join(value)
        return format(value, format_spec)
