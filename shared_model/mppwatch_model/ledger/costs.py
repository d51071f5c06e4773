"""Charges each fault with the energy that it has cost, from its onset. Nothing else is counted."""

from mppwatch_model.flags import CRACK, LOSS_FLAGS, SERIES_RESISTANCE, STOP_FLAGS, Finding

_MADE, _BRIGHT, _MISSED = 0, 1, 2  # a day's energy; the same weighted by the light; lost in stops
_KEPT_DAYS = 24  # as long as a fault takes to be proved
_LEAST_LEFT_PPM = 50000


class Account:
    STORED = ("lost_mwh", "days")

    def __init__(self) -> None:
        self.lost_mwh = 0  # by all the faults that there have been
        self.days: list[int] = []  # the three energies of each

    def close_day(
        self, energies: tuple[int, int, int], findings: dict[str, Finding], mending: bool
    ) -> None:
        self.days = self.days[3 - 3 * _KEPT_DAYS :] + list(energies)
        losses = [findings[flag] for flag in LOSS_FLAGS if flag in findings and not mending]
        lost_ppm = sum([finding.power_loss_ppm or 0 for finding in losses])
        for finding in losses + [findings[flag] for flag in STOP_FLAGS if flag in findings][:1]:
            self._charge(finding, 1, lost_ppm)

    def charge_since(self, finding: Finding, days: int) -> None:
        """Charge a new flag with the days that it took to prove."""
        if finding.flag in LOSS_FLAGS or finding.flag in STOP_FLAGS:
            self._charge(finding, days, finding.power_loss_ppm or 0)

    def _charge(self, finding: Finding, days: int, lost_ppm: int) -> None:
        if finding.power_loss_ppm is None:
            return
        field = _BRIGHT if finding.flag in (CRACK, SERIES_RESISTANCE) else _MADE
        field = _MISSED if finding.flag in STOP_FLAGS else field
        mwh = sum(
            [
                self.days[at + field]
                for at in range(max(len(self.days) - 3 * days, 0), len(self.days), 3)
            ]
        )
        if field != _MISSED:
            mwh = mwh * finding.power_loss_ppm // max(1000000 - lost_ppm, _LEAST_LEFT_PPM)
        finding.lost_mwh = (finding.lost_mwh or 0) + mwh
        self.lost_mwh += mwh
