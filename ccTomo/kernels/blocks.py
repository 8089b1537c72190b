"""Blocks of unknowns: a basis, and what it is a basis for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ccTomo.base.errors import InputError
from ccTomo.kernels.harmonics import Harmonics
from ccTomo.kernels.voxels import Voxels

Basis: TypeAlias = Voxels | Harmonics


@dataclass(frozen=True)
class Block:
    """The fractional slowness change of one wave type, on a basis.

    With a `cos_power` of 2 or 4 the change is multiplied by that power of cos(zeta), where zeta is
    the angle between the ray and the spin axis: the terms of cylindrical anisotropy.
    """

    basis: Basis
    wave: str = "P"
    cos_power: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.basis, Voxels | Harmonics):
            raise InputError("a basis is a Voxels or a Harmonics.")
        if self.wave not in ("P", "S"):
            raise InputError(f"wave is '{self.wave}'. Use 'P' (also for K and I) or 'S' (also J).")
        if self.cos_power not in ((0, 2, 4) if self.wave == "P" else (0,)):
            raise InputError("cos_power is 0, 2 or 4, and only P waves can be anisotropic.")


def column_slices(blocks: Sequence[Block]) -> list[slice]:
    """Return the columns of each block, when they stand side by side."""
    ends = np.cumsum([block.basis.size for block in blocks]).tolist()
    return [slice(end - block.basis.size, end) for block, end in zip(blocks, ends, strict=True)]
