"""What a radial model may say that no planet could mean, or that the Earth does not."""

import numpy as np

from ccTomo.base.arrays import FloatArray
from ccTomo.base.errors import InputError

EARTH_RADIUS_KM = 6371.0
# Models without their ocean are smaller by its depth, which is 3.7 km on average.
_SAME_RADIUS_KM = 5.0
# These hold the depths of the core's boundaries in all of ObsPy's models, with 10 km to spare.
_EARTH_CMB_KM, _EARTH_ICB_KM = (2875, 2908), (5131, 5169)
# The Earth's mass over its volume. ObsPy's models are within 1% of it.
_EARTH_DENSITY_G_CM3, _DENSITY_SLACK = 5.513, 0.1
# Under the crust, only a jump changes a speed by a quarter from one row to the next and back.
_CRUST_KM, _SPIKE = 100.0, 1.25


def check_reaches_centre(radius_km: float, cmb_depth_km: float, icb_depth_km: float) -> None:
    """Refuse a model that has the Earth's core boundaries, and ends before its centre."""
    bounds = (_EARTH_CMB_KM, cmb_depth_km), (_EARTH_ICB_KM, icb_depth_km)
    is_earth = all(low <= depth <= high for (low, high), depth in bounds)
    if is_earth and radius_km < EARTH_RADIUS_KM - 2 * _SAME_RADIUS_KM:
        raise InputError(
            f"its core lies at the Earth's depths, but it ends at {radius_km:g} km, which would be "
            f"the planet's radius. Add the rows down to the centre, at {EARTH_RADIUS_KM:g} km."
        )


def is_earth_sized(radius_km: float) -> bool:
    """Whether facts about the Earth apply to a planet."""
    return abs(radius_km / EARTH_RADIUS_KM - 1) < 0.01


def planet_notes(depth_km: FloatArray, density_g_cm3: FloatArray, has_core: bool) -> list[str]:
    """Return how a model differs from the Earth, and what follows from that."""
    radius_km = float(depth_km[-1])
    size = f"its radius is {radius_km:g} km, where the Earth's is {EARTH_RADIUS_KM:g}"
    if not is_earth_sized(radius_km):
        return [
            f"{size}. If it is the Earth, rows are missing. On another planet, latitudes are taken "
            "as planetocentric, and the radius of the core as uncertain. The wavefield method, and "
            "the allowances for unknown lateral structure, still assume the Earth."
        ]
    notes = []
    if abs(radius_km - EARTH_RADIUS_KM) > _SAME_RADIUS_KM:
        notes.append(f"{size}. Check that it runs from the surface to the centre.")
    if not has_core:
        notes.append("it is the size of the Earth, but has no fluid core. Check its S speeds.")
    volumes = -np.diff((1 - depth_km / radius_km) ** 3)
    mean = volumes @ (density_g_cm3[1:] + density_g_cm3[:-1]) / 2
    if abs(mean / _EARTH_DENSITY_G_CM3 - 1) > _DENSITY_SLACK:
        notes.append(
            f"its mean density is {mean:.2f} g/cm3, where the Earth's is "
            f"{_EARTH_DENSITY_G_CM3:.2f}. Check that column."
        )
    return notes


def spike_notes(
    depth_km: FloatArray, columns: dict[str, FloatArray], lines: list[int]
) -> list[str]:
    """Name each column's first value that stands far out from both its neighbours."""
    notes, steps = [], np.diff(depth_km)
    is_smooth = (steps[:-1] > 0) & (steps[1:] > 0) & (depth_km[:-2] > _CRUST_KM)
    for name, values in columns.items():
        above, own, below = values[:-2], values[1:-1], values[2:]
        low, high = np.minimum(above, below), np.maximum(above, below)
        stands_out = (own > _SPIKE * high) | (_SPIKE * own < low)
        for row in 1 + np.flatnonzero(stands_out & is_smooth)[:1]:
            notes.append(
                f"on line {lines[row]} the {name} is {values[row]:g}, between {values[row - 1]:g} "
                f"and {values[row + 1]:g}. It is used: check it for a slip of the pen."
            )
    return notes
