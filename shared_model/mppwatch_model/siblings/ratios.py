"""Condenses a day of two channels into four ratios, each with its own doubt.

A fault moves a ratio in every slot alike. Shade, a full battery and the sun on one plane only
move it in some slots, and by a different amount in each. So a day's ratio is the centre of its
densest cluster of slots, and the width of that cluster says how far the day can be trusted.
Under an overcast sky even an east roof and a west roof give a narrow cluster.

Ratios are natural logarithms in basis points: -100 means that this channel is 1 % lower.
"""

from mppwatch_model.model import Model
from mppwatch_model.numeric.fixed import isqrt, median
from mppwatch_model.siblings.trace import ln_bp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_model.siblings.trace import Lit

    Ratio = tuple[int, int]  # its value and its doubt

BRIGHT_V, DIM_V, BRIGHT_I, DIM_I = RATIOS = (0, 1, 2, 3)
TWINS = (DIM_V, BRIGHT_V, DIM_I, BRIGHT_I)  # the same quantity in the other light
UNCLEAR_BP = 10000  # the doubt of a day whose slots have no cluster

# The light of a slot is that of the brighter channel.
_DIMMEST_PM = 60
_BRIGHT_PM = 420
_BRIGHT_PERCENT = 60  # of the day's peak too, so that most of these slots lie above a crack's knee
_TRACKED_PM = 150  # in both channels; in less light, many inverters let the voltage sag
_HEATING_BP = 500  # Vmp falls by about 5 % when a module gets full light in place of little
_CLUSTER_PERCENT = 60  # of the slots
_FEWEST_SLOTS = 3
_SHORTEST_S = 7000  # slots within two hours may all lie in one shadow
_WIDEST_BP = (1500, 1500, 3500, 3500)  # a wider day tells nothing
_DOUBT_PART = 3  # of the width
_ONE_SEASON_CDEG = 800
_ONE_VOLTAGE_BP = 10  # two trackers never agree this well for most of a day
_SUNNY_PM = 500
_PEAK_PART = 6  # of a day's slots
_PEAK_DOUBT_BP = 300
_FEW_SLOTS = 5  # beyond this many, the doubt falls with their square root


def day_ratios(own: "Lit", other: "Lit") -> "tuple[list[Ratio | None], int]":
    """Return each ratio that the day shows, and the typical light of its bright slots."""
    shared = [second for second in own if second in other]
    peak_pm = max([max(own[second][0], other[second][0]) for second in shared] or [0])
    bright_pm = max(peak_pm * _BRIGHT_PERCENT // 100, _BRIGHT_PM)
    slots: list[list[tuple[int, int]]] = [[] for _ in RATIOS]
    lights_pm = []
    for second in shared:
        own_pm, own_v_bp, own_i_bp = own[second]
        other_pm, other_v_bp, other_i_bp = other[second]
        light_pm = max(own_pm, other_pm)
        voltage = (own_v_bp - other_v_bp + (own_pm - other_pm) * _HEATING_BP // 1000, second)
        current = (own_i_bp - other_i_bp, second)
        if light_pm >= bright_pm:
            slots[BRIGHT_V].append(voltage)
            slots[BRIGHT_I].append(current)
            lights_pm.append(light_pm)
        elif _DIMMEST_PM <= light_pm < _BRIGHT_PM:
            slots[DIM_I].append(current)
            if min(own_pm, other_pm) >= _TRACKED_PM:
                slots[DIM_V].append(voltage)
    return [_cluster(slots[ratio], ratio) for ratio in RATIOS], median(lights_pm or [0])


def expected_ratios(own: Model | None, other: Model | None) -> list[int]:
    """Return those of voltage and current in bright light, if the references are of one season."""
    if not (own and other and own.thermometer == other.thermometer):
        return []
    if abs(own.temp_cdeg - other.temp_cdeg) > _ONE_SEASON_CDEG:
        return []
    own_mv, other_mv = [max(each.expected_mv(3 * each.full_ma // 4), 1) for each in (own, other)]
    return [ln_bp(own_mv) - ln_bp(other_mv), ln_bp(own.full_ma) - ln_bp(other.full_ma)]


def have_one_voltage(own: "Lit", other: "Lit") -> bool | None:
    """True for strings in parallel on one tracker. None if the day is too short to tell."""
    gaps_bp = sorted([abs(own[second][1] - other[second][1]) for second in own if second in other])
    if len(gaps_bp) < 2 * _FEWEST_SLOTS:
        return None
    return gaps_bp[len(gaps_bp) * 3 // 4] <= _ONE_VOLTAGE_BP


def peak_ratio(own: "Lit", other: "Lit", last_bp: list[int]) -> "Ratio | None":
    """Return the ratio of the highest currents of this sunny day and the last, whenever each came.

    It serves two planes in a fine summer, which has no overcast day. One day's clouds may spare
    only one plane, but those of two days seldom do. `last_bp` keeps the two peaks for the next.
    """
    if min(len(own), len(other)) < 2 * _FEWEST_SLOTS:
        return None
    tops = [sorted(lit.values())[-max(len(lit) // _PEAK_PART, 2) :] for lit in (own, other)]
    if max([top[0][0] for top in tops]) < _SUNNY_PM:
        return None
    own_bp, other_bp = [sum([slot[2] for slot in top]) // len(top) for top in tops]
    ratio_bp = max(own_bp, last_bp[0]) - max(other_bp, last_bp[1])
    last_bp[:] = [own_bp, other_bp]
    return ratio_bp, _PEAK_DOUBT_BP


def own_voltage(own: "Lit") -> "Ratio | None":
    """Return the channel's voltage by itself. The weather moves it by some percent."""
    slots = [
        (v_bp + light_pm * _HEATING_BP // 1000, second)
        for second, (light_pm, v_bp, _) in own.items()
        if light_pm >= _TRACKED_PM
    ]
    voltage = _cluster(slots, DIM_V)
    return voltage if voltage and voltage[1] < UNCLEAR_BP else None


def _cluster(slots: list[tuple[int, int]], ratio: int) -> "Ratio | None":
    count = max((len(slots) * _CLUSTER_PERCENT + 99) // 100, _FEWEST_SLOTS)
    seconds = [second for _, second in slots]
    if count > len(slots) or max(seconds) - min(seconds) < _SHORTEST_S:
        return None
    values = sorted([value for value, _ in slots])
    width, first = min([(b - a, at) for at, (a, b) in enumerate(zip(values, values[count - 1 :]))])
    if width > _WIDEST_BP[ratio]:
        return values[first] + width // 2, UNCLEAR_BP
    doubt = width * isqrt(10000 * _FEW_SLOTS // max(count, _FEW_SLOTS)) // (100 * _DOUBT_PART)
    # Many slots show a tracker's own wander, and the mean of all of that is the steadiest.
    reach = width if count > 2 * _FEW_SLOTS else 0
    low, high = values[first] - reach, values[first] + width + reach
    near = [value for value in values if low <= value <= high]
    return sum(near) // len(near), doubt
