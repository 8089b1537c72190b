"""What our HDF5 files share: a named, versioned format, and columns of numbers or text."""

import io
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ccTomo.base.arrays import TEXT, AnyArray, as_text, factorise
from ccTomo.base.errors import InputError
from ccTomo.base.limits import check_memory
from ccTomo.base.text import read_bytes
from ccTomo.base.version import __version__

FORMAT_VERSIONS = {"picks": 3, "result": 2, "correlogram": 2}
SIGNATURE = b"\x89HDF\r\n\x1a\n"


def in_memory() -> Any:
    """Return an HDF5 file that lives in memory alone."""
    return h5py.File(uuid.uuid4().hex, "w", driver="core", backing_store=False, track_order=True)


def image_of(file: Any) -> bytes:
    """Return the bytes of a file in memory."""
    file.flush()
    return bytes(file.id.get_file_image())


def from_image(image: bytes) -> Any:
    """Open the bytes of an HDF5 file."""
    return h5py.File(io.BytesIO(image), "r")


def with_array(image: bytes, name: str, values: AnyArray) -> bytes:
    """Return the bytes of an HDF5 file with one more array."""
    content = io.BytesIO(image)
    with h5py.File(content, "r+") as file:
        write_array(file, name, values)
    return content.getvalue()


@contextmanager
def created(path: Path, kind: str, version: int | None = None) -> Iterator[Any]:
    """Yield a new file, marked with its format and the package's version."""
    # HDF5 can crash when a disk fills under it, so the file is built in memory.
    with in_memory() as file:
        file.attrs["format"] = f"ccTomo {kind}"
        file.attrs["format_version"] = version or FORMAT_VERSIONS[kind]
        file.attrs["package_version"] = __version__
        yield file
        image = image_of(file)
    path.write_bytes(image)


@contextmanager
def opened(path: Path, kind: str) -> Iterator[Any]:
    """Yield a file to read, after checking that it is of this format and not from the future."""
    if read_bytes(path, 8) != SIGNATURE:
        raise InputError(f"{path}: not an HDF5 file. Give a ccTomo {kind} file.")
    try:
        with h5py.File(path, "r") as file:
            if (found := str(file.attrs.get("format", "some other format"))) != f"ccTomo {kind}":
                raise InputError(f"{path}: this is {found}. Give a ccTomo {kind} file.")
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSIONS[kind]:
                raise InputError(
                    f"{path}: its format version is {version}, and ccTomo {__version__} reads up "
                    f"to {FORMAT_VERSIONS[kind]}. Upgrade ccTomo."
                )
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise InputError(f"{path}: the file is damaged ({error}). Make or copy it again.") from None


def write_array(group: Any, name: str, values: AnyArray) -> None:
    """Write an array with a checksum. Text is stored as its distinct `names` and their `codes`."""
    if values.dtype.kind in "TUO":
        names, codes = factorise(as_text(values))
        text = group.create_group(name)
        text.create_dataset("names", data=np.array(names, dtype=object), dtype=h5py.string_dtype())
        write_array(text, "codes", codes)
    elif values.nbytes > 2000:
        packed = {"compression": "gzip", "compression_opts": 1, "shuffle": True, "fletcher32": True}
        # Waveforms and covariances, which alone are in single precision, do not compress.
        options = {"fletcher32": True} if values.dtype == np.float32 else packed
        group.create_dataset(name, data=values, **options)
    else:
        group.create_dataset(name, data=values)


def read_array(item: Any) -> AnyArray:
    """Read what `write_array` wrote."""
    if isinstance(item, h5py.Group):
        return np.array(item["names"].asstr()[:].tolist(), dtype=TEXT)[read_array(item["codes"])]
    # The check reads several system files, and a study has thousands of small arrays.
    if (size := float(item.size) * item.dtype.itemsize) > 1e6:
        check_memory(size, f"reading {item.name}", "Is it damaged?")
    return np.asarray(item[()])


def write_columns(parent: Any, name: str, columns: Mapping[str, AnyArray]) -> Any:
    """Write named arrays as a group, and return it. Names are escaped as in a URL."""
    group = parent.create_group(name, track_order=True)
    for key, values in columns.items():
        write_array(group, key.replace("%", "%25").replace("/", "%2F").replace(".", "%2E"), values)
    return group


def read_columns(group: Any) -> dict[str, Any]:
    """Read what `write_columns` wrote."""
    return {
        key.replace("%2E", ".").replace("%2F", "/").replace("%25", "%"): read_array(item)
        for key, item in group.items()
    }
