"""Columns as the lines of a CSV file.

Each column becomes a table of bytes with a row for each cell, padded with a byte that UTF-8 never
uses. A million rows then need no loop in Python.
"""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ccTomo.base.arrays import AnyArray, FloatArray, factorise
from ccTomo.io.text.cells import guarded

_Bytes = NDArray[np.uint8]
_PADDING = np.uint8(0xFF)
_DECIMALS = 7
# Beyond this a double has fewer decimals than that.
_LARGEST_FIXED = 1e8


def csv_lines(columns: Iterable[AnyArray]) -> bytes:
    """Return a line for each row, with numbers to 7 decimals and NaN as an empty cell."""
    tables = [_cells(column) for column in columns]
    rows = len(tables[0])
    if len(tables) == 1:
        # A line with nothing on it would be skipped when it is read.
        is_empty = (tables[0] == _PADDING).all(axis=1, keepdims=True)
        tables[0] = np.hstack([tables[0], *[_where(is_empty, '"')] * 2])
    comma = np.full((rows, 1), ord(","), np.uint8)
    whole = np.hstack([part for table in tables for part in (table, comma)])
    whole[:, -1] = ord("\n")
    return bytes(whole[whole != _PADDING].data)


def quoted(text: str) -> str:
    """Return text as a cell."""
    text = guarded(text)
    return '"' + text.replace('"', '""') + '"' if re.search('[,"\r\n]', text) else text


def _cells(column: AnyArray) -> _Bytes:
    if column.dtype.kind == "f":
        column = column.astype(float)
        if not (np.abs(column) >= _LARGEST_FIXED).any():
            return _fixed_point(column)
        values, places = np.unique(column.round(_DECIMALS) + 0.0, return_inverse=True)
        return _padded(["" if np.isnan(each) else repr(each) for each in values.tolist()])[places]
    # Columns repeat themselves a great deal, so each distinct value is formatted once.
    distinct, codes = factorise(column)
    return _padded([quoted(str(each)) for each in distinct])[codes]


def _padded(texts: list[str]) -> _Bytes:
    encoded = [text.encode(errors="replace") for text in texts]
    width = max(map(len, encoded), default=0)
    joined = b"".join(each.ljust(width, _PADDING.tobytes()) for each in encoded)
    return np.frombuffer(joined, np.uint8).reshape(len(texts), width)


def _fixed_point(values: FloatArray) -> _Bytes:
    """Return numbers with no zeros before or after them, but for those in 0.0."""
    scaled = np.rint(np.nan_to_num(values) * 10**_DECIMALS).astype(np.int64)
    whole, fraction = (part.astype(np.int32) for part in np.divmod(np.abs(scaled), 10**_DECIMALS))
    places = [_where(scaled < 0, "-")]
    for power in reversed(range(len(str(whole.max(initial=0))))):
        places.append(_digits(whole // 10**power, (whole >= 10**power) | (power == 0)))
    places.append(np.full(len(values), ord("."), np.uint8))
    for power in reversed(range(_DECIMALS)):
        places.append(_digits(fraction // 10**power, (fraction > 0) | (power == _DECIMALS - 1)))
        fraction %= 10**power
        if not fraction.any():
            break
    table = np.column_stack(places)
    table[np.isnan(values)] = _PADDING
    return table


def _digits(numbers: AnyArray, shown: AnyArray) -> _Bytes:
    return np.where(shown, (numbers % 10).astype(np.uint8) + ord("0"), _PADDING)


def _where(shown: AnyArray, character: str) -> _Bytes:
    return np.where(shown, np.uint8(ord(character)), _PADDING)
