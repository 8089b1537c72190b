"""The one way in which hot loops are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_stamps: dict[str, int] = {}


def compiled(function: Function) -> Function:
    """Compile a loop on first use. It releases the GIL, so plain threads run it in parallel."""
    # Numba's cache notices a change in a function's own file, but not in the files that it calls.
    # A checksum of those in the name keeps an update from running stale machine code.
    called = {
        getattr(value, "py_func", function).__module__ for value in function.__globals__.values()
    }
    stamps = sorted(_stamps[module] for module in called - {function.__module__})
    source = Path(function.__code__.co_filename).read_bytes() + repr(stamps).encode()
    _stamps[function.__module__] = zlib.crc32(source)
    function.__qualname__ += f"_{_stamps[function.__module__]:x}"
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the package's folder nor the user's cache folder can be written to.
        return cast(Function, numba.njit(**options)(function))
