"""The overview as Prometheus metrics, in base units. What is unknown has no sample."""

import time
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from mppwatch_model.flags import FLAGS
from mppwatch_tools.serving.history import History
from mppwatch_tools.serving.overview import ChannelView, Overview
from mppwatch_tools.serving.wording import STATUSES

_LABELS = ("device", "channel")
_NUMBERS = {  # key in the state: name, factor, help
    "v_mp": ("voltage_volts", 1, "Voltage of the modules"),
    "i_mp": ("current_amperes", 1, "Current of the modules"),
    "power_w": ("power_watts", 1, "Power of the modules"),
    "temp_module": ("module_temperature_celsius", 1, "Reading of the module's probe"),
    "residual_percent": ("voltage_residual_ratio", 0.01, "Voltage above the healthy reference"),
    "power_loss_percent": ("power_loss_ratio", 0.01, "Share of the power that faults cost"),
    "learning_percent": ("learning_ratio", 0.01, "Progress towards a healthy reference"),
    "energy_lost_kwh": ("energy_lost_joules_total", 3.6e6, "Energy that faults have cost"),
}


def new_registry(overview: Overview, history: History) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_Collector(overview, history))
    return registry


class _Collector(Collector):
    def __init__(self, overview: Overview, history: History) -> None:
        self._overview = overview
        self._history = history

    def collect(self) -> Iterator[Metric]:
        connected, recording = self._overview.connected, not self._history.problem
        yield GaugeMetricFamily("mppwatch_broker_up", "1 while the broker is connected", connected)
        yield GaugeMetricFamily("mppwatch_history_up", "1 while recording works", recording)
        views = self._overview.channels(time.time())
        yield from _states(views)
        for key, (name, factor, text) in _NUMBERS.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"mppwatch_{name}", text, labels=_LABELS)
            for view in views:
                if key in view.numbers:
                    family.add_metric((view.device, view.channel), view.numbers[key] * factor)
            yield family


def _states(views: list[ChannelView]) -> list[Metric]:
    """Only known words become labels, so that no message can add series without end."""

    def gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
        return GaugeMetricFamily(f"mppwatch_{name}", text, labels=(*_LABELS, *labels))

    up = gauge("channel_up", "1 while the device is online and its states come in time")
    age = gauge("state_age_seconds", "Time since the last state")
    problem = gauge("device_problem", "1 while a source or the storage of the device fails")
    status = gauge("status", "1 for the present status", "status")
    flag = gauge("flag", "1 while the flag is up", "flag")
    for view in views:
        labels = (view.device, view.channel)
        up.add_metric(labels, not view.silent)
        for word in STATUSES:
            status.add_metric((*labels, word), word == view.status)
        if view.age_s is not None:
            age.add_metric(labels, view.age_s)
            problem.add_metric(labels, bool(view.problem))
            raised = {finding.flag for finding in view.findings}
            for word in FLAGS:
                flag.add_metric((*labels, word), word in raised)
    return [up, age, problem, status, flag]
