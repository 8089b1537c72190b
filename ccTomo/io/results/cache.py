"""Results of work on one event, stored under a key of all that they depend on."""

import dataclasses
import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ccTomo.base.parallel import thread_map
from ccTomo.io.output import code_digest, staged

Job = TypeVar("Job")
_DIGEST_BYTES = 32


def key_of(*inputs: object) -> str:
    """Return a checksum of the package's code and of these inputs.

    A path stands for its file's name, size and times of change, which saves reading the file.
    """
    digest = hashlib.sha256(code_digest(Path(__file__).parents[2]).encode())
    _add(digest, inputs)
    return digest.hexdigest()


def load(folder: Path, key: str) -> bytes | None:
    """Return an entry, or None if it is absent or damaged."""
    try:
        stored = (folder / key).read_bytes()
    except OSError:
        return None
    content = stored[_DIGEST_BYTES:]
    return content if stored[:_DIGEST_BYTES] == _seal(key, content) else None


def store(folder: Path, key: str, content: bytes) -> None:
    """Store an entry, whole or not at all."""
    with staged(folder) as stage:
        (stage / key).write_bytes(_seal(key, content) + content)


@dataclasses.dataclass(frozen=True)
class Folder:
    """Keeps an inversion's checkpoint, under a digest of its inputs."""

    path: Path

    def load(self, digest: str) -> bytes | None:
        """Return what was last saved, or None."""
        return load(self.path, key_of(digest))

    def save(self, digest: str, content: bytes) -> None:
        """Replace it."""
        store(self.path, key_of(digest), content)


class Fleeting(bytes):
    """A result that depends on more than its key says, and so is not stored."""


class Entry(NamedTuple):
    """A job's result, and whether it came from the cache or took the place of a damaged one."""

    content: bytes
    cached: bool = False
    was_damaged: bool = False


def resumed(
    folder: Path,
    keys: Sequence[str],
    jobs: Sequence[Job],
    compute: Callable[[Sequence[Job]], Iterable[bytes]],
) -> Iterator[Entry]:
    """Yield each job's result. Those that the cache lacks are computed, and stored as they come."""
    fresh = [not (folder / key).is_file() for key in keys]
    lacking = list(compress(jobs, fresh))
    computed = iter(compute(lacking) if lacking else ())
    # Entries are read and checked on other threads, a few ahead of their use.
    stored = thread_map(
        partial(load, folder), [k for k, n in zip(keys, fresh, strict=True) if not n]
    )
    for key, job, new in zip(keys, jobs, fresh, strict=True):
        if not new and (content := next(stored)) is not None:
            yield Entry(content, cached=True)
            continue
        (content,) = [next(computed)] if new else compute([job])
        if not isinstance(content, Fleeting):
            store(folder, key, content)
        yield Entry(content, was_damaged=not new)
    next(computed, None)
    next(stored, None)


def _seal(key: str, content: bytes) -> bytes:
    digest = hashlib.sha256(key.encode())
    digest.update(content)
    return digest.digest()


def _add(digest: Any, value: object) -> None:
    if isinstance(value, Path):
        try:
            facts = value.stat()
            value = (str(value), facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns)
        except OSError:
            value = (str(value), "absent")
        digest.update(repr(value).encode())
    elif dataclasses.is_dataclass(value):
        _add(
            digest,
            [type(value).__name__, *(getattr(value, f.name) for f in dataclasses.fields(value))],
        )
    elif isinstance(value, np.ndarray):
        digest.update(repr((value.shape, value.dtype.kind)).encode())
        digest.update(repr(value.tolist()).encode() if value.dtype.kind == "T" else value.tobytes())
    elif isinstance(value, list | tuple):
        digest.update(b"[%d" % len(value))
        for item in value:
            _add(digest, item)
    elif value is None or isinstance(value, str | int | float):
        digest.update(repr(value).encode() + b",")
    else:
        raise TypeError(f"{type(value).__name__} has no stable key")
