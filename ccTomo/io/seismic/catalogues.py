"""QuakeML, NDK and StationXML: telling them from tables, and reading them through ObsPy."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

from ccTomo.base.errors import InputError
from ccTomo.base.text import read_bytes, read_text


def markup_kind(path: Path) -> str | None:
    """Return "QUAKEML" for any XML and "NDK" for NDK, by content; None for a table."""
    head = read_bytes(path, 2000).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if head.startswith(b"<"):
        return "QUAKEML"
    return "NDK" if b"CENTROID:" in head else None


def through_obspy(path: Path, reader: str, kind: str) -> Any:
    """Read through ObsPy from memory, so that a path is never taken for a pattern or a URL."""
    import obspy

    text = re.sub(r"^<\?xml[^>]*\?>", "", read_text(path).lstrip())
    source = io.BytesIO(text.encode())
    if kind == "NDK":
        source = io.BytesIO("\n".join(line for line in text.split("\n") if line.strip()).encode())
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            content = getattr(obspy, reader)(source, format=kind)
    # ObsPy's readers raise plain Exception, among others.
    except Exception as error:
        raise InputError(f"not readable as {kind} ({error}). Fetch or save it again.") from None
    for warning in caught:
        if re.search("skipp|ignored|could not parse", text := str(warning.message), re.IGNORECASE):
            raise InputError(
                f"part of it cannot be read: {text.splitlines()[0]} Mend or remove that part."
            )
    return content
