"""The one place where a user's text file becomes a string."""

import codecs
import re
import unicodedata
import warnings
from pathlib import Path

from ccTomo.base.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"\x1f\x8b": "It is compressed with gzip: unpack it.",
    b"\xd0\xcf\x11\xe0": "If it is an .xls workbook, save it as .xlsx or CSV.",
}


def read_bytes(path: Path, most: int = -1) -> bytes:
    """Return a file's bytes, or say why it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(most)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def read_text(path: Path) -> str:
    """Return a file's text with plain newlines, whatever its encoding and line ends."""
    data = read_bytes(path)
    for signature, advice in _NOT_TEXT.items():
        if data.startswith(signature):
            raise InputError(f"{path}: this is not a text file. {advice}")
    try:
        text = _decode(data, path)
    except UnicodeDecodeError:
        text = "\0"
    text = text.rstrip("\x1a").lstrip("\ufeff")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file, or it is damaged. Save it as UTF-8.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def _decode(data: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    if head.count(0) > len(head) / 3:
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", head)
    try:
        return data.decode(declared[1].decode() if declared else "utf-8")
    except (UnicodeDecodeError, LookupError):
        text = data.decode("utf-8", "surrogateescape").translate(_WINDOWS)
    # Digits and signs are the same in every Windows code page; only names could differ.
    if "\0" not in text:
        advice = "If its names look wrong, save it as UTF-8."
        warnings.warn(f"{path} is not UTF-8 and was read as Windows-1252. {advice}", stacklevel=2)
    return text


_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
