"""The one way in for tables: any delimiter, encoding or header style, and .xlsx."""

import csv
import datetime
import itertools
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ccTomo.base.arrays import TEXT, FloatArray, IntArray, TextArray
from ccTomo.base.errors import InputError, RowError
from ccTomo.base.text import read_bytes, read_text
from ccTomo.io.text.cells import parse_numbers, parse_times, unguarded, uses_decimal_commas

Row = tuple[int, list[str]]
_DELIMITERS = (",", "\t", ";", "|", " ")
_HEADER_SEARCH_LINES = 1000
_ROWS_AT_ONCE = 50_000
# In aligned columns: a quoted cell, a date with its time of day, or a word.
_WORD = re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d+:\S+|\S+)')


@dataclass(frozen=True)
class Table:
    """A table's cells as text. `columns` has those that were asked for, under our names."""

    path: Path
    columns: dict[str, TextArray]
    others: dict[str, TextArray]
    lines: IntArray
    delimiter: str
    header: Row

    def require(self, required: Sequence[str]) -> None:
        """Refuse the table if it lacks any of these columns."""
        _require(self.path, self.header, self.columns, required)

    def text(self, name: str) -> TextArray:
        """Return a column of names, or empty ones if it is absent."""
        return unguarded(self.columns.get(name, np.full(len(self.lines), "", dtype=TEXT)))

    def numbers(self, name: str, required: bool = True) -> FloatArray:
        """Return a column of numbers. Unless required, blank cells and an absent column are NaN."""
        if name not in self.columns:
            return np.full(len(self.lines), np.nan)
        with self.naming_lines():
            return parse_numbers(self.columns[name], name, required, lambda: self._decimal_commas)

    def times(self, name: str, required: bool = True) -> FloatArray:
        """Return a column of dates, in seconds since 1970 (UTC)."""
        with self.naming_lines():
            return parse_times(self.text(name), name, required)

    @contextmanager
    def naming_lines(self, rows: IntArray | None = None) -> Iterator[None]:
        """Turn an error about a row (of `rows`, if given) into one about a line of the file."""
        try:
            yield
        except RowError as error:
            line = self.lines[error.row if rows is None else rows[error.row]]
            raise InputError(f"{self.path}, line {line}: {error.problem}") from None

    @cached_property
    def _decimal_commas(self) -> bool | None:
        return uses_decimal_commas(self.columns.values(), self.delimiter)


def read_table(path: Path, synonyms: Mapping[str, str], required: Sequence[str]) -> Table:
    """Read a table. `synonyms` gives, for each of our column names, other spellings in one string.

    The header is the row that names the most columns, so titles and comments may come before it.
    A required entry such as "a|b" is met by either column.
    """
    known = {key(word): name for name, words in synonyms.items() for word in (*words.split(), name)}
    spreadsheet = read_bytes(path, 4) == b"PK\x03\x04"
    header, rows, delimiter = (_spreadsheet_rows if spreadsheet else _text_rows)(path, known)
    names = _column_names(path, header, known)
    _require(path, header, names, required)
    lines, cells = _collect(path, rows, header[1], delimiter)
    pairs = list(zip(names, cells, strict=True))
    columns = {name: column for name, column in pairs if name in synonyms}
    others = {
        name or f"column{at + 1}": unguarded(column)
        for at, (name, column) in enumerate(pairs)
        if name not in synonyms and (name or (column != "").any())
    }
    return Table(path, columns, others, lines, delimiter, header)


def _require(path: Path, header: Row, names: Iterable[str], required: Sequence[str]) -> None:
    for choice in required:
        if not set(choice.split("|")) & set(names):
            found = ", ".join(cell for cell in header[1] if cell)[:300]
            raise InputError(
                f"{path}, line {header[0]}: the column {choice.split('|')[0]} is missing. The "
                f"header has: {found}. Add it, or rename the column that holds it."
            )


def key(name: str) -> str:
    """Return a header without case, spaces, signs or a unit that says nothing new."""
    name = re.sub(r"[(\[]\s*(°\s*[ne]?|deg\w*|utc)\s*[)\]]|_(deg|utc)$", "", name.strip().lower())
    return re.sub(r"[\W_]+", "", name)


def _best_header(
    path: Path, candidates: Iterable[tuple[Row, str]], known: Mapping[str, str]
) -> tuple[Row, str]:
    def score(candidate: tuple[Row, str]) -> tuple[int, float]:
        cells = [cell for cell in candidate[0][1] if cell.strip()]
        named = {known[key(cell)] for cell in cells if key(cell) in known}
        # Of two rows that name as many, prose has more other words than a header does.
        return len(named), -len(cells)

    candidates = list(candidates)
    best = max(candidates, key=score, default=None)
    if best is None or not score(best)[0]:
        wanted = ", ".join(list(dict.fromkeys(known.values()))[:14])
        raise InputError(
            f"{path}: no header row was found. Start the table with one, such as: {wanted}."
        )
    (line, cells), delimiter = best
    for (earlier, words), kind in candidates:
        rival = score(((earlier, words), kind))
        if (
            kind == delimiter != " "
            and earlier < line - 1
            and rival[0] >= max(3, -rival[1] / 2, score(best)[0] / 2)
        ):
            raise InputError(
                f"{path}: lines {earlier} and {line} are different headers. Give all rows the "
                "same columns."
            )
    return (line, [cell.strip() for cell in cells]), delimiter


