"""A file's text as lines, whether it came as text or as a workbook."""

import datetime
import io
import itertools
import os
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from hmi.files.table.rows import LONGEST_LINE
from hmi.files.table.vocabulary import kinds_named, unit_of
from hmi.files.text import decode, encoding_of, plain, read_bytes, too_large
from models.errors import InputError

LIMIT_BYTES = 100_000_000
LIMIT_LINES = 2_000_000
LIMIT_CELLS = 20_000_000
LIMIT_SLICED_BYTES = 2_000_000_000

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CODE_PAGES = ("cp1252", "utf-8", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman")
_HEAD_BYTES, _SLICE_CHARACTERS = 65_536, 10_000_000
_WIDE_DIGIT = re.compile("[０-９．＋－]+")
# The address of a cell that holds something, or the number of a row whose cells have no address
_ADDRESS = re.compile(
    rb' r="([A-Z]{0,3})(\d{1,9})"(?=[^>/]*>\s*<(?:\w+:)?(?:v|is|f|c(?![^>]* r="))\b)'
)
_WIDEST_GAP_ROWS, _WIDEST_GAP_COLUMNS = 1000, 10


class Sheet(NamedTuple):
    name: str
    """Empty for a text file."""
    lines: list[str]
    encoding: str
    numbers: Sequence[int] = range(1, 2**31)
    """Of each line, in the file."""


def read_sheets(path: Path, sheet: str | None, encoding: str | None) -> list[Sheet]:
    data, where = read_bytes(path, LIMIT_BYTES), str(path)
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return _workbook(data, sheet, where)
    if sheet:
        raise InputError("this is a text file, which has no sheets", "Leave out --sheet.", where)
    if max(data.count(b"\n"), data.count(b"\r")) > LIMIT_LINES:
        raise _too_large(f"{LIMIT_LINES:,} lines", where)
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except (LookupError, ValueError):
            raise InputError(
                f"cannot be read as {encoding}", "Correct --encoding, or leave it out.", where
            ) from None
    text, found = decode(_unpadded(data), where, _code_page)
    del data
    return [Sheet("", _lines(text), encoding or found)]


def read_slices(path: Path, encoding: str | None, count: int) -> Iterator[Sheet]:
    """A text file, up to `count` lines at a time. Nothing, if it is for `read_sheets` to judge."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return
    if path.stat().st_size > LIMIT_SLICED_BYTES:
        raise too_large(LIMIT_SLICED_BYTES, str(path))
    with path.open("rb") as raw:
        head = raw.read(_HEAD_BYTES)
        if head.startswith((_ZIP, _OLD_EXCEL)):
            return
        raw.seek(0)
        encoding = encoding or encoding_of(_unpadded(head), _code_page)
        try:
            file = io.TextIOWrapper(raw, encoding, errors="replace")
            file.read(1)
        except (LookupError, UnicodeError):
            return
        with file:
            file.seek(0)
            source, first = iter(lambda: file.readline(LONGEST_LINE), ""), 1
            while text := _some(itertools.islice(source, count)):
                lines = _lines(plain(text.replace("\0", "").removesuffix("\n"), str(path)))
                yield Sheet("", lines, encoding, range(first, first + len(lines)))
                first += len(lines)


def _some(lines: Iterable[str]) -> str:
    text = io.StringIO()
    for line in lines:
        text.write(line)
        if text.tell() > _SLICE_CHARACTERS:
            break
    return text.getvalue()


def _unpadded(data: bytes) -> bytes:
    """Exports of fixed width pad their texts with a few zero bytes. UTF-16 has far more."""
    return data.replace(b"\0", b"") if data.count(0) < len(data) / 5 else data


def _lines(text: str) -> list[str]:
    lines = _narrowed(text).split("\n")
    if '"' in text:
        _join_quoted(lines)
    return lines


def _too_large(limit: str, where: str) -> InputError:
    return InputError(
        f"the file is larger than the limit of {limit}", "Export the one test alone.", where
    )


def _code_page(data: bytes) -> str:
    """The one in which most words are known. Numbers read the same in all of them."""
    words = set(re.findall(rb"[A-Za-z/\x80-\xff]{1,40}", data[:_HEAD_BYTES]))
    foreign = sorted(word for word in words if not word.isascii())[:300]

    def known(page: str) -> int:
        texts = (word.decode(page, errors="replace") for word in foreign)
        if page == "utf-8":  # with a few damaged bytes. A code page's words are seldom valid in it.
            return sum("\ufffd" not in text for text in texts)
        return sum(
            bool(unit_of(text) or (len(text) > 3 and kinds_named(text)))
            for text in texts
            if text.replace("/", "").isalnum()
        )

    return max(_CODE_PAGES, key=known)


def _join_quoted(lines: list[str]) -> None:
    """Puts a quoted cell with line breaks on one line. Blank lines keep the numbering."""
    for at, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(^|[;,\t|])"[^"]*$', line[-500:]):
            following = lines[at + 1 : at + 12]
            for count in range(1, len(following) + 1):
                joined = " ".join([line, *following[:count]])
                if joined.count('"') % 2 == 0:
                    lines[at : at + count + 1] = [joined] + [""] * count
                    break


def _workbook(data: bytes, wanted: str | None, where: str) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(_ZIP):
            data = _compact(data, where)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in book.sheet_names if not wanted or name.lower() == wanted.lower()]
        if not names:
            sheets = ", ".join(book.sheet_names)
            raise InputError(f"there is no sheet {wanted}", f"Give --sheet one of {sheets}.", where)
        grids = (book.get_sheet_by_name(name, load_merged_cells=False) for name in names)
        rows = (grid.to_python(skip_empty_area=False) for grid in grids)
        return [
            Sheet(name, ["\t".join(_texts(row)).rstrip("\t") for row in each], "workbook")
            for name, each in zip(names, rows, strict=True)
        ]
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError):
        raise InputError(
            "this is no workbook, or it is damaged or has a password",
            "Save it again as xlsx or CSV.",
            where,
        ) from None


def _compact(data: bytes, where: str) -> bytes:
    """A sheet is unpacked to a full grid, so cells that lie far away are first moved closer."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(packed, "w") as copy:
        if sum(part.file_size for part in archive.infolist()) > 2 * LIMIT_BYTES:
            raise _too_large(f"{2 * LIMIT_BYTES // 10**6} MB unpacked", where)
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            is_sheet = "worksheets/" in name and name.endswith(".xml")
            copy.writestr(name, _without_gaps(part, where) if is_sheet else part)
    return packed.getvalue()


def _without_gaps(xml: bytes, where: str) -> bytes:
    numbers, letters = set(), {}
    for found in _ADDRESS.finditer(xml):
        numbers.add(int(found[2]))
        if found[1] not in letters:
            letters[found[1]] = sum(26**i * (code - 64) for i, code in enumerate(found[1][::-1]))
    rows = _closed_up(numbers, _WIDEST_GAP_ROWS)
    columns = _closed_up(letters.values(), _WIDEST_GAP_COLUMNS)
    if max(rows.values()) * max(columns.values()) > LIMIT_CELLS:
        raise _too_large(f"{LIMIT_CELLS:,} cells in a sheet", where)
    if all(old == new for old, new in (*rows.items(), *columns.items())):
        return xml
    moved = {old: _letters(columns[number]) for old, number in letters.items()}
    return _ADDRESS.sub(lambda found: b' r="%b%d"' % (moved[found[1]], rows[int(found[2])]), xml)


def _closed_up(places: Iterable[int], widest_gap: int) -> dict[int, int]:
    moved, last = {0: 0}, 0
    for place in sorted(places):
        moved[place], last = moved[last] + min(place - last, widest_gap), place
    return moved


def _letters(column: int) -> bytes:
    return _letters((column - 1) // 26) + bytes([65 + (column - 1) % 26]) if column else b""


def _narrowed(text: str) -> str:
    """With the full-width digits of East Asian keyboards as plain ones."""
    return _WIDE_DIGIT.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), text)


def _texts(row: Sequence[object]) -> Iterator[str]:
    for cell in row:
        if isinstance(cell, float):
            # With no decimal mark, so that it says nothing about numbers that are stored as text.
            digits, _, power = f"{cell:.14e}".replace(".", "").partition("e")
            yield f"{digits}e{int(power or 0) - 14}"
        elif isinstance(cell, datetime.timedelta):
            minutes, seconds = divmod(cell.total_seconds(), 60)
            yield f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
        else:
            yield " ".join(_narrowed(str(cell)).split())
