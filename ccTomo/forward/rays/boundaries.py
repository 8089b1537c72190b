"""How the times of rays change with the radii of the core and the inner core."""

import numpy as np

from ccTomo.base.arrays import FloatArray, chunks, take
from ccTomo.earth.radial import Earth
from ccTomo.earth.structure import knots_km, stretches
from ccTomo.forward.rays.bundle import Rays
from ccTomo.forward.rays.paths import LENGTH, R0, R1, TIME, make_tracer, pieces_of

_RAYS_AT_ONCE = 256


def boundary_delays(earth: Earth, rays: Rays) -> FloatArray:
    """Return `[ray, boundary]`, in s/km: each piece's time, times the stretch along it."""
    tracer = make_tracer(earth, rays.phases, np.unique(knots_km(earth)))
    delays = [np.empty((0, 2))]
    for rows in chunks(len(rays), _RAYS_AT_ONCE):
        pieces = pieces_of(tracer, take(rays, rows))
        radius_km, time_s = pieces.rows[:, [R0, R1]].mean(axis=1), pieces.rows[:, TIME]
        upward = np.sum(pieces.directions() * pieces.points_km(0.5), axis=1) / radius_km
        lift, slope = stretches(earth, radius_km)
        strain = upward**2 * slope + (1 - upward**2) * lift / radius_km
        own = np.array([np.bincount(pieces.ray, time_s * each) for each in strain])
        # The stretch would carry the source along, but its depth is known.
        first = np.unique(pieces.ray, return_index=True)[1]
        vertical_slowness = upward[first] * time_s[first] / pieces.rows[first, LENGTH]
        delays.append((own + vertical_slowness * stretches(earth, pieces.rows[first, R0])[0]).T)
    return np.vstack(delays)
