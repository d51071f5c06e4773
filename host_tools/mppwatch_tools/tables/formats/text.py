"""Delimited text: its encoding, its lines and its separator."""

import codecs
import csv
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import chain, islice, repeat

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import limits
from mppwatch_tools.tables.columns.vocabulary import terms_of
from mppwatch_tools.tables.formats.dialects import is_solar_log, labview_rows, solar_log_rows
from mppwatch_tools.tables.formats.grid import CUT_ROW, HEAD_ROWS, Row, grid_table, is_value
from mppwatch_tools.tables.formats.last_line import ROWS_TO_COMPARE, looks_cut
from mppwatch_tools.tables.headers import Header
from mppwatch_tools.tables.table import NoReadingsError, Table

Lines = tuple[list[str], bool]  # and whether a line break ends each

_CODE_PAGES = ("utf-8", "cp1250", "cp1251", "cp1253", "cp1254", "gbk", "cp932", "cp949", "big5")
_NAMES_BYTES = 1 << 13
_SEPARATORS = "\t;,|"
_SPACES = " "
_CONTROLS = dict.fromkeys([*range(0x01, 0x09), *range(0x0E, 0x1A)])
# Between spaces, a date stays with its time of day, and a name with its unit.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|((?:\d+[-/.]\d+[-/.]\d+ +(?=\d+:)|date +(?=time\b))?\S+(?: [\[(]\S*| [AP]M\b)?)',
    re.IGNORECASE,
)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Digits are the same in every code page, so a wrong guess can only garble a column's name.
codecs.register_error("mppwatch.western", _as_western)


def text_table(blocks: Callable[[], Iterator[bytes]], encoding: str | None, large: bool) -> Table:
    texts = _decoded(blocks(), encoding)
    first = next(texts)
    start = first.lstrip()[:2000]
    if "ustar" in start[:600] and next(blocks())[257:262] == b"ustar":
        raise InputError("this is a tar archive. Unpack it and name the folder.")
    if len(start) - len(start.translate(_CONTROLS)) > len(start) / 50:
        raise InputError("this is not a text table. Save the readings as CSV, xlsx or Parquet.")
    if re.match(r"<[?!a-zA-Z][^>]*>", start):
        from mppwatch_tools.tables.formats.markup import markup_rows  # slow to import

        with suppress(NoReadingsError):
            return grid_table(lambda: markup_rows(_decoded(blocks(), encoding)))
        raise InputError("this is HTML or XML with no table of readings. Export them as CSV.")
    if re.match(r'\[?\s*\{\s*"', start):
        raise InputError("this is JSON, not a table. Export the readings as CSV.")
    ahead = list(islice(_lines(chain([first], texts)), 3))  # a day's file is all in here

    def lines() -> Iterator[Lines]:
        return iter(ahead) if len(ahead) < 3 else _lines(_decoded(blocks(), encoding))

    def every_line() -> Iterator[str]:
        return chain.from_iterable(each for each, _ in lines())

    head = list(filter(str.strip, islice(every_line(), HEAD_ROWS)))
    if not head:
        raise NoReadingsError("it is empty. Export the readings again.")
    length = _count_lines(blocks()) if large else None
    if is_solar_log(head):
        return grid_table(lambda: solar_log_rows(head, every_line()), length=length)
    separator = _separator(head)
    rewrite = labview_rows if head[0].startswith("LabVIEW Measurement") else iter

    def rows() -> Iterator[Row]:
        return rewrite(chain.from_iterable(_blocks_of_rows(lines(), separator)))

    return grid_table(rows, spaced=separator == _SPACES, length=length)


def _count_lines(blocks: Iterator[bytes]) -> int:
    count = 0
    for block in blocks:
        count += block.count(b"\n") or block.count(b"\r")
        limits.check_rows(count - HEAD_ROWS)
    return count


def _blocks_of_rows(blocks: Iterator[Lines], separator: str) -> Iterator[Iterable[Row]]:
    above: list[str] = []
    for lines, ended in blocks:
        rows = _rows(lines, separator)
        if not ended:
            earlier = [row for row in _rows(above, separator) if row]
            rows = [CUT_ROW if looks_cut(row, earlier) else row for row in rows]
        yield rows
        above = (above + lines[-ROWS_TO_COMPARE:])[-ROWS_TO_COMPARE:]


