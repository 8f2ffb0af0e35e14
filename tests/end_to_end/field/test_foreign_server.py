"""The glove's start and stop in hardware mode: pymodbus's server, behind a link that is unkind."""

import itertools
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress

import pytest

from tests.drivers.peer import Peer
from tests.knitrig.cli.commands import knitrig
from tests.support import CASES

MOTOR, CLUTCH_1, CLUTCH_2, BRAKE = range(4)
PROFILE = 'format = 1\ntitle = "Relays"\nmodbus.coils.count = 8\nmodbus.discrete_inputs.count = 8\n'


@contextmanager
def lossy_link(peer, goes_half_open):
    """It loses every ninth reply, and that to the first frame which drops the motor."""
    scheme, _, address = peer.port.partition("://")
    host, number = address.split(":")
    connections, replies = [], itertools.count(1)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            connections.append(self)
            with socket.create_connection((host, int(number)), 5) as server, suppress(OSError):
                while request := self.request.recv(256):
                    if goes_half_open and self is connections[0] and peer.coils[CLUTCH_2]:
                        continue
                    was_on = peer.coils[MOTOR]
                    server.sendall(request)
                    reply = server.recv(256)
                    if next(replies) % 9 and not (was_on and not peer.coils[MOTOR]):
                        self.request.sendall(reply)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as link:
        threading.Thread(target=link.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"{scheme}://127.0.0.1:{link.server_address[1]}", connections
        finally:
            link.shutdown()


@pytest.mark.parametrize(
    ("scheme", "goes_half_open"), [("rtu+tcp", False), ("tcp", True)], ids=["lossy", "half-open"]
)
def test_it_passes_or_ends_with_the_drive_off(scheme, goes_half_open, tmp_path):
    (tmp_path / "relays.toml").write_text(PROFILE)
    with Peer(scheme) as peer, lossy_link(peer, goes_half_open) as (port, connections):
        settings = {
            "bus.io": f'{{port = "{port}", baud = 115200}}',
            "device.relays.profile": tmp_path / "relays.toml",
            "input.guard": '{from = "relays.di1", active_low = true}',
            "safety.timing_budget": 5,  # this shares its cores with other tests
        }
        changes = (f"--set={key}={value}" for key, value in settings.items())
        run = ("run", CASES / "relays-only.toml", "--out", tmp_path, "--mode", "hardware")
        outcome = knitrig(*run, "--yes", "--json", *changes)
    assert (outcome.status, len(connections)) == ((3, 2) if goes_half_open else (0, 1)), outcome
    assert outcome.json["safe_state_confirmed"]
    assert outcome.json["timing"]["bus_retries"] > 0
    assert [edge[1:] for edge in peer.edges] == [
        *((coil, True) for coil in (MOTOR, CLUTCH_1, CLUTCH_2)),
        *((coil, False) for coil in (MOTOR, CLUTCH_1, CLUTCH_2)),
        (BRAKE, True),
        (BRAKE, False),
    ]