def _text_rows(path: Path, known: Mapping[str, str]) -> tuple[Row, Iterator[Row], str]:
    lines = read_text(path).split("\n")
    candidates = (
        ((number, cells), delimiter)
        for number, line in enumerate(lines[:_HEADER_SEARCH_LINES], start=1)
        if len(line) < 20_000
        for delimiter in _DELIMITERS
        for _, cells in _split(path, [line.lstrip("#% ")], 0, delimiter, strict=False)
    )
    header, delimiter = _best_header(path, candidates, known)
    body = lines[header[0] :]
    for at in [at for at, line in enumerate(body) if "#" in line and line.lstrip()[0] == "#"]:
        for row in _split(path, [body[at]], header[0] + at, delimiter, strict=False):
            _check_comment(path, row, len(header[1]))
        body[at] = ""
    return header, _split(path, body, header[0], delimiter, strict=True), delimiter


def _check_comment(path: Path, row: Row, width: int) -> None:
    """Refuse a row that may be data whose first cell starts with #, such as #12 or #N/A."""
    if len(row[1]) >= width and re.match(r"#(\d|[A-Z/0]+[!?]|N/A)", row[1][0].strip()):
        raise InputError(
            f"{path}, line {row[0]}: '{row[1][0][:30]}' may be a name or start a comment. "
            "Remove the #, or put a space after it to skip the row."
        )


def _split(
    path: Path, lines: list[str], offset: int, delimiter: str, strict: bool
) -> Iterator[Row]:
    if delimiter == " ":
        for number, line in enumerate(lines, start=offset + 1):
            yield number, [quoted or word for quoted, word in _WORD.findall(line)]
        return
    # FDSN text, with its bars, has no quoting, and site names may hold a stray quote.
    quoting = csv.QUOTE_NONE if delimiter == "|" and '"|' not in "".join(lines[:2]) else 0
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, quoting=quoting)  # type: ignore[arg-type]
    start = 1
    try:
        for cells in reader:
            # A quote that is never closed would swallow every row after it.
            if (
                strict
                and reader.line_num > start
                and any(cell.count(delimiter) > 2 for cell in cells)
            ):
                raise csv.Error("a quote is not closed")
            yield offset + start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {offset + start}: {error}. Check its quotes.") from None


def _spreadsheet_rows(path: Path, known: Mapping[str, str]) -> tuple[Row, Iterator[Row], str]:
    import openpyxl

    def as_cell(value: object) -> str:
        if isinstance(value, datetime.date | datetime.time):
            return value.isoformat()
        return "" if value is None else unicodedata.normalize("NFC", str(value))

    try:
        with path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                rows = sheet.iter_rows(values_only=True)
                sheets[sheet.title] = list(enumerate((list(map(as_cell, row)) for row in rows), 1))
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, OSError) as error:
        raise InputError(f"{path}: not a readable .xlsx file ({error}). Save it as CSV.") from None
    candidates = [
        (row, title) for title, rows in sheets.items() for row in rows[:_HEADER_SEARCH_LINES]
    ]
    header, title = _best_header(path, candidates, known)
    twins = {other for (_, cells), other in candidates if [c.strip() for c in cells] == header[1]}
    if len(twins) > 1:
        raise InputError(f"{path}: the sheets {sorted(twins)} each hold such a table. Keep one.")
    body = sheets[title][header[0] :]
    for row in body:
        _check_comment(path, row, 1)
    return header, (row for row in body if not "".join(row[1]).startswith("#")), ""


def _column_names(path: Path, header: Row, known: Mapping[str, str]) -> list[str]:
    """Return our name for each column, or its own. Our spelling wins over a synonym."""
    line, cells = header
    exact = {
        known[key(cell)] for cell in cells if key(known.get(key(cell), "#")) == key(cell) != ""
    }
    names: list[str] = []
    for cell in cells:
        name = known.get(key(cell), cell)
        name = cell if name in exact and key(name) != key(cell) else name
        if name and name in names:
            raise InputError(
                f"{path}, line {line}: the columns '{cells[names.index(name)]}' and '{cell}' mean "
                "the same. Remove or rename one."
            )
        names.append(name)
    return names


def _collect(
    path: Path, rows: Iterator[Row], header: list[str], delimiter: str
) -> tuple[IntArray, list[TextArray]]:
    width = len(header)

    def fitted(line: int, cells: list[str]) -> list[str]:
        # A spreadsheet leaves out blank cells at the end; in text they may be a cut-off row.
        short = len(cells) < len([cell for cell in header if cell]) and delimiter != ""
        if short or "".join(cells[width:]).strip():
            hint = {",": "Quote any cell that holds a comma.", " ": 'Write "" for a blank cell.'}
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells, but the header has {width}. "
                f"{hint.get(delimiter, 'Check the row.')} Put # in front of a remark."
            )
        return (cells + [""] * width)[:width]

    lines, blocks = [], []
    while batch := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        kept = [row for row in batch if "".join(row[1]).strip() and row[1] != header]
        lines += [line for line, _ in kept]
        even = [cells if len(cells) == width else fitted(line, cells) for line, cells in kept]
        blocks.append(np.strings.strip(np.array(even, dtype=TEXT).reshape(-1, width)))
    if not lines:
        raise InputError(f"{path}: the table has a header and no rows. Add some.")
    return np.array(lines), [
        np.concatenate([block[:, at] for block in blocks]) for at in range(width)
    ]
