"""How far a planet's radial speeds may lie from a reference model. docs/errors.md has sources."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ccTomo.base.arrays import FloatArray
from ccTomo.base.waves import WAVES
from ccTomo.earth.radial import Earth, has_inner_core
from ccTomo.earth.structure import RADIUS

CRUST = "crust"
# Layer, wave, count of shells, and percent: shared by the whole layer, and each shell's own.
# They were chosen beside the differences of ak135, iasp91, SP6 and CCREM from PREM.
_PRIORS = (
    ("inner-core", "P", 3, 0.5, 0.15),
    ("inner-core", "S", 2, 2.5, 0.5),
    ("outer-core", "P", 6, 0.3, 0.25),
    ("mantle", "P", 8, 0.3, 0.3),
    ("mantle", "S", 8, 0.5, 0.5),
)
# Those models differ by up to 0.9% in the outer core's top shell, far more than in any other.
_TOP_OF_CORE_PERCENT = 1.0
# The least prior of a whole layer elsewhere. Published models of Mars differ by about this much.
_ON_OTHER_PLANETS_PERCENT = 2.0
# The crust and ocean are stood for by two lids, given as shares of the radius with their percent.
# In the Earth the first is 190 km thick and gives 2 s a bounce. The second, of 32 km, lets that
# delay vary with period.
LID_SHARE = 0.03
_LIDS = ((LID_SHARE, 4.0), (0.005, 10.0))


@dataclass(frozen=True)
class Uncertain:
    """One wave's slowness in a layer's shells. Columns of `patterns` are independent errors.

    If `wave` is RADIUS, it is the radius in km of the boundary that `layer` names.
    """

    layer: str
    wave: str
    radii_km: FloatArray
    patterns: FloatArray

    @property
    def label(self) -> str:
        """A name for tables, such as "mantle P"."""
        return f"{self.layer} {self.wave}"


def radial_uncertainty(earth: Earth, crust: bool = True) -> list[Uncertain]:
    """Return the prior of each layer and wave that the planet has, with or without its crust."""
    found = []
    for layer, wave, shells, shared, own in _PRIORS:
        low, high = earth.radii_km(layer)
        if high > low and (layer != "inner-core" or has_inner_core(earth)):
            patterns = np.column_stack([np.full(shells, shared), own * np.eye(shells)]) / 100
            if layer == "outer-core":
                patterns[-1, -1] = _TOP_OF_CORE_PERCENT / 100
            if not earth.is_earth_sized:
                patterns[:, 0] = max(shared, _ON_OTHER_PLANETS_PERCENT) / 100
            found.append(Uncertain(layer, wave, np.linspace(low, high, shells + 1), patterns))
    if crust:
        shares, percent = np.transpose(_LIDS)
        radii = earth.radii_km("mantle")[1] * np.append(1 - shares, 1)
        found += [Uncertain(CRUST, wave, radii, np.tri(2) * percent / 100) for wave in WAVES]
    return found


def boundary_uncertainty(priors_km: Mapping[str, float]) -> list[Uncertain]:
    """Return the priors of some boundaries, by their names."""
    return [
        Uncertain(name, RADIUS, np.empty(0), np.full((1, 1), km)) for name, km in priors_km.items()
    ]


def joint_patterns(layers: list[Uncertain]) -> FloatArray:
    """Return the patterns of several layers, whose shells stand one after another."""
    return np.asarray(linalg.block_diag(*(each.patterns for each in layers)))


def shares_of_cells(cell_edges_km: FloatArray, radii_km: FloatArray) -> FloatArray:
    """Return `[cell, shell]`: the share of each cell's thickness that lies in each shell."""
    inside = np.diff(cell_edges_km[:, None].clip(radii_km[:-1], radii_km[1:]), axis=0)
    return np.asarray(inside / np.diff(cell_edges_km)[:, None])


def less_shell_means(
    cell_edges_km: FloatArray, patterns: FloatArray, solved_km: list[FloatArray]
) -> FloatArray:
    """Return `[cell, pattern]` less its mean, by volume, in each shell of some lists of radii."""
    if not solved_km:
        return patterns
    solved = np.hstack([shares_of_cells(cell_edges_km, radii) for radii in solved_km])
    weight = np.sqrt(np.diff(cell_edges_km**3))[:, None]
    means = np.linalg.lstsq(weight * solved, weight * patterns, rcond=1e-7)[0]
    return np.asarray(patterns - solved @ means)
