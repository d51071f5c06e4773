"""How a config key is declared and checked. Every problem is collected, not only the first."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError

REQUIRED: Any = object()
_NAME = re.compile(r"[A-Za-z0-9_-]{1,64}")


class Checker:
    """The state of one pass over a config."""

    def __init__(self, folder: str, board: str | None) -> None:
        self.folder = folder  # relative paths start here
        self.board = board  # None on Linux
        self.problems: list[str] = []
        self.missing_secrets: list[str] = []
        self.suits_first_release = True  # so far, release 0.1 would have accepted the config

    def table(self, where: str, given: object, keys: "Keys") -> Settings:
        """Return the settings of one table. A key that is wrong, or has no default, is None."""
        if not isinstance(given, dict):
            self.problems.append(f"{where} must be a table. Write it as [{where}].")
            return {key.stored_as or name: None for name, key in keys.items()}
        prefix = f"{where}." if where else ""
        known = [form for name, key in keys.items() for form in _forms(name, key)]
        misspelt = set()
        for name in given:
            if name not in known:
                misspelt.add(closest(name, known))
                self.problems.append(f"{prefix}{name} is not a known key. {suggest(name, known)}")
        settings: Settings = {}
        for name, key in keys.items():
            value = given.get(name, key.default)
            if key.is_later and name in given:
                self.suits_first_release = False
            if key.secret:
                value = self._secret(prefix, name, given, key.default)
            if value is REQUIRED and name not in misspelt:
                self.problems.append(f"{prefix}{name} is missing. Add it.")
            absent = value is REQUIRED or value is None
            parsed = None if absent else self.value(prefix + name, value, key)
            settings[key.stored_as or name] = parsed
        return settings

    def value(self, where: str, given: object, key: "Key") -> Any:
        try:
            return key.parse(given, where, self)
        except InputError as error:
            self.problems.append(f"{where}: {error}")
            return None

    def _secret(self, prefix: str, name: str, given: Settings, default: object) -> object:
        forms = [form for form in (name, f"{name}_file", f"{name}_env") if form in given]
        if len(forms) > 1:
            self.problems.append(f"{prefix}{forms[0]} and {forms[1]} are both set. Keep one.")
        if not forms or forms[0] == name:
            return given.get(name, default)
        where, place = prefix + forms[0], given[forms[0]]
        try:
            if not isinstance(place, str):
                self.problems.append(f"{where} must be text. Put it in quotes.")
            elif forms[0].endswith("_env"):
                return secret_from_environment(place)
            else:
                return secret_from_file(self.path(place))
        except InputError as error:
            self.missing_secrets.append(f"{where}: {error}")
        return None

    def path(self, given: str) -> str:
        return os.path.join(self.folder, os.path.expanduser(os.path.expandvars(given)))


class Key(NamedTuple):
    parse: Callable[[Any, str, Checker], Any]  # (value, where, checker); raises InputError
    default: Any = REQUIRED  # as a user would write it; None makes the key optional
    stored_as: str = ""  # its name in the settings, if that differs
    secret: bool = False
    is_later: bool = False  # see `later`


Keys = Mapping[str, Key]


class Driver(NamedTuple):
    """How one platform opens a kind of source or of AC hardware."""

    opener: str  # "module:function"; the function takes the settings
    keys: Keys = MappingProxyType({})  # those of this platform alone, such as pins


class Kind(NamedTuple):
    """What `kind = "..."` stands for. A platform without a driver is refused by name."""

    keys: Keys
    outputs: Callable[[Settings], Iterable[str]] = lambda settings: ()  # what it may `put`
    linux: Driver | None = None
    board: Driver | None = None
    # Rules across keys, once each key is right: (settings, board or None); raises InputError.
    check: Callable[[Settings, str | None], None] | None = None
    # The last step, once a channel has chosen the `input`; raises InputError.
    finish: Callable[[Settings], None] | None = None
    is_later: bool = False  # see `later`


def key(parse: Callable[[Any], Any], default: Any = REQUIRED, stored_as: str = "") -> Key:
    """Declare a key by a function of its value that raises InputError."""
    return Key(lambda value, where, checker: parse(value), default, stored_as)


def later(declared: Key) -> Key:
    """Mark a key that release 0.1 lacks. A config that uses one has `all_flags` by default."""
    return declared._replace(is_later=True)


def text(default: Any = REQUIRED) -> Key:
    return key(_text, default)


def secret(default: Any = REQUIRED) -> Key:
    """Text that may instead come from `<key>_file` or `<key>_env`, and is never shown."""
    return text(default)._replace(secret=True)


def name(default: Any = REQUIRED) -> Key:
    return key(checked_name, default)


def boolean(default: Any = REQUIRED) -> Key:
    def parse(value: object) -> bool:
        if not isinstance(value, bool):
            raise InputError(f"{value!r} is not true or false. Write one of them, without quotes.")
        return value

    return key(parse, default)


def choice(options: Iterable[str | int], default: Any = REQUIRED) -> Key:
    def parse(value: object) -> object:
        if not any(value == option and type(value) is type(option) for option in options):
            raise InputError(f"{value!r} is not known. {suggest(value, map(str, options))}")
        return value

    return key(parse, default)


def whole(low: int, high: int, default: Any = REQUIRED) -> Key:
    def parse(value: object) -> int:
        if type(value) is not int or not low <= value <= high:
            raise InputError(_not_valid(value, f"a whole number from {low} to {high}"))
        return value

    return key(parse, default)


def scaled(low: float, high: float, scale: int, stored_as: str, default: Any = REQUIRED) -> Key:
    """A number in the user's unit, stored as an integer: `shunt_ohm` as `shunt_uohm`."""

    def parse(value: Any) -> int:
        if type(value) not in (int, float) or not low <= value <= high:
            raise InputError(_not_valid(value, f"a number from {low:g} to {high:g}"))
        return round(value * scale)

    return key(parse, default, stored_as)


