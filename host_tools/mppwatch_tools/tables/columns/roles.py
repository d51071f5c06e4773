"""Tell the modules' voltages, currents and temperatures from everything else in a table."""

import re
from collections.abc import Collection, Sequence

from mppwatch_model.errors import InputError
from mppwatch_tools.tables.columns.addresses import Address, addresses_of, is_within, voltages_of
from mppwatch_tools.tables.columns.company import in_company
from mppwatch_tools.tables.columns.meanings import LIKELY, PLAIN, SURE, Meaning, meaning_of
from mppwatch_tools.tables.columns.tracking import tracking_columns
from mppwatch_tools.tables.headers import Header, columns_named, listed
from mppwatch_tools.tables.options import LogOptions

Columns = dict[int, Address]
Choice = dict[str, Columns]  # by role

ELECTRICAL = ("voltage", "current", "power")
TEMPERATURES = ("temperature", "air_temperature")

_INPUT = re.compile(r"(?:pv|mppt?|dc|input|tracker) (\d\d?)\b")


def choose(
    headers: Sequence[Header], taken: Collection[int], options: LogOptions, title: str = ""
) -> Choice:
    """Return the columns of each role. Those of one role and address are one quantity."""
    meanings = in_company(headers, taken, title)
    found = {role: _candidates(role, meanings, headers) for role in (*ELECTRICAL, *TEMPERATURES)}
    named = {
        role: _named(headers, options.columns(role)) for role in found if options.columns(role)
    }
    claimed = {column for columns in named.values() for column in columns}
    choice = {role: _without(columns, claimed) for role, columns in found.items()} | named
    if named.keys() & {"current", "power"}:
        choice["power" if "current" in named else "current"] = {}
    choice["power"] = _useful_powers(choice)
    if named.keys() & set(ELECTRICAL):
        _keep_named_inputs(choice, found["voltage"], named.keys())
    if not named.keys() & {"current", "power"}:
        _check_plain_currents(choice, headers, meanings)
        _check_same_input(choice, headers, len(found["voltage"]))
    for role in named.keys() - {"voltage"}:
        if role in TEMPERATURES or len(choice["voltage"]) < 2:
            choice[role] = dict.fromkeys(choice[role], ())
    if choice["voltage"]:
        choice["tracking"] = addresses_of(headers, tracking_columns(headers, taken, options))
    return {role: columns for role, columns in choice.items() if columns}


def names_a_voltage(headers: Sequence[Header]) -> bool:
    return any(meaning_of(header).quantity == "voltage" for header in headers)


def which_one(role: str, names: Sequence[str], pick: str) -> InputError:
    return InputError(
        f"{len(names)} columns could be the {role}: {listed(names, 8)}. "
        f"Choose, as in {option_for(role)} {pick}"
    )


def option_for(role: str) -> str:
    return f"--{role.replace('_', '-')}-column"


def pick_of(headers: Sequence[Header], column: int) -> str:
    """Return how an option names this column."""
    name = headers[column].name
    unique = name and sum(header.name == name for header in headers) == 1
    return repr(name) if unique else str(column + 1)


def _named(headers: Sequence[Header], wanted: Sequence[str]) -> Columns:
    hits = [columns_named(headers, name) for name in wanted]
    return addresses_of(headers, sorted({at for hit in hits for at in hit}) if all(hits) else ())


def _without(columns: Columns, unwanted: Collection[int]) -> Columns:
    return {column: address for column, address in columns.items() if column not in unwanted}


def _candidates(role: str, meanings: dict[int, Meaning], headers: Sequence[Header]) -> Columns:
    def having(role: str, *places: int) -> list[int]:
        return [
            column
            for column, each in meanings.items()
            if each.quantity == role and each.place in places
            if not each.elsewhere and not each.statistic
        ]

    if placed := addresses_of(headers, having(role, SURE, LIKELY)):
        # Beside "PV voltage", the same device's "DC voltage" or "Input voltage" is another one.
        sure = [placed[column] for column in having(role, SURE)]
        outranked = [
            column
            for column in having(role, LIKELY)
            if placed[column] in sure
            or (having("voltage", SURE) and any(is_within(placed[column], each) for each in sure))
        ]
        return _without(placed, outranked)
    # A converter logs both its sides. If it marks the PV side, plain names are for the other.
    two_sides = (
        any(each.quantity == "voltage" and each.other_side for each in meanings.values())
        or having("voltage", PLAIN)
        or (role == "current" and having("power", SURE, LIKELY))
    )
    if role != "air_temperature" and two_sides and having("voltage", SURE, LIKELY):
        return {}
    return addresses_of(headers, having(role, PLAIN))


def _useful_powers(choice: Choice) -> Columns:
    """Keep a power that stands in for an input's current, or that can check it."""
    currents, powers = set(choice["current"].values()), choice["power"]
    if not currents:
        return powers
    voltages = set(choice["voltage"].values())
    served = {each for fitting in voltages_of(currents, voltages).values() for each in fitting}
    first = {address: column for column, address in reversed(powers.items())}
    wanted = currents | (voltages - served)
    return {at: each for at, each in powers.items() if each in wanted and first[each] == at}


def _keep_named_inputs(choice: Choice, voltages: Columns, named: Collection[str]) -> None:
    """Where an option names only one side of an input, narrow the other side to its partner."""
    flows = choice["current"] | choice["power"]
    partners = voltages_of(set(flows.values()), set((voltages | choice["voltage"]).values()))
    if "voltage" not in named:
        wanted = {voltage for fitting in partners.values() for voltage in fitting}
        choice["voltage"] = {
            at: each for at, each in voltages.items() if each in wanted
        } or voltages
    elif "current" not in named and "power" not in named:
        chosen = set(choice["voltage"].values())
        others = [at for at, address in flows.items() if chosen.isdisjoint(partners[address])]
        if len(others) < len(flows):
            choice.update({role: _without(choice[role], others) for role in ("current", "power")})


def _check_plain_currents(
    choice: Choice, headers: Sequence[Header], meanings: dict[int, Meaning]
) -> None:
    """ "Fan current" and "Heater current" are not two strings."""
    role = "current" if choice["current"] else "power"
    known = {mark.word for address in choice["voltage"].values() for mark in address}
    odd = [
        column
        for column, address in choice[role].items()
        if meanings[column].place == PLAIN and len(choice["voltage"]) == 1
        if any(len(word) > 1 and not number and word not in known for word, number in address)
    ]
    if len(odd) > 1 and len(odd) == len(choice[role]):
        raise which_one(role, [headers[at].name for at in odd], pick_of(headers, odd[0]))


def _check_same_input(choice: Choice, headers: Sequence[Header], voltages: int) -> None:
    """One tracker's voltage does not go with another's current, or with the power of them all."""
    role = "current" if choice["current"] else "power"
    if len(choice["voltage"]) != 1 or len(choice[role]) != 1:
        return
    pair = [headers[column] for column in (*choice["voltage"], *choice[role])]
    own, other = (_INPUT.findall(" ".join(header.words)) for header in pair)
    if own and own != other and (other or (role == "power" and voltages > 1)):
        raise InputError(
            f"columns {listed(header.name for header in pair)} may not be of the same "
            f"input. Name that input's {role} with {option_for(role)}."
        )
