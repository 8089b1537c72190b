"""Finding a table's header, and what its words mean."""

import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path

from ccTomo.base.errors import InputError

# A line's number, from 1, and its cells.
Row = tuple[int, list[str]]
_UNIT_WORDS = {
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    **dict.fromkeys(("kilometer", "kilometers", "kilometre", "kilometres"), "km"),
    **dict.fromkeys(("°", "degs", "degree", "degrees"), "deg"),
    **dict.fromkeys(("in", "per"), ""),
}
_NEEDLESS_UNIT = re.compile(r"( decimal)? deg( ?[ne]| north| east)?$| (utc|gmt)$")


def key(name: str) -> str:
    """Return a header without case, spaces or signs, and with its unit spelled one way."""
    words = re.findall(r"[^\W_]+|°", name.lower())
    words[1:] = [_UNIT_WORDS.get(word, word) for word in words[1:]]
    return _NEEDLESS_UNIT.sub("", " ".join(words)).replace(" ", "").replace("°", "")


def spellings(synonyms: Mapping[str, str]) -> dict[str, str]:
    """Return our column for the key of each spelling, with or without its unit."""
    known = {key(word): name for name, words in synonyms.items() for word in (*words.split(), name)}
    for name, words in synonyms.items():
        stem, _, unit = name.rpartition("_")
        for stated in {"s": ["s"], "km": ["km", "m"], "m": ["km", "m"]}.get(unit, []):
            if f"{stem}_{stated}" in synonyms:
                for word in words.split():
                    bare = word.removesuffix(f"_{unit}")
                    known.setdefault(key(f"{bare}_{stated}"), f"{stem}_{stated}")
    return known


def best_header(
    path: Path, candidates: Iterable[tuple[Row, str]], known: Mapping[str, str]
) -> tuple[Row, str]:
    """Return the row that names the most columns, and its delimiter or sheet."""

    def score(cells: list[str]) -> tuple[int, float]:
        keys = [key(cell) for cell in cells if cell.strip()]
        named = {known[each] for each in keys if each in known}
        # Of two rows that name as many, prose has more other words than a header does.
        return len(named), -len(keys)

    scored = [(score(row[1]), row, kind) for row, kind in candidates]
    best = max(scored, key=lambda each: each[0], default=None)
    if best is None or not best[0][0]:
        raise no_table(path, known)
    (most, _), (line, cells), delimiter = best
    for (named, minus_width), (earlier, _), kind in scored:
        is_rival = named >= max(3, -minus_width / 2, most / 2)
        if is_rival and kind == delimiter != " " and earlier < line - 1:
            raise InputError(
                f"{path}: lines {earlier} and {line} are different headers. Give all rows the "
                "same columns."
            )
    return (line, [cell.strip() for cell in cells]), delimiter


def no_table(path: Path, known: Mapping[str, str]) -> InputError:
    """Return the error for a file that is no table, or one without its header."""
    wanted = ", ".join(list(dict.fromkeys(known.values()))[:14])
    return InputError(
        f"{path}: no header row was found, and this is no other format that can be read here. "
        f"If it is a table, start it with a header, such as: {wanted}."
    )


def column_names(path: Path, header: Row, known: Mapping[str, str]) -> list[str]:
    """Return our name for each column, or its own. Our spelling wins over a synonym."""
    line, cells = header
    exact = {
        known[key(cell)] for cell in cells if key(known.get(key(cell), "#")) == key(cell) != ""
    }
    ours = set(known.values())
    names: list[str] = []
    for cell in cells:
        name = known.get(key(cell), cell)
        name = cell if name in exact and key(name) != key(cell) else name
        if name in names and name in ours:
            raise InputError(
                f"{path}, line {line}: the columns '{cells[names.index(name)]}' and '{cell}' mean "
                "the same. Remove or rename one."
            )
        names.append(_numbered(name, names))
    return names


def warn_of_units(path: Path, names: list[str], known: Mapping[str, str]) -> None:
    """Point out a column that would be read but for its unit, such as Period (ms)."""
    for name in names:
        stem = re.split(r"[(\[/]", name)[0]
        ours = known.get(key(stem))
        if ours and ours not in names:
            warnings.warn(
                f"{path}: the column '{name}' is not used, since its unit is not one that is "
                f"read. To use it, convert it and call it {ours}.",
                stacklevel=2,
            )


def _numbered(name: str, taken: list[str]) -> str:
    """Return a distinct name for a column that is not used: catalogues repeat AUTHOR and unc."""
    if not name or name not in taken:
        return name
    numbered = (f"{name} ({count})" for count in range(2, len(taken) + 3))
    return next(each for each in numbered if each not in taken)
