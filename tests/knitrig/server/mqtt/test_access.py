"""The `[mqtt]` table, passwords and TLS."""

import itertools
import logging
import re
import subprocess
import sys

import pytest

from knitrig.server.mqtt.bridge import require_usable
from knitrig.server.mqtt.reconnection import pauses
from knitrig.server.mqtt.topics import bench_id
from knitrig_ground.errors import InputError
from rig_configs.loader import load_rig, shipped_rigs
from rig_configs.mqtt import MqttSettings
from tests.knitrig.server.mqtt.broker import HOST, Watcher, bench, bridge, mosquitto, station, until
from tests.support import need

SECRET = "s3cret-пароль"
ACCOUNT = {"username": "bench", "password_env": "BROKER_PASSWORD"}


def glove(rig="glove", **mqtt):
    return load_rig(rig, {"mqtt": {"host": HOST} | mqtt})


@pytest.fixture(scope="module")
def pems(tmp_path_factory):
    """Self-signed, so each is its own authority. The bench's key is encrypted."""
    folder = tmp_path_factory.mktemp("pems")
    for name, address in (("broker", HOST), ("other", "127.0.0.2"), ("bench", HOST)):
        command = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN={name}"
        command += f" -addext subjectAltName=IP:{address} -keyout {name}.key -out {name}.pem"
        command += " -passout pass:unlock" if name == "bench" else " -nodes"
        subprocess.run(
            [need("openssl"), *command.split()], cwd=folder, check=True, capture_output=True
        )
    return folder


@pytest.fixture
def passwords(tmp_path, monkeypatch):
    file = tmp_path / "passwords"
    subprocess.run([need("mosquitto_passwd"), "-c", "-b", file, "bench", SECRET], check=True)
    monkeypatch.setenv("BROKER_PASSWORD", SECRET)
    return f"password_file {file}"


def serving(pems, name):
    return f"certfile {pems / name}.pem", f"keyfile {pems / name}.key"


@pytest.mark.asyncio
async def test_a_password_and_certificates_let_it_in_and_are_kept_nowhere(
    pems, passwords, tmp_path, monkeypatch, caplog
):
    def prepare(client):
        client.username_pw_set("bench", SECRET)
        client.tls_set(files["ca"], files["certificate"], files["key"], keyfile_password="unlock")

    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("KEY_PASSWORD", "unlock")
    names = {"ca": "broker.pem", "certificate": "bench.pem", "key": "bench.key"}
    files = {key: str(pems / name) for key, name in names.items()}
    asking = f"cafile {files['certificate']}", "require_certificate true"
    settings = ACCOUNT | files | {"key_password_env": "KEY_PASSWORD", "commands": True}
    with (
        mosquitto(tmp_path, passwords, *serving(pems, "broker"), *asking) as broker,
        Watcher(broker, prepare) as watcher,
    ):
        async with bench(broker, watcher, tmp_path, **settings):
            assert await watcher.call("start") is None
            await watcher.call("stop")
            (verdict,) = await until(lambda: watcher.on("verdict"))
        await until(lambda: watcher.status == "offline")
    record = (tmp_path / verdict["record"]).read_bytes()
    assert b"BROKER_PASSWORD" in record
    assert b"s3cret" not in record + caplog.text.encode() + repr(watcher.state).encode()


@pytest.mark.asyncio
@pytest.mark.parametrize(
    ("shown", "trusted", "said"),
    [
        ("broker", "other", "certificate verify failed"),
        ("other", "other", "address mismatch"),
        ("broker", "broker", "check the user and the password"),
        ("broker", None, "whether it wants TLS"),
    ],
)
async def test_it_says_why_it_cannot_connect(
    pems, passwords, tmp_path, monkeypatch, caplog, shown, trusted, said
):
    monkeypatch.setenv("BROKER_PASSWORD", "mistyped")
    settings = ACCOUNT | ({"ca": f"{pems / trusted}.pem"} if trusted else {})
    with mosquitto(tmp_path, passwords, *serving(pems, shown)) as broker:
        async with station(broker, tmp_path, **settings) as front, bridge(front):
            await until(lambda: "Trying again" in caplog.text)
    assert said in caplog.text
    assert "mistyped" not in caplog.text
    assert "Traceback" not in caplog.text


@pytest.mark.parametrize(
    ("mqtt", "said"),
    [
        ({"username": "u", "password_env": "KNITRIG_UNSET"}, "KNITRIG_UNSET is not set"),
        ({"ca": "none.pem"}, "mqtt.ca: cannot read"),
        ({"ca": "broker.key"}, "holds no certificate"),
        ({"certificate": "broker.pem", "key": "other.key"}, "belong together"),
        ({"certificate": "bench.pem", "key": "bench.key"}, "key_password_env"),
    ],
)
def test_what_can_never_work_is_refused_beforehand(pems, mqtt, said):
    file = pems / "rig.toml"
    file.write_bytes(shipped_rigs()["glove"].read_bytes())
    require_usable(glove(file, ca="broker.pem"))
    with pytest.raises(InputError, match=said):
        require_usable(glove(file, **mqtt))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "aiomqtt", None)
    require_usable(load_rig("glove"))
    with pytest.raises(InputError, match=r"knitrig\[mqtt\]"):
        require_usable(glove())


@pytest.mark.parametrize(
    "mqtt",
    [
        {"host": None, "port": 1},
        {"host": "mqtt://u:s3cret@broker"},
        {"password": "s3cret"},
        {"username": "u", "password_env": "s3cret"},
        {"password_env": "NO_USER"},
        {"url": "http://bench/#token=s3cret"},
        {"tls": False, "ca": "ca.pem"},
        *({"bench": bad} for bad in ("a/b", "+", "#", "", "a\n")),
        *({"prefix": bad} for bad in ("lab/#", "lab/+/x", "$SYS", "lab/")),
    ],
)
def test_a_bad_table_is_refused_without_quoting_a_secret(mqtt):
    with pytest.raises(InputError, match="mqtt") as caught:
        glove(**mqtt)
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize("name", ["a/b/#", "+", "Стенд №1", "\0$SYS", "x" * 200])
def test_a_rig_name_makes_one_level_of_a_topic(name):
    assert re.fullmatch(r"[^/+#$\0 ]{1,64}", bench_id(MqttSettings(host=HOST), name))


def test_the_pauses_between_calls_grow_to_a_limit():
    first = list(itertools.islice(pauses(), 20))
    assert first[:6] == sorted(first[:6])
    assert first[0] <= 0.25 < 10 < first[-1] <= 15
