"""Refusing unknowns that are too many, from their settings alone and before any is built."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ccTomo.base.errors import InputError
from ccTomo.base.limits import MAX_PRIOR_ENTRIES, check_memory

# The solver and its errors hold about a thousand vectors of the model's length.
_BYTES_PER_UNKNOWN = 8000.0


class BlockSize(NamedTuple):
    """How large an [[unknowns]] block is, and the keys that make it so.

    `correlation_rad` is the prior's lateral length for voxels, and 0 if no factor is needed.
    """

    unknowns: int
    cells_in_shell: int
    correlation_rad: float
    keys: str


def check_block_sizes(blocks: Sequence[BlockSize]) -> None:
    """Refuse blocks whose prior or whose solution would be too large."""
    for block in blocks:
        if block.correlation_rad:
            _check_prior(block)
    total = sum(block.unknowns for block in blocks)
    check_memory(
        _BYTES_PER_UNKNOWN * total,
        f"a model of {total:,} unknowns",
        f"Use a coarser basis: the largest block of [[unknowns]] has {max(blocks).keys}.",
    )


def _check_prior(block: BlockSize) -> None:
    cells, length = block.cells_in_shell, min(max(block.correlation_rad, 1e-9), 1e9)
    # A fit, good to 4%, to the patterns that `priors` needs on fine grids at lengths of 0.2 to 3.
    patterns = min(cells, 102 / length**2 + 12 / length + 6)
    fix = "Raise cell_deg or lateral_km, or set lateral_km = 0 for independent cells."
    if cells * patterns > MAX_PRIOR_ENTRIES:
        raise InputError(
            f"{block.keys} in [[unknowns]] gives {cells:,} cells a shell, whose prior of about "
            f"{math.ceil(patterns):,} patterns is over the limit of {MAX_PRIOR_ENTRIES:,} "
            f"entries. {fix}"
        )
    check_memory(16.0 * cells * patterns, f"the prior of {cells:,} cells a shell", fix)
