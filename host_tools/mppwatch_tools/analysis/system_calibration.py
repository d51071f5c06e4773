"""Calibrate each channel of a system. One that fails, as one that joins later, stops no other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mppwatch_model.errors import InputError
from mppwatch_model.model import Model
from mppwatch_tools.analysis.calibration import Calibration, calibrate
from mppwatch_tools.log import Log


@dataclass(frozen=True)
class SystemCalibration:
    """It has the fields of one channel's `Calibration`, with the figures of the weakest channel."""

    channels: dict[str, Calibration]
    left_out: dict[str, str]  # with the reason

    @property
    def model(self) -> dict[str, Model]:
        return {name: each.model for name, each in self.channels.items()}

    @property
    def samples(self) -> int:
        return min(each.samples for each in self.channels.values())

    @property
    def days(self) -> int:
        return min(each.days for each in self.channels.values())

    @property
    def scatter_percent(self) -> float:
        return max(each.scatter_percent for each in self.channels.values())

    @property
    def warnings(self) -> list[str]:
        return [
            *(
                f"{why}. It is left out, and will learn its own reference."
                for why in self.left_out.values()
            ),
            *(f"{name}: {text}" for name, each in self.channels.items() for text in each.warnings),
        ]


def calibrate_system(
    logs: Sequence[Log], healthy: Callable[[Log], Log], cells: int | None, half_cut: bool | None
) -> SystemCalibration:
    """`healthy` picks a log's rows to fit. It is an error if no channel can be calibrated."""
    channels, left_out = {}, {}
    for log in logs:
        try:
            channels[log.name] = calibrate(healthy(log), cells, half_cut)
        except InputError as error:
            left_out[log.name] = str(error).rstrip(".")
            if len(left_out) == len(logs):
                raise
    return SystemCalibration(channels, left_out)
