"""What we assume of uvicorn, some of it beyond its manual. There is no station behind it."""

import asyncio
import socket
import struct
import subprocess
from contextlib import asynccontextmanager, closing

import httpx
import pytest

from knitrig import RunOptions, load_rig
from knitrig.server.http.server import _Connection, listening
from knitrig.server.http.settings import ServerSettings
from knitrig.server.http.site import Site
from knitrig.server.station.link import StationLink
from knitrig_ground.errors import InputError
from tests.knitrig.server.http.served import TOKEN, VIEW_TOKEN, bearer
from tests.knitrig.server.mqtt.broker import until
from tests.support import need

pytestmark = pytest.mark.asyncio


@asynccontextmanager
async def server(out, **options):
    settings = ServerSettings(token=TOKEN, view_token=VIEW_TOKEN, **options)
    link = StationLink(lambda message: None)
    with closing(Site(load_rig("glove"), RunOptions(out=out), settings, link)) as site:
        async with listening(site) as url:
            yield httpx.URL(url)


async def ask(url, line):
    reader, writer = await asyncio.open_connection(url.host, url.port)
    writer.write(
        f"{line} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {TOKEN}\r\n".encode()
    )
    return reader, writer


async def test_neither_a_header_nor_the_environment_changes_who_calls(tmp_path, monkeypatch):
    monkeypatch.setenv("FORWARDED_ALLOW_IPS", "*")
    monkeypatch.setenv("WEB_CONCURRENCY", "auto")
    claims = {"X-Forwarded-For": "192.0.2.7", "X-Forwarded-Proto": "https"}
    async with server(tmp_path) as url, httpx.AsyncClient(trust_env=False, verify=False) as http:
        reply = await http.get(url.join("api/rig"), headers=bearer(TOKEN) | claims)
    you = {"client": "127.0.0.1", "via": "http 127.0.0.1 (forwarded)", "remote": True}
    assert reply.json()["you"] == you


async def test_a_connection_that_is_reset_is_let_go_at_once(tmp_path):
    async with server(tmp_path) as url:
        reader, writer = await ask(url, "GET /api/starts")
        writer.write(b"\r\n")
        await reader.readuntil(b"[]")
        (connection,) = _Connection._open
        timer = connection.timeout_keep_alive_task
        linger = struct.pack("ii", 1, 0)
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        writer.transport.abort()
        await until(lambda: not _Connection._open)
        assert timer.cancelled()


async def test_a_viewer_that_leaves_with_a_backlog_puts_nothing_on_the_console(tmp_path, caplog):
    settings, link = ServerSettings(token=TOKEN, view_token=VIEW_TOKEN), StationLink(print)
    with closing(Site(load_rig("glove"), RunOptions(out=tmp_path), settings, link)) as site:
        async with listening(site) as address:
            url = httpx.URL(address)
            request = "GET /api/events HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer"
            with socket.create_connection((url.host, url.port)) as viewer:
                viewer.sendall(f"{request} {TOKEN}\r\n\r\n".encode())
                await until(lambda: site.audience.viewers)
            for _ in range(20):
                site.audience.publish(b"{}")
            await until(lambda: not site.audience.viewers)
    assert caplog.messages == []


async def test_a_stalled_client_does_not_hold_up_the_end(tmp_path, monkeypatch):
    async def as_from_python_3_12(_):
        await until(lambda: not _Connection._open)

    monkeypatch.setattr(asyncio.Server, "wait_closed", as_from_python_3_12)
    async with server(tmp_path) as url:
        reader, writer = await ask(url, "POST /api/start")
        writer.write(b"Content-Length: 9\r\nExpect: 100-continue\r\n\r\n")
        await reader.readuntil(b"\r\n\r\n")
    assert await reader.read() == b""  # and not the refusal that would come after five seconds
    writer.close()


async def test_a_key_with_a_password_is_refused_without_a_question(tmp_path, capfd):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey ed25519 -passout pass:secret -subj /CN=bench"
    command = [need("openssl"), *request.split(), "-out", certificate, "-keyout", key]
    await asyncio.to_thread(subprocess.run, command, check=True, capture_output=True)
    with pytest.raises(InputError, match="no password"):
        async with server(tmp_path, certificate=certificate, key=key):
            pass
    assert "pass phrase" not in capfd.readouterr().err
