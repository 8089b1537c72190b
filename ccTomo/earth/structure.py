"""What a radial model has beside its speeds: two boundaries, and each layer's density and Q.

A change of structure is one number for each of QUANTITIES: km for a radius, and a fraction for the
rest. A boundary stretches the layers on both sides of it, which carry their speeds along.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ccTomo.base.arrays import FloatArray
from ccTomo.base.errors import InputError
from ccTomo.earth.radial import (
    REGIONS,
    Earth,
    ground_radius_km,
    has_inner_core,
    region_rows,
    value_at,
)

RADIUS = "radius"
BOUNDARY_NAMES = {"cmb": "core", "icb": "inner core"}
# Published radii of Mars's core differ by about this share.
_UNKNOWN_CORE_SHARE = 0.03


class Quantity(NamedTuple):
    """A boundary's radius, or a layer's density or Q."""

    of: str
    property: str


QUANTITIES = (
    *(Quantity(boundary, RADIUS) for boundary in BOUNDARY_NAMES),
    *(Quantity(layer, kind) for kind in ("density", "q") for layer in REGIONS),
)


def boundary_km(earth: Earth, boundary: str) -> float:
    """Return the radius of "cmb" or "icb", which is 0 if the planet has none."""
    if boundary == "cmb":
        return earth.cmb_radius_km
    return earth.icb_radius_km * has_inner_core(earth)


def doubtful_boundaries(earth: Earth) -> dict[str, float]:
    """Return the prior in km of each boundary that must be found, even if it is not asked for."""
    radii = (
        {} if earth.is_earth_sized else {name: boundary_km(earth, name) for name in BOUNDARY_NAMES}
    )
    return {name: _UNKNOWN_CORE_SHARE * km for name, km in radii.items() if km}


def knots_km(earth: Earth) -> FloatArray:
    """Return the radii between which a stretch is even. The crust keeps its thickness."""
    moho_km = min(earth.radius_km - earth.moho_depth_km, ground_radius_km(earth))
    return np.array([0, earth.icb_radius_km, earth.cmb_radius_km, moho_km, earth.radius_km])


def stretches(earth: Earth, radius_km: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return `[boundary, point]`: how far 1 km of it lifts each point, and the slope of that."""
    knots = knots_km(earth)
    lifts = np.array([[0, 0, 1, 0, 0], [0, 1, 0, 0, 0]], dtype=float)
    lifts *= [[boundary_km(earth, name) > 0] for name in BOUNDARY_NAMES]
    span = (np.searchsorted(knots, radius_km) - 1).clip(0, len(knots) - 2)
    slope = np.diff(lifts)[:, span] / np.diff(knots)[span]
    return lifts[:, span] + slope * (radius_km - knots[span]), slope


def with_structure(earth: Earth, change: FloatArray) -> Earth:
    """Return the model after a change of structure."""
    if not change.any():
        return earth
    columns = {name: getattr(earth, name).copy() for name in ("density_g_cm3", "qp", "qs")}
    for (layer, kind), own in zip(QUANTITIES, change, strict=True):
        for name in {"density": ["density_g_cm3"], "q": ["qp", "qs"]}.get(kind, []):
            columns[name][region_rows(earth, layer)] *= (
                1 + own if kind == "density" else np.exp(own)
            )
    before = knots_km(earth)
    after = before + np.array([0, change[1], change[0], 0, 0])
    if (np.diff(after)[np.diff(before) > 0] <= 0).any():
        raise InputError("a boundary has moved through the next one. Lower prior_std_km.")
    depth_km = earth.radius_km - np.interp(earth.radius_km - earth.depth_km, before, after)
    radii: dict[str, Any] = {"icb_radius_km": float(after[1]), "cmb_radius_km": float(after[2])}
    return replace(earth, depth_km=depth_km, **radii, **columns)


def mass_and_inertia(earth: Earth) -> FloatArray:
    """Return the mass in kg, and the mean moment of inertia over M R²."""
    edges = np.union1d(earth.radius_km - earth.depth_km, np.linspace(0, earth.radius_km, 4001))
    density = value_at(earth, earth.density_g_cm3, earth.radius_km - (edges[1:] + edges[:-1]) / 2)
    mass = 4 * np.pi / 3 * density @ np.diff(edges**3)
    inertia = 8 * np.pi / 15 * density @ np.diff(edges**5)
    # A cubic km at 1 g/cm3 weighs 1e12 kg.
    return np.array([1e12 * mass, inertia / (mass * earth.radius_km**2)])
