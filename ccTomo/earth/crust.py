"""Crustal models: a column of flat layers under each point."""

from dataclasses import dataclass

import numpy as np

from ccTomo.base.arrays import FloatArray, IntArray
from ccTomo.earth import sphere
from ccTomo.earth.radial import Earth

THICKNESS, VP, VS, DENSITY = range(4)


@dataclass(frozen=True, eq=False)
class Crust:
    """Columns of layers from the top down: `layers[column, layer]` is (thickness, vp, vs, density).

    There is one column for the whole planet, or one for each 1-degree cell from 89.5 N, 179.5 W
    with longitude fastest. `ground_km` is the height of the top of the solid above sea level.
    """

    name: str
    layers: FloatArray
    ground_km: FloatArray

    def column_at(self, points: FloatArray) -> IntArray:
        """Return the column under each unit vector."""
        if len(self.layers) == 1:
            return np.zeros(len(points), dtype=np.int64)
        lat, lon = sphere.site_lat_lon(points)
        return np.asarray((90 - lat).astype(int).clip(0, 179) * 360 + (lon + 180).astype(int) % 360)


def radial_crust(earth: Earth) -> Crust:
    """Return a radial model's own layers above its Moho."""
    thickness = np.diff(earth.depth_km)
    rows = np.flatnonzero((thickness > 0) & (earth.depth_km[1:] <= earth.moho_depth_km))
    columns = (earth.vp_km_s, earth.vs_km_s, earth.density_g_cm3)
    means = [(column[rows] + column[rows + 1]) / 2 for column in columns]
    return Crust(earth.name, np.column_stack([thickness[rows], *means])[None], np.zeros(1))


def mantle_lid(earth: Earth) -> FloatArray:
    """Return the half-space under the crust, as a layer: the model just below its Moho."""
    columns = (earth.vp_km_s, earth.vs_km_s, earth.density_g_cm3)
    return np.array([0.0, *(earth.at(column, earth.moho_depth_km) for column in columns)])
