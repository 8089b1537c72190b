"""The one error that bad input raises, and helpers that word it."""

import difflib
import importlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType


class InputError(ValueError):
    """Input that ccTomo cannot use. The message names the place, the cause and the fix.

    It is a `ValueError`. The `cctomo` command prints its message and exits with status 2.

    Attributes
    ----------
    args : tuple of str
        The message, which `str(error)` also gives.

    Examples
    --------
    >>> try:
    ...     Stations(lat=95, lon=0)
    ... except InputError as error:
    ...     print("lat" in str(error))
    True
    """


class RowError(InputError):
    """A bad value in one row of a table, so that a reader can name the line that it came from."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(row, problem)
        self.row = row
        self.problem = problem

    def __str__(self) -> str:
        return f"row {self.row}: {self.problem}"


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return the nearest of `choices` as a question, or all of them if none is near."""
    names = sorted(choices)
    near = difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{near[0]}'?" if near else f"Use one of: {', '.join(names)}."


def first_few(names: Sequence[object], most: int = 5) -> str:
    """Return the start of a list for a message, with a count of the rest."""
    shown = ", ".join(str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def import_extra(module: str, extra: str, note: str = "") -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs the '{extra}' extra ({error}). In the ccTomo checkout, run: "
            f'pip install ".[{extra}]"{note}'
        ) from None
