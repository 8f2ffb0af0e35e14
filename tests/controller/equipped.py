"""Auxiliaries and a setpoint to add to a rig, and a watch on them at the devices' terminals."""

from knitrig_ground.clock import now

EQUIPPED = {
    "auxiliary.fan.to": "relays.5",
    "auxiliary.heater.to": "relays.6",
    "auxiliary.vent": {"to": "relays.7", "safe": True, "active_low": True},
    "bus.analog.port": "/dev/analog",
    "device.analog": {"profile": "waveshare-analog-output-8", "bus": "analog"},
    "setpoint.load": {"to": "analog.ch1", "min": "2 mA", "max": "18 mA", "safe": "4 mA"},
    "interlock.heat": {"output": "heater", "needs": ["fan"], "excludes": ["vent"]},
    "interlock.cooling": {"output": "load", "needs": ["fan"]},
}
MOTOR_NEEDS_FAN = {"interlock.motor": {"output": "motor", "needs": ["fan"]}}
SAFE = {"fan": False, "heater": False, "vent": True, "load": 0.004}


class Terminals:
    """`moves` has (time, name, value) for what the emulated devices put out."""

    def __init__(self, bench):
        self.moves, self._rig, self._devices = [], bench.connection.rig, bench.devices
        for device, terminals in bench.machine.terminals.items():
            for method in ("drive", "adjust"):
                setattr(terminals, method, self._spy(device, getattr(terminals, method)))

    def _spy(self, device, passed_on):
        def spy(channel, value, at):
            for name, wire in (self._rig.auxiliary | self._rig.setpoint).items():
                if wire.to == f"{device}.{channel}":
                    is_switch = name in self._rig.auxiliary
                    self.moves.append(
                        (at, name, wire.level(value) if is_switch else round(value, 9))
                    )
            passed_on(channel, value, at)

        return spy

    def of(self, name):
        return [(time, value) for time, each, value in self.moves if each == name]

    @property
    def values(self):
        """As they are now, for an `EQUIPPED` rig."""
        load = {"load": round(self._devices["analog"].dials["ch1"].value, 9)}
        return SAFE | {name: value for at, name, value in self.moves if at <= now()} | load
