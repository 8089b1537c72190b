"""Units of ground motion, as station files spell them."""

import re
from typing import NamedTuple

# By the number of time derivatives of displacement.
QUANTITIES = ("displacement", "velocity", "acceleration")
DISPLACEMENT, VELOCITY, ACCELERATION = range(3)
_METRES = {"": 1.0, "C": 1e-2, "M": 1e-3, "U": 1e-6, "N": 1e-9}
_SPELLINGS = (
    (r" - .*|[\s()]", ""),
    ("CENTI", "C"),
    ("MILLI", "M"),
    ("MICRO|Μ", "U"),
    ("NANO", "N"),
    ("METERS?|METRES?", "M"),
    ("SEC(ONDS?)?", "S"),
    ("PER", "/"),
    (r"[.*]?S(\*\*|\^)?-1$", "/S"),
    (r"/S(\*\*2|\^2|2|²|/S|\*S|SQUARED)$|[.*]?S(\*\*|\^)?-2$", "/S/S"),
)
# Pressure, magnetic field, rotation, strain, temperature and shares.
_OTHER_QUANTITY = re.compile(
    r"[HKM]?PA(SCALS?)?|M?BAR|N?T(ESLA)?|[NU]?RAD.*|DEG.*|M/M|M\*\*3/M\*\*3|.*STRAIN|C|K|CELSIUS|%"
)


class Motion(NamedTuple):
    """A unit of ground motion: the time derivative of displacement, and its length in metres."""

    derivative: int
    metres: float


def motion_unit(text: str) -> Motion | None:
    """Return what a unit such as "nm/s" or "M/S**2" measures, if that is ground motion."""
    found = re.fullmatch(r"([CMUN]?)M((?:/S){0,2})", _plain(text))
    return found and Motion(len(found[2]) // 2, _METRES[found[1]])


def is_other_quantity(text: str) -> bool:
    """Whether a unit is known to be of something else. Volts and counts may stand for anything."""
    return _OTHER_QUANTITY.fullmatch(_plain(text)) is not None


def _plain(text: str) -> str:
    text = text.upper()
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text)
    return text
