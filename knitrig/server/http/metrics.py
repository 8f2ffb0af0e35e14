"""The bench in Prometheus's terms, read off the newest status."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.states import State
from knitrig.server.http.site import Site
from knitrig.server.station.messages import Status
from knitrig_ground import __version__

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_DEVICE_COUNTS = {
    "exchanges": "Requests to a device.",
    "errors": "Failed exchanges and bad frames.",
    "retries": "Frames that were sent again.",
    "samples": "Samples received.",
    "lost_samples": "Samples lost on the wire.",
}


class _Snapshot(Collector):
    def __init__(self, metrics: Iterable[Metric]) -> None:
        self._metrics = metrics

    def collect(self) -> Iterable[Metric]:
        return self._metrics


def exposition(site: Site, status: Status) -> bytes:
    return generate_latest(_Snapshot([*_gauges(site, status), *_counters(site, status)]))


def _gauges(site: Site, status: Status) -> Iterator[Metric]:
    def gauge(name: str, text: str, labels: str, values: Mapping[Any, float | None]) -> Metric:
        return _filled(GaugeMetricFamily(f"knitrig_{name}", text, labels=labels.split()), values)

    about = (status.rig_name, status.mode, __version__)
    yield gauge("info", "The rig that is served.", "rig_name mode version", {about: 1})
    states = {state.value: state == status.state for state in State}
    yield gauge("state", "1 for the controller's state.", "state", states)
    yield gauge("safe_state_unconfirmed", "1: cut the power.", "", {(): bool(status.unconfirmed)})
    inputs = {(name, each.unit): each.value for name, each in status.inputs.items()}
    yield gauge("input", "An input's newest sample, in SI.", "input unit", inputs)
    switches = status.outputs | {name: each.on for name, each in status.auxiliaries.items()}
    yield gauge("output", "1 while an output acts.", "output", switches)
    setpoints = {(name, each.unit): each.value for name, each in status.setpoints.items()}
    yield gauge("setpoint", "What a setpoint was set to, in SI.", "output unit", setpoints)
    standing = {each.name for each in status.warnings}
    warned = {name: name in standing for name in site.rig.warning}
    yield gauge("warning", "1 while a warning's limit is passed.", "name", warned)
    connected = {name: device.connected for name, device in status.devices.items()}
    yield gauge("device_connected", "1 while a device answers.", "device", connected)
    noisy = {name: bool(device.warning) for name, device in status.devices.items()}
    yield gauge("device_noisy", "1 while so many replies fail that it may trip.", "device", noisy)
    late = {(): status.timing["worst_edge_lateness"]}
    yield gauge("worst_edge_lateness_seconds", "Since the last run began.", "", late)
    yield gauge("status_time_seconds", "When control was last heard from.", "", {(): status.time})
    yield gauge("viewers", "Open event streams.", "", {(): len(site.audience.viewers)})


def _counters(site: Site, status: Status) -> Iterator[Metric]:
    def counter(name: str, text: str, labels: str, values: Mapping[Any, float]) -> Metric:
        return _filled(CounterMetricFamily(f"knitrig_{name}", text, labels=labels.split()), values)

    yield counter("starts", "Starts that drove the machine.", "", {(): site.starts.count})
    yield counter("trips", "Trips and aborts.", "cause", site.trips)
    yield counter("runs", "Finished runs.", "verdict", site.verdicts)
    yield counter("commands", "Commands, done or refused.", "command outcome", site.log.counts)
    yield counter("viewers_dropped", "Viewers that did not read.", "", {(): site.audience.dropped})
    for name, text in _DEVICE_COUNTS.items():
        counts = {device: getattr(health, name) for device, health in status.devices.items()}
        yield counter(f"device_{name}", text, "device", counts)


def _filled(
    family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[Any, float | None]
) -> Metric:
    for labels, value in values.items():
        if value is not None:
            family.add_metric([labels] if isinstance(labels, str) else labels, float(value))
    return family
