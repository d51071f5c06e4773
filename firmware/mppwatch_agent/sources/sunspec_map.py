"""Find the models of a SunSpec device: a marker, then a chain of (id, length, registers)."""

from mppwatch_agent.sources.registers import HOLDING, Refused, Silent

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.sources.registers import Read

_BASES = (40000, 0, 50000)
_MARKER = [0x5375, 0x6E53]  # "SunS"
_END = [0xFFFF, 0]
_MOST_MODELS = 200


def find_models(read: "Read") -> dict[int, tuple[int, int]]:
    """Return each model's address and length."""
    base = _find_base(read)
    models: dict[int, tuple[int, int]] = {}
    address = base + 2
    for _ in range(_MOST_MODELS):
        model, length = _header(read, base, address)
        if model in (0, _END[0]) or address + 2 + length > 0x10000:
            break
        models.setdefault(model, (address, length))
        address += 2 + length
        if address + 2 > 0x10000:
            break
    return models


def text_of(words: list[int]) -> str:
    """Decode a string point. Only printable ASCII is kept, since the text goes into messages."""
    codes = [byte for word in words for byte in (word >> 8, word & 0xFF)] + [0]
    return "".join([chr(code) for code in codes[: codes.index(0)] if 32 <= code < 127]).strip()


def _find_base(read: "Read") -> int:
    """A device may refuse an address that it lacks, report a failure, or say nothing."""
    failures = []
    for base in _BASES:
        try:
            if read(HOLDING, base, 2) == _MARKER:
                return base
        except (Refused, Silent) as error:
            failures.append(error)
    if len(failures) == len(_BASES) and all(isinstance(each, Silent) for each in failures):
        raise failures[0]
    raise Refused(
        "the device answers, but has no SunSpec map at register 40000, 0 or 50000. "
        "If it supports SunSpec, switch that on in its settings."
    )


def _header(read: "Read", base: int, address: int) -> list[int]:
    """Not every chain ends with a marker. But one lost answer must not hide the later models."""
    try:
        return read(HOLDING, address, 2)
    except Refused:
        return _END
    except OSError:
        read(HOLDING, base, 2)  # raises if the device has gone
    try:
        return read(HOLDING, address, 2)
    except OSError:
        return _END
