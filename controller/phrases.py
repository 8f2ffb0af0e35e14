"""The words of faults, notes and verdicts. Each is made from data, which the record keeps too."""

from collections.abc import Mapping
from string import Formatter
from typing import Any

from knitrig_ground.events import Phrase
from knitrig_ground.sentences import Sentence, facts_of, stored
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
    # The names of checks and steps, and what was found. `title` is a measure's, for the `input`.
    "title": "{title:title}",
    "title.during": "{what} during {stage}",
    "title.whole": "{what} during the whole run",
    "title.window": "{what} from {start:g} to {end:g} s",
    "title.resumed": "{what}, before resuming",
    "title.breach": "breach {rule}",
    "title.timing": "timing",
    "figure.min": "{input} min",
    "figure.max": "{input} max",
    "figure.on": "{output} first on",
    "figure.off": "{output} first off",
    "check.at": "{value:si} at {time:.3f} s",
    "check.over": "{value:si} from {start:.3f} to {end:.3f} s",
    "check.value": "{value:si}",
    "check.none": "{why}, from {start:.3f} to {end:.3f} s",
    "check.min": "{what} (min {limit:si})",
    "check.max": "{what} (max {limit:si})",
    "check.unproven": "nothing shows that the limit was kept from {start:.3f} to {end:.3f} s",
    "check.doubted": "{what}: {doubt}",
    "check.no_samples": "no samples in its window",
    "check.never": "no samples in its window: the rig never came to {stage}",
    "check.no_model": "{input} is a channel of the model, and this run did not record it",
    "check.not_modelled": "{what} (not modelled)",
    "check.no_cycle": "no cycle or start has begun",
    "check.in_cycle": "in cycle {cycle}, {what}",
    "check.resumed": "{what}, since the last resumption",
    "check.no_rows": "the record has no row of this figure for each cycle; run the test with this "
    "check",
    "check.dropped": "nothing shows that the limit was kept in the cycles whose waveforms are not "
    "here; in the others: {what}",
    "check.no_value": "no whole cycle gave a value",
    "check.no_later_value": "no cycle after the first {first} gave a value",
    "check.drift": "{value:si}, {change:+.1f} % from the {mean:si} of the first {first} (drift "
    "{most:g} %)",
    "check.drift_from_zero": "{value:si}, away from the {mean:si} of the first {first} (drift "
    "{most:g} %)",
    "measure.raised": 'the measure "{name}" raised {error}',
    "measure.no_number": 'the measure "{name}" gave {found}, which is no finite number',
    "measure.no_ringing": "it does not ring: under three swings stand out from the noise",
    "measure.no_steady": "no steady load to divide by; hold at speed, or give steady",
    "measure.no_step": "it made no whole step of about {step:si}",
    "measure.unsettled": "it did not settle between {level:si} and {high:si}",
    "measure.unreached": "it never reached {level:si}",
    "measure.not_under": "it did not come under {level:si}",
    "baseline.short": "the baseline does not cover its window",
    "baseline.lacks": "the baseline has no {stage}",
    "doubt.of": "{input} {what}",
    "doubt.of_baseline": "the baseline's {input} {what}",
    "doubt.was": "was {what}",
    "doubt.span": "{mark} from {start:.3f} to {end:.3f} s",
    "doubt.again": "{what}, and 1 more time",
    "doubt.often": "{what}, and {more} more times",
    "doubt.held": "comes from a gauge that gives only what it displays, and it never fell, as in "
    "peak mode",
    "remark.held": "The input {input} comes from a gauge that gives only what it displays. Keep it "
    "out of peak mode: no check passes if it never falls.",
    "remark.marked": "The input {input} was {what}. Its true value there is unknown, and may lie "
    "outside the range that is shown.",
    "remark.warning": "Warning {name}: {what}",
    "step.start": "start",
    "step.stop": "stop",
    "step.abort": "abort",
    "step.reset": "reset",
    "step.wait": "wait for {input}",
    "step.ask": "ask: {question}",
    "step.inject": "inject {fault} {target}",
    "step.expect_trip": "expect trip: {cause}",
    "step.expect": "expect {output} {state}",
    "step.within": "{what} within {time:g} s",
    "step.lasting": "{what} for {time:g} s",
    "on": "on",
    "off": "off",
    "wait.above": "above {above:si}",
    "wait.below": "below {below:si}",
    "wait.between": "above {above:si} and below {below:si}",
    "wait.failed": "not {wanted} within {time:g} s; it was last {last}",
    "ask.assumed": "nobody was asked in this simulation; yes is assumed",
    "ask.silence": "no answer within {time:g} s",
    "ask.yes": "the answer was yes",
    "ask.no": "the answer was no",
    "trip.none": "no trip within {time:g} s",
    "trip.came": "{cause} after {took:ms} (within {time:g} s)",
    "trip.safe": "{what}; the safe state was confirmed",
    "trip.unsafe": "{what}; the safe state was not confirmed",
    "inject.never": "its moment never came",
    "expect.not": "it was {other} after {time:g} s",
    "expect.late": "{what}, and {state} only after {took:ms}",
    "expect.went": "it went {other} after {held:ms}",
    "expect.kept": "it was {state} throughout",
    "expect.came": "{state} after {took:ms}",
    "timing.edge": "an edge was {late:.1f} ms late (safety.timing_budget {budget:g} ms)",
    "timing.plant": "the plant fell {lag:ms} behind (outside.lag {most:g} ms), so this computer was"
    " at fault, not the controller; run it again with less load",
    "breach": "{rule}, at {time:.3f} s (reaction time {allowed:g} ms)",
    "rule.section_2_alone": "section 2 of the clutch was on without section 1",
    "rule.brake_against_drive": "the brake acted while the motor drove the machine",
    "rule.guard_ignored": "the drive was on with the guard open",
    "rule.estop_ignored": "the drive's relays were on with the emergency stop pressed",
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
    """The facts are SI numbers, names, errors, sentences, phrases, and lists of phrases."""
    return {"key": key, **facts_of(facts)}


