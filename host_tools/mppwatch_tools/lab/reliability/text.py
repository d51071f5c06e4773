"""An outlook in words and a short table."""

from mppwatch_tools.lab.reliability.lives import HORIZON_YEARS
from mppwatch_tools.lab.reliability.outlook import Outlook


def print_outlook(result: Outlook) -> None:
    if result.reliability[0]:
        _print_life(result)
    else:
        print("By that measure it has already failed.")
    for warranty in result.warranty:
        promise = f"{warranty.power_percent:g} % of its power by age {warranty.year:g}"
        print(f"Chance of falling below {promise}: {100 * warranty.probability_below:.1f} %.")


def _print_life(result: Outlook) -> None:
    print("Years from now  Reliability  95 % bounds")
    for year in result.years[::5]:
        bounds = f"{result.lower[year]:.3f} to {result.upper[year]:.3f}"
        print(f"{year:14}{result.reliability[year]:13.3f}  {bounds}")
    short, median, long = (
        f"over {HORIZON_YEARS}" if years is None else f"{years:.1f}"
        for years in result.remaining_life_years.values()
    )
    print(f"Remaining life: {median} years; 8 in 10 lie between {short} and {long}.")
