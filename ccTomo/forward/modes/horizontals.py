"""Horizontal ground velocity of a radial planet, as a sum of spheroidal and toroidal modes.

Both are slopes, at the station, of patterns like those that give the vertical. A toroidal mode's
slope is turned by a right angle, and so is the source's tensor for it.
"""

import numpy as np

from ccTomo.base.arrays import FloatArray
from ccTomo.earth import sphere
from ccTomo.forward.modes.catalogue import Modes
from ccTomo.forward.modes.sums import Clock, Source, degree_series, station_patterns
from ccTomo.forward.modes.toroidal import toroidal_modes

# A central difference errs by (degree times this)² / 6: under 1e-5 at degree 500.
_DIFFERENCE_RAD = 1e-5


class HorizontalSum:
    """The horizontal motion that one source gives, for any moment tensor."""

    def __init__(self, modes: Modes, source: Source, clock: Clock) -> None:
        self._source, degrees = source, np.arange(len(modes._by_degree))
        k = np.sqrt(degrees * (degrees + 1)).clip(1).astype(np.float32)[:, None]
        self._series = [
            degree_series(each, source, clock, sideways=True) / k
            for each in (modes, toroidal_modes(modes._request))
        ]

    def records(self, tensor: FloatArray, stations: FloatArray) -> FloatArray:
        """Return `[station, east or north, sample]`, in m/s, at unit vectors."""
        _, tt, pp, rt, rp, tp = tensor
        turned = np.array([0, tp, -tp, rp, -rt, (pp - tt) / 2])
        (east, north), (spheroidal, toroidal) = sphere.east_north(stations), self._series
        motion = [
            self._slope(spheroidal, tensor, stations, along)
            + self._slope(toroidal, turned, stations, across)
            for along, across in ((east, -north), (north, east))
        ]
        return np.stack(motion, axis=1)

    def _slope(
        self, series: FloatArray, tensor: FloatArray, stations: FloatArray, direction: FloatArray
    ) -> FloatArray:
        ahead, behind = (
            station_patterns(self._source.point, tensor, points, series.shape[1] - 1)
            for points in (sphere.along(stations, direction, s * _DIFFERENCE_RAD) for s in (1, -1))
        )
        slopes = ((ahead - behind) / (2 * _DIFFERENCE_RAD)).astype(np.float32)
        return np.asarray(slopes.reshape(len(stations), -1) @ series.reshape(-1, series.shape[2]))