def sentence(key: str, /, **facts: Any) -> Sentence:
    said = phrase(key, **facts)
    return stored(words(said), said)


def mark_phrase(why: str, level: float | None, unit: str) -> Phrase:
    """What an input was: "clipped at 2 N·m"."""
    if why != "clipped":
        return phrase("invalid")
    return phrase("out_of_range") if level is None else phrase("clipped", value=level, unit=unit)


def words(said: Phrase, texts: Mapping[str, str] = ENGLISH) -> str:
    return Filler(said, texts).format_field(said, "")


def advice(said: Phrase, reset: str = "reset") -> str:
    """What to do about a fault. Where the program has ended, `reset` is `run_again`."""
    text = ADVICE.get(said["key"]) or ADVICE[said["key"].partition(".")[0]]
    text = Filler(said, ENGLISH).format(text, **said, reset=phrase(reset))
    return text[0].upper() + text[1:]


class Filler(Formatter):
    def __init__(self, said: Phrase, texts: Mapping[str, str]) -> None:
        self.facts, self._texts = said, texts

    def text(self, key: str) -> str:
        return self._texts.get(key, key)

    def format_field(self, value: Any, format_spec: str) -> str:
        match value, format_spec:
            case None, _:  # A record keeps no infinity.
                return "?"
            case _, "si":
                return show(value, self.facts.get("unit", ""))
            case _, "ms":
                return f"{value * 1e3:.0f} ms"
            case _, "bare":
                return self.format_field(value, "").rstrip(".")
            case str(), "title":
                return value.replace("{}", self.facts["input"])
            case str(), "quoted":
                return value
            case dict(), _:
                return type(self)(value, self._texts).format(self.text(value["key"]), **value)
            case [dict(), *_], _:
                return "; ".join(self.format_field(each, "") for each in value)
            case list(), _:
                return ", ".join(value)
        return format(value, format_spec)
