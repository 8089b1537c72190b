"""The rows of totals and means that spreadsheets put among the data."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ccTomo.base.arrays import BoolArray, FloatArray, IntArray, TextArray
from ccTomo.base.errors import InputError, first_few

_TOTAL = r"(?:.+ |sub-?)?totals?|totale|totaal|gesamt|summe|somme|suma|итого|合计|合計"
_STATISTIC = r"(?:grand )?(?:sum|average|avg|mean|median|count|min(?:imum)?|max(?:imum)?)"
_LABEL = re.compile(rf"(?:(?P<total>{_TOTAL})|{_STATISTIC})[:.]?(?: *\(.*\))?:?", re.IGNORECASE)
# Above these, only the first column is searched for labels, which keeps a million rows quick.
_LAST_ROWS = 20


def data_rows(path: Path, lines: IntArray, columns: Sequence[TextArray]) -> BoolArray:
    """Return which rows are data. MIN and SUM are stations too, so a label alone is not enough."""
    labels = _labels(columns)
    is_data = np.ones(len(lines), dtype=bool)
    is_data[list(labels)] = False
    plain = np.flatnonzero(is_data)
    for row, label in labels.items():
        above = plain[plain < row]
        if not len(above):
            is_data[row] = True
            continue
        is_total = _LABEL.fullmatch(label)["total"]  # type: ignore[index]
        may_be_code = not is_total and label.isupper() and len(label) <= 5
        if (not may_be_code and _has_gaps(columns, row, above)) or _sums_up(columns, row, above):
            continue
        if is_total:
            raise InputError(
                f"{path}, line {lines[row]}: '{label[:40]}' may be a name or a row of totals. "
                "Remove the row, or give it another name."
            )
        is_data[row] = True
    if not is_data.all():
        left_out = [f"'{labels[row]}' on line {lines[row]}" for row in labels if not is_data[row]]
        warnings.warn(
            f"{path}: rows that sum up others are left out: {first_few(left_out)}.", stacklevel=2
        )
    return is_data


def _labels(columns: Sequence[TextArray]) -> dict[int, str]:
    """Return the label of each row that has one such as Total."""
    first = columns[0].tolist()
    words = {cell for cell in set(first) if _LABEL.fullmatch(cell)}
    labels = {row: cell for row, cell in enumerate(first) if cell in words} if words else {}
    for row in range(max(len(first) - _LAST_ROWS, 0), len(first)):
        # The label may follow blanks or a column's sum, but it is the row's first word.
        cells = (str(column[row]) for column in columns)
        word = next((cell for cell in cells if cell and np.isnan(_number(cell))), "")
        if _LABEL.fullmatch(word):
            labels[row] = word
    return dict(sorted(labels.items()))


def _has_gaps(columns: Sequence[TextArray], row: int, above: IntArray) -> bool:
    return any(column[row] == "" and (column[above] != "").all() for column in columns)


def _sums_up(columns: Sequence[TextArray], row: int, above: IntArray) -> bool:
    """Whether each of a row's numbers is a sum, mean, extreme or count of the rows above."""
    numeric = [column for column in columns if np.isfinite(_number(column[row]))]
    return bool(numeric) and all(_is_summary(column[row], column[above]) for column in numeric)


def _is_summary(cell: str, cells: TextArray) -> bool:
    values: FloatArray = np.array([_number(each) for each in cells.tolist()])
    values = values[np.isfinite(values)]
    if not len(values):
        return False
    summaries = [values.sum(), values.mean(), np.median(values), values.min(), values.max()]
    decimals = len(cell.replace(",", ".").partition(".")[2])
    rounding = max(0.5 * 10.0**-decimals, 1e-9 * np.abs(values).sum())
    return bool((np.abs(np.array([*summaries, len(values)]) - _number(cell)) <= rounding).any())


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan
