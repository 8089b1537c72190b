"""Sizes beyond which a request is taken for a mistake and refused before any work."""

import os

from ccTomo.base.errors import InputError

MAX_LEGS = 200
MAX_NAME_LENGTH = 2000
MAX_GROUP_STATES = 20_000
MAX_ENUMERATION = 200_000
MAX_CELLS = 5_000_000
MAX_SHELLS = 1000
MAX_DEGREE = 60
MAX_MODEL_NODES = 20_000
MAX_MODE_UNKNOWNS = 2500
MAX_MODE_DEGREE = 5000
MEMORY_VARIABLE = "CCTOMO_MEMORY_GB"


def check_count(count: float, limit: int, what: str, fix: str) -> None:
    """Refuse more than `limit` of `what`."""
    if not count <= limit:
        raise InputError(f"{count:,.0f} {what} is over the limit of {limit:,}. {fix}")


def memory_limit_bytes() -> float:
    """Return the most that one step may plan to allocate: the machine's memory, unless set."""
    if stated := os.environ.get(MEMORY_VARIABLE):
        try:
            return float(stated) * 1e9
        except ValueError:
            raise InputError(f"{MEMORY_VARIABLE} is '{stated}'. Set it to a number.") from None
    if hasattr(os, "sysconf"):
        return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return 16e9


def check_memory(n_bytes: float, what: str, fix: str) -> None:
    """Refuse a step whose estimated memory is more than the machine has."""
    limit = memory_limit_bytes()
    if not n_bytes <= limit:
        raise InputError(
            f"{what} would need about {n_bytes / 1e9:,.1f} GB, and the limit is "
            f"{limit / 1e9:,.1f} GB (set {MEMORY_VARIABLE} to change it). {fix}"
        )
