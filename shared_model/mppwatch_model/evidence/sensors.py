"""Says when the readings cannot be trusted, so that bad ones never blind a channel in silence."""

from mppwatch_model.day.clock import HOUR_S
from mppwatch_model.day.summary import Summary
from mppwatch_model.evidence.sign import DC, DEAD_SENSOR, SIBLINGS, UNJUDGED, Sign
from mppwatch_model.flags import VOLTAGE_LOSS

SENSORS = ("probe", "voltage", "current")  # in the order of `screening`

_DAYS_TO_TRUST = 3
_DAYS_TO_DOUBT = 3  # a sensor that was dead this long may be coming and going
_DAYS_TO_TRUST_AFTER_DOUBT = 9
_UNJUDGED_DAYS = 7
_SHORTED_S = 4 * HOUR_S
_SHORTED_DAYS = 14  # until then, it passes for a sensor


class SensorWatch:
    STORED = (
        "sensor",
        "dead_days",
        "days_to_clear",
        "doubted",
        "unjudged_days",
        "shorted_days",
        "shorted",
    )

    def __init__(self) -> None:
        self.sensor = 0  # that was last dead
        self.dead_days = 0
        self.days_to_clear = 0
        self.doubted = False  # the curve is not judged while this holds
        self.unjudged_days = 0
        self.shorted_days = 0
        self.shorted = False

    def close_day(self, day: Summary, may_clear: bool) -> None:
        if day.failed is not None:
            self.sensor = day.failed
            self.dead_days += 1
            self.doubted = self.doubted or self.dead_days >= _DAYS_TO_DOUBT
            self.days_to_clear = _DAYS_TO_TRUST_AFTER_DOUBT if self.doubted else _DAYS_TO_TRUST
        elif day.slots and self.days_to_clear:
            self.dead_days = 0
            self.doubted = self.doubted and self.days_to_clear > 1
            self.days_to_clear = max(self.days_to_clear - 1, not may_clear)
        if day.peak_ma:  # a dead voltage sensor never shows output
            step = 1 if day.shorted_s >= _SHORTED_S else -1
            self.shorted_days = max(min(self.shorted_days + step, _SHORTED_DAYS), 0)

    def count_day(self, judged: bool, sunny: bool) -> None:
        """Note whether any evidence could use the day."""
        self.unjudged_days = 0 if judged else self.unjudged_days + sunny

    def judge_shorts(self, alone: bool) -> None:
        """Some inverters show current with no voltage on all inputs. On one, it is a fault."""
        if self.shorted_days == _SHORTED_DAYS and alone:
            self.shorted = True
        self.shorted = self.shorted and self.shorted_days > 0

    def signs(self) -> list[Sign]:
        signs = []
        if self.shorted:
            sign = Sign(SIBLINGS, VOLTAGE_LOSS)
            days = 10 * self.shorted_days
            signs.append(sign.weighed(days, 10 * _SHORTED_DAYS, "days had current with no voltage"))
        if self.days_to_clear:
            sign = Sign(DC, DEAD_SENSOR, max(self.dead_days, 1))
            sign.detail = SENSORS[self.sensor]
            signs.append(sign.weighed(10 * sign.size, 10, "days had no usable reading"))
        if self.unjudged_days:
            sign, days = Sign(DC, UNJUDGED, self.unjudged_days), 10 * self.unjudged_days
            reason = "" if self.unjudged_days >= _UNJUDGED_DAYS else "it is not yet a week"
            signs.append(
                sign.weighed(days, 10 * _UNJUDGED_DAYS, "sunny days were unusable", reason)
            )
        return signs
