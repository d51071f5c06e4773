"""What the AC measurement says, in the terms that the detector needs. Silent without sweeps."""

from mppwatch_model.evidence.curve.priors import Hints
from mppwatch_model.evidence.sign import AC, Sign
from mppwatch_model.faults.signatures import UNIT_PPM
from mppwatch_model.flags import CRACK, SERIES_RESISTANCE
from mppwatch_model.model import Model
from mppwatch_model.records import restore, stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mppwatch_model.ac.monitor import AcMonitor
    from mppwatch_model.ac.sweep import Sweep

_TRUSTED_S = 3600  # how long a sweep speaks for the tracker
_TRUSTED_DAYS = 7  # how long a sunny day's sweeps speak for the resistance


class AcEvidence:
    STORED = ("risen", "extra_uohm", "limit_uohm", "days_old")

    def __init__(self, reference: list[int] | None) -> None:
        self._monitor = _monitor(reference) if reference else None
        self.untracked_s = 0  # for how much longer the last sweep rules out tracking
        self.risen = False
        self.extra_uohm = 0
        self.limit_uohm = 0  # the smallest rise that it would be sure of; 0 while unknown
        self.days_old = 0

    def state(self) -> "dict[str, Any]":
        state = stored(self)
        state["monitor"] = self._monitor and self._monitor.to_ints()
        return state

    @classmethod
    def resumed(cls, state: "dict[str, Any]") -> "AcEvidence":
        evidence = cls(state["monitor"])
        restore(evidence, state)
        return evidence

    def observe(self, sweep: "Sweep") -> None:
        self._monitor = self._monitor or _monitor(None)
        self._monitor.observe(sweep)
        self.untracked_s = _TRUSTED_S if self._monitor.tracking is False else 0

    def close_day(self) -> None:
        monitor = self._monitor
        if not monitor:
            return
        monitor.close_day()
        self.days_old += 1
        if monitor.extra_rs_uohm is not None and monitor.rs_limit_uohm:
            extra_uohm, self.limit_uohm = monitor.extra_rs_uohm, monitor.rs_limit_uohm
            sure = extra_uohm >= self.limit_uohm
            # A dim day's wide limit is no repair: the reading itself must fall by half.
            if sure or not self.risen or 2 * extra_uohm < min(self.extra_uohm, self.limit_uohm):
                self.risen, self.extra_uohm = sure, extra_uohm
            self.days_old = 0

    def confirms(self, flag: str) -> bool:
        if flag == CRACK:
            return bool(self._monitor and self._monitor.crack)
        return flag == SERIES_RESISTANCE and self.risen

    def signs(self, curve_sees_a_crack: bool) -> list[Sign]:
        monitor, signs = self._monitor, []
        if monitor and (monitor.crack or (monitor.crack is None and monitor.shift_ppm)):
            reason = "" if monitor.crack or curve_sees_a_crack else "one day is not proof"
            shift = abs(monitor.shift_ppm or 0) // 1000
            signs.append(
                Sign(AC, CRACK).weighed(shift, 0, "% of shift in the time constant", reason)
            )
        if self.risen:
            sign = Sign(AC, SERIES_RESISTANCE, self.extra_uohm)
            signs.append(sign.weighed(self.extra_uohm // 100, self.limit_uohm // 100, "milliohm"))
        return signs

    @property
    def knows_resistance(self) -> bool:
        return self.limit_uohm > 0 and self.days_old <= _TRUSTED_DAYS

    def hints(self, model: Model) -> Hints:
        hints = Hints()
        hints.confirmed = [flag for flag in (CRACK, SERIES_RESISTANCE) if self.confirms(flag)]
        if self.knows_resistance:
            most_uohm = max(self.extra_uohm, 0) + self.limit_uohm
            hints.wait_for_ac = self.days_old > 0  # its last reading is from before today
            hints.most_resistance_pm = 1000 * most_uohm // max(model.resistance_uohm(UNIT_PPM), 1)
        return hints


def _monitor(state: list[int] | None) -> "AcMonitor":
    # Imported late, so that a board with no AC hardware spends no memory on it.
    from mppwatch_model.ac.monitor import AcMonitor

    return AcMonitor(state)