def path(default: Any = REQUIRED, must_exist: bool = True) -> Key:
    """A path on the host, relative to the config's folder."""

    def parse(value: object, where: str, checker: Checker) -> str:
        full = checker.path(_text(value))
        if must_exist and not os.path.isfile(full):
            raise InputError(f"there is no file {full}. Paths start at the config's folder.")
        return full

    return Key(parse, default)


def list_of(item: Key, default: Any = REQUIRED) -> Key:
    def parse(value: object, where: str, checker: Checker) -> list[Any]:
        if not isinstance(value, list):
            raise InputError("this must be a list. Put it in square brackets.")
        return [checker.value(f"{where}[{n}]", each, item) for n, each in enumerate(value)]

    return Key(parse, default)


def table(keys: Keys, default: Any = REQUIRED) -> Key:
    return Key(lambda value, where, checker: checker.table(where, value, keys), default)


def named(item: Key, default: Any = REQUIRED) -> Key:
    """A table whose entries the user names, such as [channels.pv1]."""

    def parse(value: object, where: str, checker: Checker) -> Settings:
        if not isinstance(value, dict) or not value:
            raise InputError(f"this needs at least one named table. Write [{where}.NAME].")
        for entry in value:
            checker.value(where, entry, name())
        return {entry: checker.value(f"{where}.{entry}", value[entry], item) for entry in value}

    return Key(parse, default)


def checked_name(value: object) -> str:
    """Names become topic levels and file names, so they must not be able to leave either."""
    if not isinstance(value, str) or not _NAME.fullmatch(value):
        raise InputError(f"{value!r} is not a valid name. Use 1 to 64 letters, digits, - and _.")
    return value


def secret_from_file(file: str) -> str:
    try:
        with open(file, encoding="utf-8-sig") as stream:
            return stream.read().rstrip("\r\n")
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else "not text"
        raise InputError(f"cannot read {file} ({cause}). Put the secret there.") from None


def secret_from_environment(variable: str) -> str:
    if variable not in os.environ:
        raise InputError(f"the variable {variable} is not set. Put the secret in it.")
    return os.environ[variable]


def closest(word: object, known: Iterable[str]) -> str | None:
    from difflib import get_close_matches

    return next(iter(get_close_matches(str(word).lower(), list(known), 1)), None)


def suggest(word: object, known: Iterable[str]) -> str:
    options = list(known)
    best = closest(word, options)
    if best == str(word):
        return f"Write {best} without quotes."
    return f"Did you mean {best}?" if best else f"Use one of: {', '.join(options)}."


def _not_valid(value: object, wanted: str) -> str:
    unquoted = ", without quotes or a unit" if isinstance(value, str) else ""
    return f"{value!r} is not valid. Use {wanted}{unquoted}."


def _forms(name: str, key: Key) -> tuple[str, ...]:
    return (name, f"{name}_file", f"{name}_env") if key.secret else (name,)


def _text(value: object) -> str:
    if not isinstance(value, str) or not value or "\0" in value:
        raise InputError("this must be text, and not empty. Put it in quotes.")
    if value.encode(errors="replace").decode() != value:  # from the environment or a shell
        raise InputError("this is not valid UTF-8. Give it in that encoding.")
    return value
