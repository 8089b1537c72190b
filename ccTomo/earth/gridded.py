"""3-D models given on a grid of depth, latitude and longitude."""

from dataclasses import dataclass

import numpy as np

from ccTomo.base.arrays import FloatArray
from ccTomo.earth.fields import Field


@dataclass(frozen=True, eq=False)
class GriddedModel:
    """Speed changes in percent, `[radius, lat, lon]`, at rising nodes and linear between them.

    The outermost depth nodes hold out to `span_km`. A grid that circles the globe wraps in
    longitude and holds its last latitudes to the poles; a regional one is 0 outside.
    """

    radius_km: FloatArray
    lat: FloatArray
    lon: FloatArray
    percent: FloatArray
    span_km: tuple[float, float]

    def __call__(self, lat: FloatArray, lon: FloatArray, radius_km: FloatArray) -> FloatArray:
        """Return the speed change at points."""
        from scipy.ndimage import map_coordinates

        lon = (lon - self.lon[0]) % 360 + self.lon[0]
        meridians = self.lon
        inside = (lat >= self.lat[0]) & (lat <= self.lat[-1]) & (lon <= self.lon[-1])
        if np.ptp(self.lon) + 1.5 * np.diff(self.lon).max() >= 360:
            meridians = np.append(self.lon, self.lon[0] + 360 + 1e-9)
            reach = 1.01 * np.diff(self.lat).max()
            inside = (lat >= self.lat[0] - reach) & (lat <= self.lat[-1] + reach)
        axes = zip((radius_km, lat, lon), (self.radius_km, self.lat, meridians), strict=True)
        places = [np.interp(values, nodes, np.arange(len(nodes))) for values, nodes in axes]
        return np.asarray(inside * map_coordinates(self.percent, places, order=1, mode="grid-wrap"))

    def field(self, wave: str) -> Field:
        """Return the model as a change of one wave's speed."""
        return Field(self, self.span_km, wave)
