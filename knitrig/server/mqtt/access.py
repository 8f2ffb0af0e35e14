"""The way to a broker: the password, the certificates and the socket."""

import asyncio
import os
import socket
import ssl
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from knitrig_ground.errors import KnitrigError
from rig_configs.mqtt import MqttSettings


class Unusable(KnitrigError):
    """What a key of `[mqtt]` names cannot be had. `message` has the mend."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(f"mqtt.{key}: {message}")
        self.key, self.message = key, message


@dataclass(frozen=True)
class Access:
    """It holds no secret: those are read when needed, so a renewed certificate is picked up."""

    settings: MqttSettings
    beside: Callable[[str], Path]

    def secret(self, key: str) -> str | None:
        variable = getattr(self.settings, key)
        if variable is None:
            return None
        value = os.environ.get(variable)
        if not value:
            raise Unusable(key, f"the variable {variable} is not set; set it to the password")
        if any("\ud800" <= character <= "\udfff" for character in value):
            raise Unusable(key, f"the variable {variable} is not UTF-8 text; set it again")
        return value

    def tls(self) -> ssl.SSLContext | None:
        """It reads files, so keep it off the event loop."""
        if not self.settings.encrypted:
            return None
        ca, certificate, key = map(self._file, ("ca", "certificate", "key"))
        with _reading("ca", f"{ca} holds no certificate; give a PEM file"):
            context = ssl.create_default_context(cafile=ca)
        if certificate:
            # With no password at all, OpenSSL would wait for one on the terminal.
            password = self.secret("key_password_env") or ""
            mend = "give PEM files that belong together, and key_password_env for an encrypted key"
            with _reading("certificate", f"cannot use {certificate} with its key; {mend}"):
                context.load_cert_chain(certificate, key, password)
        return context

    async def open(self) -> socket.socket:
        """A connected socket, from a daemon thread.

        A name look-up or a handshake cannot be cancelled, and in the loop's executor it would keep
        the program from ending.
        """
        opened: Future[socket.socket] = Future()
        opened.set_running_or_notify_cancel()

        def work() -> None:
            try:
                opened.set_result(self._open())
            except Exception as error:
                opened.set_exception(error)

        threading.Thread(target=work, name="mqtt-connect", daemon=True).start()
        try:
            return await asyncio.wrap_future(opened)
        except asyncio.CancelledError:
            opened.add_done_callback(_discard)
            raise

    def _open(self) -> socket.socket:
        context, settings = self.tls(), self.settings
        plain = socket.create_connection(settings.address, settings.timeout)
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return context.wrap_socket(plain, server_hostname=settings.host) if context else plain

    def _file(self, key: str) -> Path | None:
        name = getattr(self.settings, key)
        if name is None:
            return None
        file = self.beside(name)
        # Path.is_file raises on a long name.
        if not os.path.isfile(file) or not os.access(file, os.R_OK):  # noqa: PTH113
            raise Unusable(key, f"cannot read {file}; check the path, and who may read the file")
        return file


def _discard(opened: Future[socket.socket]) -> None:
    if opened.exception() is None:
        opened.result().close()


@contextmanager
def _reading(key: str, message: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError):
        raise Unusable(key, message) from None
