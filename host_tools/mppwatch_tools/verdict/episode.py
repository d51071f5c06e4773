"""One flag from its raise to its clear, with the ledger's own figures."""

from dataclasses import dataclass

from mppwatch_model.flags import CALL_OUT_FLAGS, urgency


@dataclass(frozen=True)
class Episode:
    """While the flag stands, its figures are the latest. What is not known is None."""

    flag: str
    start_s: int  # 0 if a device has not said when
    end_s: int | None = None
    size: float | None = None
    unit: str = ""
    power_loss_percent: float | None = None
    evidence: tuple[str, ...] = ()
    message: str = ""
    lost_kwh: float | None = None  # by this fault alone, since its onset

    @property
    def is_fault(self) -> bool:
        return self.flag in CALL_OUT_FLAGS

    @property
    def urgency(self) -> tuple[int, float]:
        return urgency(self.flag, self.power_loss_percent)
