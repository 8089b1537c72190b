"""Writing files so that they appear whole or not at all."""

import hashlib
import json
import math
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.arrays import AnyArray, chunks
from ccTomo.base.errors import InputError
from ccTomo.io.text.writing import csv_lines, quoted

_ROWS_AT_ONCE = 20_000


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` only if all of them were written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Choose another folder."
        ) from None
    try:
        yield stage
        files = sorted(path for path in stage.rglob("*") if path.is_file())
        for path in files:
            with path.open("rb+") as file:
                os.fsync(file.fileno())
            (folder / path.relative_to(stage)).parent.mkdir(parents=True, exist_ok=True)
        for path in files:
            path.replace(folder / path.relative_to(stage))
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def safe_name(name: str) -> str:
    """Return a name that is safe in a path on any system, and distinct for distinct names."""
    plain = re.sub(r"[^\w.+-]|^[.-]|\.$", "_", name)[:80]
    reserved = re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?", plain)
    if plain == name and name and not reserved:
        return name
    return f"_{plain}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"


def checksum(path: Path) -> str:
    """Return a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_digest(folder: Path) -> str:
    """Return a checksum of the Python files under a folder, so that caches follow the code."""
    files = sorted(folder.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def write_csv(path: Path, columns: Mapping[str, AnyArray]) -> None:
    """Write columns as UTF-8 CSV, with numbers to 7 decimals and NaN as an empty cell."""
    path.write_bytes(b"")
    append_csv(path, columns)


def append_csv(path: Path, columns: Mapping[str, AnyArray]) -> None:
    """Add rows to a CSV file, with the header if they are its first."""
    length = len(next(iter(columns.values())))
    with path.open("ab") as file:
        if not file.tell():
            file.write((",".join(map(quoted, columns)) + "\n").encode(errors="replace"))
        # The csv module would test every cell for quoting, and take many times as long.
        for rows in chunks(length, _ROWS_AT_ONCE):
            file.write(csv_lines(column[rows] for column in columns.values()))


def to_json(content: Any) -> str:
    """Return strict JSON, in which NaN is null."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple | np.ndarray):
            return [plain(item) for item in value]
        value = value.item() if isinstance(value, np.generic) else value
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(plain(content), indent=1) + "\n"
