"""An outlook in words and a short table, and what it rests on."""

from collections.abc import Iterator

from mppwatch_tools.lab.reliability.inputs import Inputs
from mppwatch_tools.lab.reliability.lives import HORIZON_YEARS
from mppwatch_tools.lab.reliability.outlook import Outlook
from mppwatch_tools.lab.reliability.present import Present


def caveats(inputs: Inputs, present: Present) -> Iterator[str]:
    if present.series_resistance or present.substring_loss > 1:
        yield "The whole fault is put into one module. For a string, that is the worst case."
    if present.current_loss:
        yield (
            "The lost current is counted as lasting damage to this module. If the cause is dirt, "
            "or a parallel string that has stopped, leave current_loss out."
        )
    if inputs.half_cut:
        yield "The rates of cracks and hot spots are for full cells, unless --inputs changes them."
    yield "These figures rest on assumed inputs. Use --show-inputs to see which they are."


def print_outlook(result: Outlook, limit_percent: float) -> None:
    print(f"The module fails when a diode fails, or when it has lost {limit_percent:g} % of power.")
    if result.reliability[0]:
        _print_life(result)
    else:
        print("By that measure, it has already failed.")
    for warranty in result.warranty:
        percent = 100 * warranty.probability_below
        promise = f"{warranty.power_percent:g} % of its power by age {warranty.year:g}"
        print(f"The chance that it falls below {promise} is {percent:.1f} %.")


def _print_life(result: Outlook) -> None:
    print("Years from now  Reliability  95 % bounds")
    for year in result.years[::5]:
        bounds = f"{result.lower[year]:.3f} to {result.upper[year]:.3f}"
        print(f"{year:14}{result.reliability[year]:13.3f}  {bounds}")
    short, median, long = (
        f"over {HORIZON_YEARS}" if years is None else f"{years:.1f}"
        for years in result.remaining_life_years.values()
    )
    print(f"The median remaining life is {median} years.")
    print(f"Of 10 such modules, 8 last between {short} and {long} more years.")
