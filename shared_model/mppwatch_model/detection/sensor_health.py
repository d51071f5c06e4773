"""Decides when the `sensor` flag is up: a sensor has died, or the probe has shifted."""

from mppwatch_model.detection import messages
from mppwatch_model.flags import SENSOR, Finding, FlagBoard

_DAYS_TO_TRUST = 3
_DAYS_TO_DOUBT = 3  # a sensor that was dead this long may be coming and going
_DAYS_TO_TRUST_AFTER_DOUBT = 9
_DAYS_TO_SHOW_A_SHIFT = 7
_DAYS_TO_GIVE_UP = 7


class SensorHealth:
    STORED = ("dead_days", "days_to_clear", "doubted", "useless_days")

    def __init__(self, board: FlagBoard) -> None:
        self._board = board
        self.dead_days = 0
        self.days_to_clear = 0
        self.useless_days = 0
        self.doubted = False  # the modules are not judged while this holds

    def close_day(self, dead_sensor: int | None, worked: bool, may_clear: bool) -> None:
        if dead_sensor is not None:
            self.dead_days += 1
            self.doubted = self.doubted or self.dead_days >= _DAYS_TO_DOUBT
            self.days_to_clear = _DAYS_TO_TRUST_AFTER_DOUBT if self.doubted else _DAYS_TO_TRUST
            self._board.set(SENSOR, messages.dead_sensor(dead_sensor, self.dead_days))
        elif worked:
            self.dead_days = 0
            self.days_to_clear = max(self.days_to_clear - 1, 0)
            if not self.days_to_clear:
                self.doubted = False
            if may_clear and not self.days_to_clear:
                notice = self._board.findings.get(SENSOR)
                changed = notice and notice.unit == "percent"
                self._board.set(SENSOR, None, messages.STILL_CHANGED if changed else "")

    def count_day(self, usable: bool) -> None:
        """Note whether a day with sound sensors gave anything to judge the modules by."""
        self.useless_days = 0 if usable else self.useless_days + 1
        if self.useless_days >= _DAYS_TO_GIVE_UP:
            self.days_to_clear = _DAYS_TO_TRUST
            self._board.set(SENSOR, messages.far_above(self.useless_days))

    def notify(self, finding: Finding) -> None:
        """Show, for a week, a change that has been allowed for."""
        self.days_to_clear = _DAYS_TO_SHOW_A_SHIFT
        self._board.set(SENSOR, finding)
