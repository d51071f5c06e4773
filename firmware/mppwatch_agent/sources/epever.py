"""EPEver charge controllers (Tracer, XTRA, TRIRON). Volts and amperes are in hundredths."""

from mppwatch_agent.sources.registers import HOLDING, INPUT, Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Put
    from mppwatch_agent.sources.registers import Read

_PV = 0x3100  # voltage, current, two words of power, then the battery's voltage
_STATUS = 0x3201
_BOOST_VOLTAGE = 0x9007
_BOOST = 2  # in bits 3-2 of the status; the others are idle, float and equalise


class Epever:
    def __init__(self, read: "Read") -> None:
        self.problem: str | None = None
        self.excused = False
        self._read = read

    def measure(self, put: "Put") -> None:
        v_cv, i_ca, _, _, battery_cv = self._read(INPUT, _PV, 5)
        self.problem = "the controller gives no PV reading." if 0xFFFF in (v_cv, i_ca) else None
        boosting = self._read(INPUT, _STATUS, 1)[0] >> 2 & 3 == _BOOST
        # No register says that it is tracking, but some show that it is not.
        put("tracking", None if boosting and not self._holds_voltage(battery_cv) else False)
        put("v_mv", None if v_cv == 0xFFFF else v_cv * 10)
        put("i_ma", None if i_ca == 0xFFFF else i_ca * 10)

    def _holds_voltage(self, battery_cv: int) -> bool:
        """Boost covers both bulk charging and the hours at constant voltage that follow."""
        try:
            target_cv = self._read(HOLDING, _BOOST_VOLTAGE, 1)[0]
        except Refused:
            return False
        # The controller moves its target by a few percent with the battery's temperature.
        return 97 * target_cv <= 100 * battery_cv <= 110 * target_cv
