"""Tell the module's voltage, current and temperature from everything else in a log, by name."""

import re
from collections.abc import Collection, Sequence

from mppwatch_model.errors import InputError
from mppwatch_tools.tables.columns.meanings import QUANTITIES, Meaning, meaning_of
from mppwatch_tools.tables.headers import Header, columns_named, listed
from mppwatch_tools.tables.options import LogOptions

Choice = dict[str, list[int]]  # the columns of each quantity that was found

_INPUT = re.compile(r"(?:pv|mppt?|dc|input|tracker) (\d\d?)\b")


def choose(headers: Sequence[Header], taken: Collection[int], options: LogOptions) -> Choice:
    """Return what these columns have of the four quantities. Stop if two could be the same one."""
    meanings = _in_company(headers, taken)
    choice, doubts = {}, []
    for quantity in QUANTITIES:
        if quantity == "power" and ("current" in choice or options.current_column):
            continue
        if quantity == "current" and options.power_column and not options.current_column:
            continue
        if wanted := options.columns(quantity):
            columns = sorted({each for name in wanted for each in columns_named(headers, name)})
            doubtful = quantity == "voltage" and len(columns) > 1
            if not all(columns_named(headers, name) for name in wanted):
                columns = []
        else:
            columns = _candidates(quantity, meanings)
            doubtful = len(columns) > 1
        if columns:
            choice[quantity] = columns
        if doubtful:
            doubts.append(quantity)
    if doubts:
        raise InputError(_which_one({quantity: choice[quantity] for quantity in doubts}, headers))
    _check_same_input(choice, headers, meanings, options)
    return choice


def explain_missing(quantity: str, headers: Sequence[Header], options: LogOptions) -> str:
    names = listed((header.name for header in headers), 12)
    given = [*options.columns(quantity), *(options.power_column if quantity == "current" else ())]
    if absent := [name for name in given if not columns_named(headers, name)]:
        return f"it has no column {listed(absent)}. Choose from {names}."
    alike = {header.name: meaning_of(header) for header in headers}
    alike = {name: meaning for name, meaning in alike.items() if meaning.quantity == quantity}
    if extremes := [name for name, each in alike.items() if each.statistic and not each.elsewhere]:
        return (
            f"it holds only daily or periodic maxima and minima, such as {listed(extremes[:1])}, "
            "which were not measured at the same moment. Export PV voltage, current and module "
            "temperature as sampled, hourly or faster."
        )
    option = f"--{quantity}-column" + (" or --power-column" if quantity == "current" else "")
    others = f"it is not taken from {listed(alike, 6)}" if alike else f"the columns are {names}"
    if quantity == "temperature":
        return (
            f"it has no module temperature, without which heat cannot be told from a fault; "
            f"{others}. Log a probe on the back of a module, or name its column with {option}."
        )
    return f"it has no PV {quantity}; {others}. Name the column with {option}."


def names_a_voltage(headers: Sequence[Header]) -> bool:
    return any(meaning_of(header).quantity == "voltage" for header in headers)


def _in_company(headers: Sequence[Header], taken: Collection[int]) -> dict[int, Meaning]:
    """Return each column's meaning, given what the other columns show the logger to be."""
    meanings = {at: meaning_of(header) for at, header in enumerate(headers) if at not in taken}
    words = {word for header in headers for word in header.words}
    weather = bool(words & {"humidity", "pressure", "rh", "dew", "wind"})
    converter = "frequency" in words or any(
        each.other_side and each.quantity in ("voltage", "current", "power")
        for each in meanings.values()
    )
    campbell = any(header.name == "RECORD" for header in headers)
    for column, meaning in meanings.items():
        name = "".join(headers[column].words)
        if meaning.quantity == "temperature":  # of the air, the converter, or a wiring panel
            foreign = not meaning.placed and (weather or converter)
            foreign |= campbell and bool(re.fullmatch("panelt(?:emp)?(?:avg)?", name))
        else:
            foreign = meaning.quantity == "power" and not meaning.placed and converter
        foreign |= "cell" in headers[column].words and bool(words & {"soc", "soh", "bms"})
        meanings[column] = meaning._replace(elsewhere=meaning.elsewhere or foreign)
    return meanings


def _candidates(quantity: str, meanings: dict[int, Meaning]) -> list[int]:
    def having(quantity: str, placed: bool) -> list[int]:
        wanted = Meaning(quantity, placed, elsewhere=False, statistic=False)
        return [column for column, meaning in meanings.items() if meaning == wanted]

    if placed := having(quantity, True):
        return placed
    # A converter logs both its sides. If it marks the PV side, plain names are for the other.
    two_sides = (
        any(each.quantity == "voltage" and each.other_side for each in meanings.values())
        or having("voltage", False)
        or (quantity == "current" and having("power", True))
    )
    return [] if two_sides and having("voltage", True) else having(quantity, False)


def _check_same_input(
    choice: Choice, headers: Sequence[Header], meanings: dict[int, Meaning], options: LogOptions
) -> None:
    """One tracker's voltage does not go with another's current, or with the power of them all."""

    def input_of(column: int) -> list[str]:
        return _INPUT.findall(" ".join(headers[column].words))

    quantity = "current" if "current" in choice else "power"
    if "voltage" not in choice or quantity not in choice or options.columns(quantity):
        return
    pair = [choice["voltage"][0], choice[quantity][0]]
    own, other = map(input_of, pair)
    total = quantity == "power" and len(_candidates("voltage", meanings)) > 1
    if own and own != other and (other or total):
        raise InputError(
            f"columns {listed(headers[column].name for column in pair)} may not be of the same "
            f"input. Name that input's {quantity} with --{quantity}-column."
        )


def _which_one(doubts: Choice, headers: Sequence[Header]) -> str:
    names = [header.name for header in headers]
    causes = "; ".join(
        f"{len(columns)} columns could be the {quantity}: {listed((names[c] for c in columns), 8)}"
        for quantity, columns in doubts.items()
    )
    example = " ".join(
        f"--{quantity}-column "
        + (listed([names[first]]) if names.count(names[first]) == 1 else str(first + 1))
        for quantity, (first, *_) in doubts.items()
    )
    return f"{causes}. Choose, as in {example}"
