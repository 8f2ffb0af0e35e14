"""The `[mqtt]` table: the broker, and the bench's place on it."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.model import Settings, Timeout
from knitrig_ground.errors import KeyMistake

LEVEL = r"[\w-]{1,64}"
"""One level of a topic, which can hold no separator and no wildcard."""
URL = r"https?://[\w.:\[\]-]{1,260}(/[\w./~%-]{0,200})?"
"""A link with no room for a password or a token."""


def _like(pattern: str, mend: str) -> AfterValidator:
    """Unlike a pattern on the field, it does not quote the value, which may be a stray secret."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"cannot be used; {mend}")
        return text

    return AfterValidator(check)


_Host = Annotated[
    str,
    _like(
        r"([\w-]{1,63}\.){0,16}[\w-]{1,63}\.?|([0-9A-Fa-f]{0,4}:){2,7}[\w.%]{0,40}",
        "give a name or an address alone, with no mqtt://, user or port",
    ),
]
_Variable = Annotated[
    str,
    _like(
        r"[A-Z_][A-Z0-9_]{0,99}",
        "give the name of an environment variable in capitals, such as MQTT_PASSWORD",
    ),
]
_Text = Annotated[str, _like(r"[^\x00-\x1f\x7f]{1,1024}", "give one short line of text")]
_Bench = Annotated[str, _like(LEVEL, "use up to 64 letters, digits, - and _")]
_Prefix = Annotated[
    str, _like(rf"{LEVEL}(/{LEVEL}){{0,7}}", "use letters, digits, - and _, with / between levels")
]
_Url = Annotated[str, _like(URL, "write it as https://bench-1:8000/, with no token or password")]


class MqttSettings(Settings):
    """With this table, `knitrig serve` reports to an MQTT broker."""

    host: _Host
    """The broker's name or address."""
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    """By default 1883, or 8883 with TLS."""
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    """`auto` is MQTT 5, or 3.1.1 if the broker turns that down."""
    username: _Text | None = None
    """The bench's account on the broker."""
    password_env: _Variable | None = None
    """The environment variable that holds the password."""
    tls: bool | None = None
    """Encrypt, and check the broker's certificate; by default only with `ca` or `certificate`."""
    ca: _Text | None = None
    """A PEM file of the authorities to trust; by default the system's."""
    certificate: _Text | None = None
    """A PEM file with the bench's own certificate, if the broker asks for one."""
    key: _Text | None = None
    """A PEM file with that certificate's private key, unless both are in one."""
    key_password_env: _Variable | None = None
    """The environment variable that holds the password of an encrypted key."""
    prefix: _Prefix = "knitrig"
    """The topic under which a lab's benches stand."""
    bench: _Bench | None = None
    """This bench's level under the prefix; by default from the computer's name and the rig's."""
    url: _Url | None = None
    """The dashboard as others reach it, for the list of benches."""
    commands: bool = False
    """Take commands from whoever the broker lets write to the command topic."""
    period: Annotated[Timeout, Field(ge=0.1, le=10)] = 0.5
    """The time between batches of telemetry."""
    points: Annotated[int, Field(ge=2, le=1000)] = 100
    """The most samples of one input in a batch."""
    timeout: Annotated[Timeout, Field(ge=0.2, le=600)] = 10.0
    """A broker that is silent for this long is given up and called again. Also the keep-alive."""

    @property
    def encrypted(self) -> bool:
        return bool(self.tls or self.ca or self.certificate)

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (8883 if self.encrypted else 1883)

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.password_env and not self.username:
            raise KeyMistake("password_env", "a password needs a user; add username")
        for key in ("key", "key_password_env"):
            if getattr(self, key) and not self.certificate:
                raise KeyMistake(key, "a key needs its certificate; add certificate")
        if self.tls is False and self.encrypted:
            raise KeyMistake("tls", "certificates are only for TLS; remove them, or this key")
        return self
