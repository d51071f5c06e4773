"""Say why an export cannot serve, and what to export in its place."""

import re
from collections.abc import Sequence

from mppwatch_tools.tables.columns.meanings import meaning_of
from mppwatch_tools.tables.columns.roles import option_for
from mppwatch_tools.tables.columns.vocabulary import concepts_of
from mppwatch_tools.tables.headers import Header, listed

_REMEDY = (
    "Export the history of the inverter itself, not of the plant, with the DC voltage and "
    "current of each input, hourly or faster."
)
# What gives a vendor's file away, and where that vendor keeps the DC values.
_VENDORS = {
    r"tool se\b|tool sunny|sunny ?(?:boy|portal|explorer)|\bs(?:b|tp) ?\d|\bsma\b": (
        "For SMA, choose DC voltage and DC current on the Analysis page of Sunny Portal, or take "
        "the Spot files of SBFspot. Sunny Explorer's daily files do not have them."
    ),
    r"fronius|\bsymo\b|\bprimo\b|gen24": (
        "For Fronius, make a custom report in Solar.web with the DC voltage and current channels."
    ),
    r"enphase|energy produced \(wh\)": (
        "For Enphase, the owner's reports have only energy. Ask the installer for the DC voltage "
        "and current of each micro-inverter."
    ),
    r"fusionsolar|sun2000|manageobject": (
        "For Huawei, export the inverter's historical data in FusionSolar, with the PV inputs."
    ),
}


def explain_missing(role: str, headers: Sequence[Header], title: str) -> str:
    """`role` is the voltage or the current; `title` is the text above the table."""
    if all(header.name.isdigit() for header in headers):
        return (
            "no row names its columns. Add such a row above the readings, or give each column's "
            "number, as in --voltage-column 2 --current-column 3."
        )
    meanings = {header.name: meaning_of(header) for header in headers}
    alike = {name: meaning for name, meaning in meanings.items() if meaning.quantity == role}
    if extremes := [name for name, each in alike.items() if each.statistic and not each.elsewhere]:
        return (
            f"it holds only daily or periodic maxima and minima, such as {listed(extremes[:1])}, "
            "which were not measured at the same moment. Export PV voltage and current as "
            "sampled, hourly or faster."
        )
    text = " ".join([title, *meanings]).lower()
    remedy = next((hint for sign, hint in _VENDORS.items() if re.search(sign, text)), _REMEDY)
    option = option_for(role) + (" or --power-column" if role == "current" else "")
    quantities = {meaning.quantity for meaning in meanings.values()}
    of_a_plant = "power" in quantities or any(map(_is_energy, headers))
    names = listed(meanings, 12)
    if of_a_plant and quantities.isdisjoint({"voltage", "current"}):
        return (
            f"it has no PV {role}, only yield and power: {names}. "
            f"Faults of modules do not show in those alone. {remedy}"
        )
    seen = f"it is not taken from {listed(alike, 6)}" if alike else f"the columns are {names}"
    advice = f"{remedy} " * of_a_plant + f"If a column does hold it, name it with {option}."
    return f"it has no PV {role}; {seen}. {advice}"


def _is_energy(header: Header) -> bool:
    return "energy" in concepts_of(header) or "wh" in f"{header.name} {header.remark}".lower()
