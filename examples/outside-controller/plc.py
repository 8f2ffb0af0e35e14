"""A glove-machine controller with the scan cycle of a PLC. It needs only pymodbus.

Its addresses are those of the glove-acceptance rig.
"""

import os
import time
from urllib.parse import urlsplit

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

SCAN = 0.01
SECTION_DELAY = 0.142
BRAKE_LEAD = 0.03  # the clutch lets go before the brake bites
STILL_FOR = STALLED_FOR = 0.2
RUN_UP = 3.0
SENSOR_TIMEOUT = 0.4
AT_SPEED, STALLED, STILL = 200, 50, 10  # rpm


def connect(bus, timeout):
    port = urlsplit(os.environ[f"KNITRIG_BUS_{bus}"])
    return ModbusTcpClient(port.hostname, port=port.port, timeout=timeout, retries=0)


def read_speed(sensor):
    """In rpm; None if the sensor does not answer."""
    try:
        reply = sensor.read_holding_registers(2, count=2)
    except ModbusException:
        return None
    return None if reply.isError() else reply.registers[0] << 16 | reply.registers[1]


class Logic:
    """The program proper: inputs in, and the coils of motor, sections 1 and 2 and brake out."""

    def __init__(self):
        self.state = "idle"
        self.since = self.moved = self.turned = 0.0
        self.start_was_held = False

    def scan(self, now, speed, estop_released, guard_closed, start, stop):
        safe = estop_released and guard_closed and speed is not None
        pressed, self.start_was_held = start and not self.start_was_held, start
        if speed is None or speed >= STILL:
            self.moved = now
        if speed is not None and speed >= STALLED:
            self.turned = now

        if self.state == "idle":
            if pressed and safe and not stop:
                self.enter("starting", now)
        elif self.state == "stopping":
            if now - max(self.moved, self.since) >= STILL_FOR:
                self.enter("idle", now)
        elif stop or not safe:
            self.enter("stopping", now)
        elif self.state == "starting" and speed >= AT_SPEED:
            self.enter("running", now)
        elif self.is_jammed(now):
            self.enter("stopping", now)

        age = now - self.since
        motor = section_1 = self.state in ("starting", "running")
        section_2 = self.state == "running" or (section_1 and age >= SECTION_DELAY)
        brake = self.state == "stopping" and age >= BRAKE_LEAD
        return [motor, section_1, section_2, brake]

    def is_jammed(self, now):
        if self.state == "starting":
            return now - self.since > RUN_UP
        return now - self.turned > STALLED_FOR

    def enter(self, state, now):
        self.state, self.since = state, now
        print(state)


def main():
    relays, sensor, logic = connect("IO", 2.0), connect("SENSOR", SENSOR_TIMEOUT), Logic()
    while True:
        speed = read_speed(sensor)
        switches = relays.read_discrete_inputs(0, count=8).bits[:4]
        relays.write_coils(0, logic.scan(time.monotonic(), speed, *switches))
        time.sleep(SCAN)


if __name__ == "__main__":
    main()
