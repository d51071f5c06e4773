"""A system's reference: its Imp-Vmp curve at 25 °C, its temperature term and its noise."""

from mppwatch_model import temperature
from mppwatch_model.checked_json import seal, unseal
from mppwatch_model.errors import InputError
from mppwatch_model.numeric.fixed import ON_HOST, ln_q16, mul_div

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FORMAT_VERSION = 2  # 2 adds _TRAITS; a model that has none is still written as 1
MIN_V_MV = 100
MAX_V_MV = 1800000
MAX_I_MA = 750000
MAX_CELLS = 4000
MAX_LIGHT_PM = 4000
MIN_FULL_MA = 20
MID_LIGHT_PM = 600
TYPICAL_RISE_CDEG = 2500  # of a module's temperature, from no light to full light
STEP_TO_DAY_PM = 800  # a day's scatter over that of the step between two days, which are alike

# What a model's temperatures come from, best first. With NONE they are all 25 °C, and the curve
# itself holds the warming that comes with the light.
PROBE, AIR, NONE = THERMOMETERS = ("probe", "air", "none")

_TRAITS = (
    # name, and its values; version 1 always had the first
    ("thermometer", THERMOMETERS),
    ("half_cut", (None, False, True)),
    ("voltage_held", (False, True)),
    ("coarse", (False, True)),
)
_DROP_PER_IR_PM = 876  # the tracker gives up a little current, so Vmp falls by less than I·R
_LN_1000_Q16 = ln_q16(1000)
_FIELDS = (
    ("cells", 1, MAX_CELLS),
    ("gap_mv", 1, 4 * MAX_V_MV),
    ("full_ma", MIN_FULL_MA, MAX_I_MA),
    ("base_mv", 1, 2 * MAX_V_MV),
    ("log_mv", -MAX_V_MV, MAX_V_MV),
    ("linear_mv", -MAX_V_MV, MAX_V_MV),
    ("scatter_ppm", 0, 1000000),
    ("wander_ppm", 0, 1000000),
    ("temp_cdeg", -10000, 15000),
    ("temp_spread_cdeg", 0, 15000),
)


