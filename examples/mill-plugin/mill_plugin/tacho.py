"""A made-up tachometer. It answers `SPD?` with a line such as `SPD=1370.5`, in rpm."""

from pathlib import Path

from knitrig import Command, Family, LineDriver, LineEmulator, LineLayout


class Tacho(LineDriver):
    refusal = "ERR"

    def ask_input(self, channel):
        return Command("SPD?", r"SPD=(\S+)")


class EmulatedTacho(LineEmulator):
    def answer(self, line):
        return f"SPD={self.sense('speed'):.1f}" if line == "SPD?" else "ERR"


FAMILY = Family(LineLayout, Tacho, EmulatedTacho, profiles=Path(__file__).parent / "profiles")