def _decoded(blocks: Iterator[bytes], encoding: str | None) -> Iterator[str]:
    first = next(blocks, b"")
    try:
        name = encoding or _encoding(first)
        b"\0\0\0\0".decode(name)  # refuses codecs that are not for text
        decoder = codecs.getincrementaldecoder(name)("mppwatch.western")
    except (LookupError, UnicodeError):
        raise InputError(f"there is no encoding {encoding!r}. Try cp1252 or utf-8.") from None
    for block in chain([first], blocks):
        # A power cut leaves runs of NUL in a logger's file; joined files leave byte-order marks.
        yield decoder.decode(block).replace("\0", "").replace("\ufeff", "")


def _lines(texts: Iterable[str]) -> Iterator[Lines]:
    """Yield the whole lines of each block, but for empty ones; then whatever follows them."""
    rest = ""
    for text in texts:
        *lines, rest = (rest + text).replace("\r", "\n").split("\n")
        if max(len(rest), len("".join(lines[:1]))) > limits.LINE_CHARACTERS:  # others fit a block
            raise InputError(
                f"a line is over {limits.LINE_CHARACTERS:,} characters long. "
                "Export one row of readings a line."
            )
        yield list(filter(None, lines)), True
    if rest := rest.rstrip("\x1a"):
        yield [rest], False


def _encoding(start: bytes) -> str:
    for name in ("utf-32", "utf-16"):
        if start.startswith(tuple("\ufeff".encode(f"{name}-{order}") for order in ("le", "be"))):
            return name
    even, odd = start[:200:2].count(0), start[1:200:2].count(0)
    if abs(even - odd) > len(start[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return _code_page(start[:_NAMES_BYTES])


def _code_page(start: bytes) -> str:
    """Return the encoding in which the most words are known. UTF-8 stands for Western too."""
    if start.isascii():
        return "utf-8"
    with suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(start)
        return "utf-8"
    names = {name for name in re.split(rb"[;,\t\r\n]", start) if not name.isascii()}
    return _best_known(frozenset(sorted(names)[:40]))


@lru_cache(maxsize=16)  # a folder's files repeat their names
def _best_known(names: frozenset[bytes]) -> str:
    def known(encoding: str) -> int:
        headers = (Header.read(name.decode(encoding, "mppwatch.western")) for name in names)
        terms = (term for header in headers for term in terms_of(header))
        return sum(len(word) > 1 and concept not in ("", "number") for concept, word in terms)

    return max(_CODE_PAGES, key=known)


def _separator(lines: list[str]) -> str:
    """Return the separator that leaves the most cells looking like numbers or times."""
    body = lines[len(lines) // 2 :][-40:]

    def clean_cells(separator: str) -> int:
        rows = [row for line in body for row in _rows([line], separator) if len(row) > 1]
        return sum(is_value(cell) for row in rows for cell in row[:50])

    # The header has the separator too, which tells it from a decimal comma.
    usable = [
        separator
        for separator in filter("".join(body).__contains__, _SEPARATORS)
        if sum(separator in line for line in body) > len(body) / 2
    ]
    in_header = [
        separator
        for separator in usable
        if any(re.search(rf"[^\d\s] *[{separator}]", line) for line in lines)
    ]
    if len(in_header) == 1:
        return in_header[0]
    return max(in_header or [*usable, _SPACES], key=clean_cells)


def _rows(lines: list[str], separator: str) -> Iterable[list[str]]:
    if separator == _SPACES:
        cells = (_SPACED_CELL.findall(line.lstrip("# ")) for line in lines)
        return ([quoted or bare for quoted, bare in row] for row in cells)
    if '"' not in "".join(lines):
        return map(str.split, lines, repeat(separator))
    try:
        whole = _whole_rows(lines, separator)
        return list(csv.reader(whole, delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"a cell in quotes does not end ({error}). Mend its row.") from error


def _whole_rows(lines: Iterable[str], separator: str) -> Iterator[str]:
    """Join a quoted cell that spans lines, but let no stray quote swallow rows of readings."""
    held = ""
    for line in lines:
        if held:
            if line.count('"') % 2 and not is_value(line.partition(separator)[0].strip('"')):
                line = f"{held} {line}"
            else:
                yield held.replace('"', "")
            held = ""
        if '"' in line and line.count('"') % 2:
            held = line
        else:
            yield line
    yield held.replace('"', "")