class Model:
    """Vmp at 25 °C is base + log·ln(x) + linear·x, where the light x is Imp over `full_ma`."""

    cells: int  # in series
    gap_mv: int  # the temperature term: n·Eg/q times the cells, as fitted
    full_ma: int  # Imp in the brightest light that the fit saw
    base_mv: int
    log_mv: int
    linear_mv: int
    scatter_ppm: int  # of one reading about the curve
    wander_ppm: int  # of one day's bright readings together
    temp_cdeg: int  # the typical module temperature at 0.6 of full light
    temp_spread_cdeg: int  # how much that varied
    thermometer: str
    half_cut: bool | None  # None if nobody has said
    voltage_held: bool  # by optimisers, or at the inverter's lowest: it says nothing of the cells
    coarse: bool  # the readings come in large steps, such as whole volts
    ac: list[int] | None  # the AC reference, where there is one

    def __init__(self, fields: "dict[str, Any]") -> None:
        for name, low, high in _FIELDS:
            value = fields.get(name)
            if not isinstance(value, int) or not low <= value <= high:
                raise InputError("this model's %s is out of range. Calibrate again" % name)
            setattr(self, name, value)
        for name, values in _TRAITS:
            if fields.get(name, values[0]) not in values:
                raise InputError("this model's %s is not understood. Calibrate again" % name)
            setattr(self, name, fields.get(name, values[0]))
        if self.expected_mv(self.full_ma) <= 0:
            raise InputError("this model's curve has no voltage. Calibrate again")
        self.ac = fields.get("ac")
        if not isinstance(self.ac or [], list) or any(
            not isinstance(n, int) for n in self.ac or []
        ):
            raise InputError("this model's AC reference is not a list of numbers. Calibrate again")

    @classmethod
    def from_bytes(cls, data: bytes) -> "Model":
        return cls(unseal("model", FORMAT_VERSION, data))

    @classmethod
    def rough(cls, cells: int, v_mv: int, full_ma: int, half_cut: bool | None) -> "Model":
        """Return a flat curve, which is enough to put a size to a fault."""
        fields: dict[str, Any] = {name: max(low, 0) for name, low, _ in _FIELDS}
        fields["cells"], fields["base_mv"] = min(cells, MAX_CELLS), v_mv
        fields["full_ma"], fields["half_cut"] = max(full_ma, MIN_FULL_MA), half_cut
        return cls(fields)

    def to_bytes(self) -> bytes:
        fields = self.fields()
        return seal("model", 2 if any(name in fields for name, _ in _TRAITS) else 1, fields)

    def fields(self) -> "dict[str, Any]":
        fields = {name: getattr(self, name) for name, _, _ in _FIELDS}
        for name, values in _TRAITS:
            if getattr(self, name) != values[0]:
                fields[name] = getattr(self, name)
        fields["ac"] = self.ac
        return fields

    def light_pm(self, i_ma: int) -> int:
        """Return the current in thousandths of `full_ma`."""
        light_pm = i_ma * 1000 // self.full_ma
        return light_pm if light_pm < MAX_LIGHT_PM else MAX_LIGHT_PM

    def corrected_mv(self, v_mv: int, temp_cdeg: int) -> int:
        return temperature.corrected_mv(v_mv, temp_cdeg, self.gap_mv)

    def expected_mv(self, i_ma: int) -> int:
        """Return the healthy Vmp at 25 °C."""
        light_pm = i_ma * 1000 // self.full_ma
        if not 1 <= light_pm <= MAX_LIGHT_PM:
            light_pm = 1 if light_pm < 1 else MAX_LIGHT_PM
        ln_q12 = (ln_q16(light_pm) - _LN_1000_Q16 + 8) >> 4
        curve_mv = mul_div(self.log_mv, ln_q12, 4096) + mul_div(self.linear_mv, light_pm, 1000)
        return self.base_mv + curve_mv

    def resistance_uohm(self, drop_ppm: int) -> int:
        """Return the resistance that lowers Vmp by this much in full light at 25 °C."""
        return drop_ppm * self.expected_mv(self.full_ma) * 1000 // (self.full_ma * _DROP_PER_IR_PM)

    def residual_ppm(self, v_mv: int, i_ma: int, temp_cdeg: int) -> int:
        """Return how far a reading lies above the healthy Vmp at its own temperature.

        Taken this way round, a lost substring is the same fraction at every temperature.
        """
        excess_mv = temperature.corrected_mv(v_mv, temp_cdeg, self.gap_mv) - self.expected_mv(i_ma)
        excess_mv = mul_div(excess_mv, 1000, temperature.gain_pm(temp_cdeg))
        healthy_mv = max(v_mv - excess_mv, v_mv >> 1, 1)
        while healthy_mv > 100000:
            healthy_mv >>= 1
            excess_mv >>= 1
        if not -healthy_mv < excess_mv < healthy_mv:
            return 1000000 if excess_mv > 0 else -1000000
        return 100 * mul_div(excess_mv, 10000, healthy_mv)


if ON_HOST:
    from mppwatch_model.temperature import PER_ALPHA_CDEG, REFERENCE_CDEG, REFERENCE_CK

    portable_residual_ppm = Model.residual_ppm

    def _residual_ppm(self: Model, v_mv: int, i_ma: int, temp_cdeg: int) -> int:
        """The same with its calls written out. A replay needs it twice for every slot."""
        light_pm = i_ma * 1000 // self.full_ma
        if not 1 <= light_pm <= MAX_LIGHT_PM:
            return portable_residual_ppm(self, v_mv, i_ma, temp_cdeg)
        expected_mv = self.base_mv + (self.linear_mv * light_pm + 500) // 1000
        expected_mv += (self.log_mv * ((ln_q16(light_pm) - _LN_1000_Q16 + 8) >> 4) + 2048) >> 12
        cooling_cdeg = REFERENCE_CDEG - temp_cdeg
        temp_ck = REFERENCE_CK - cooling_cdeg
        v25_mv = v_mv + ((v_mv - self.gap_mv) * cooling_cdeg + (temp_ck >> 1)) // temp_ck
        v25_mv += ((4 * v25_mv * cooling_cdeg + PER_ALPHA_CDEG // 2) // PER_ALPHA_CDEG + 2) >> 2
        gain_pm = REFERENCE_CK * ((PER_ALPHA_CDEG + cooling_cdeg) // 20) // temp_ck // 10
        excess_mv = ((v25_mv - expected_mv) * 1000 + (gain_pm >> 1)) // gain_pm
        healthy_mv = v_mv - excess_mv
        if not -healthy_mv < excess_mv < healthy_mv:
            return portable_residual_ppm(self, v_mv, i_ma, temp_cdeg)
        while healthy_mv > 100000:
            healthy_mv >>= 1
            excess_mv >>= 1
        return 100 * ((excess_mv * 10000 + (healthy_mv >> 1)) // healthy_mv)

    Model.residual_ppm = _residual_ppm  # type: ignore[method-assign]
