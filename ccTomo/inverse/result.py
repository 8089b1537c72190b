"""What an inversion returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccTomo.base.arrays import BoolArray, FloatArray, as_floats
from ccTomo.base.errors import InputError
from ccTomo.earth.fields import Field, speed_percent, total_percent
from ccTomo.inverse.model import Points, reading
from ccTomo.inverse.unknowns import Part
from ccTomo.kernels.voxels import Voxels

# A cell whose error is above this share of the prior's counts as unresolved.
RESOLVED_BELOW = 0.8


@dataclass(frozen=True)
class Map:
    """One quantity on cells, for figures: "speed", or "anisotropy" (polar less equatorial).

    `layers` holds a value per cell for each of percent, std_percent, prior_std_percent and
    coverage_s, and for resolution, unsolved_std_percent, jackknife_std_percent and point_spread_N
    where computed.
    """

    label: str
    wave: str
    quantity: str
    grid: Voxels
    layers: dict[str, FloatArray]

    @property
    def unresolved(self) -> BoolArray:
        """The cells whose error is known, and is not well below the prior's.

        What is not solved for shifts whole shells, so it does not count against their patterns.
        """
        variance = self.layers["std_percent"] ** 2 - self.layers.get("unsolved_std_percent", 0) ** 2
        return np.asarray(variance >= (RESOLVED_BELOW * self.layers["prior_std_percent"]) ** 2)


@dataclass(frozen=True, repr=False)
class Result:
    """A model, its errors and its fit to the picks.

    `slowness` holds the fractional slowness changes of all blocks, in the order of the unknowns,
    and `resolution` the diagonal of their resolution matrix. `fit` has the computed columns of
    residuals.csv, one row for each pick that has a ray; `kept` marks those among the picks given.
    `summary` is the content of summary.json. Attributes that start with _ may change.
    """

    slowness: FloatArray
    resolution: FloatArray
    kept: BoolArray
    fit: dict[str, FloatArray]
    summary: dict[str, Any]
    _parts: tuple[Part, ...]
    _maps: tuple[Map, ...]
    _start: tuple[Field, ...] = field(default=())

    def __repr__(self) -> str:
        return f"Result({len(self.slowness)} unknowns from {int(self.kept.sum())} picks)"

    @property
    def converged(self) -> bool:
        """Whether the solver finished. If not, `summary["notes"]` says why."""
        return bool(self.summary["converged"])

    def velocity_percent(
        self,
        lat: ArrayLike,
        lon: ArrayLike,
        radius_km: ArrayLike,
        wave: str = "P",
        *,
        zeta_deg: ArrayLike | None = None,
    ) -> FloatArray:
        """Return the speed change from the radial model, in percent, at geocentric latitudes.

        It includes any starting model, and is NaN where nothing was solved for. Anisotropy is
        averaged over direction, unless `zeta_deg` gives the ray's angle to the spin axis.
        """
        shape, (*place, zeta) = _flat(
            wave, lat, lon, radius_km, 0 if zeta_deg is None else zeta_deg
        )
        cos_zeta = None if zeta_deg is None else np.cos(np.radians(zeta))
        out = np.full(len(zeta), np.nan)
        for points in _on_and_above((place[0], place[1], place[2])):
            matrix = reading(self._parts, wave, points, cos_zeta)
            percent = speed_percent(matrix @ self.slowness) + total_percent(
                self._start, wave, points
            )
            out = np.where(np.isnan(out) & (np.diff(matrix.indptr) > 0), percent, out)
        return out.reshape(shape)

    def std_percent(
        self, lat: ArrayLike, lon: ArrayLike, radius_km: ArrayLike, wave: str = "P"
    ) -> FloatArray:
        """Return the one-sigma error of `velocity_percent`; NaN where nothing was solved for."""
        shape, place = _flat(wave, lat, lon, radius_km)
        out = np.full(len(place[0]), np.nan)
        maps = [each for each in self._maps if (each.wave, each.quantity) == (wave, "speed")]
        for points in _on_and_above((place[0], place[1], place[2])):
            for each in sorted(maps, key=lambda each: -each.grid.size):
                matrix = each.grid.sampling(*points)
                fresh = np.isnan(out) & (np.diff(matrix.indptr) > 0)
                out[fresh] = (matrix @ each.layers["std_percent"])[fresh]
        return out.reshape(shape)


def _flat(wave: str, *coordinates: ArrayLike) -> tuple[tuple[int, ...], list[FloatArray]]:
    if wave not in ("P", "S"):
        raise InputError(f"wave is '{wave}'. Use 'P' or 'S'.")
    arrays = np.broadcast_arrays(*(as_floats(each, "a position") for each in coordinates))
    if not (np.abs(arrays[0]) <= 90).all() or not np.isfinite(arrays[1] + arrays[2]).all():
        raise InputError("lat must be from -90 to 90, and lon and radius_km finite, in that order.")
    return arrays[0].shape, [array.ravel() for array in arrays]


def _on_and_above(points: Points) -> tuple[Points, Points]:
    """A block holds its top but not its base, so points left over are tried a millimetre higher."""
    return points, (points[0], points[1], points[2] + 1e-6)
