"""YSpec, through yspec-seismo: the independent solver that modes and kernels are checked with."""

from itertools import pairwise
from typing import Any

import numpy as np

from ccTomo.base.arrays import FloatArray
from ccTomo.base.errors import InputError, import_extra
from ccTomo.earth import sphere
from ccTomo.earth.radial import REGIONS, Earth, region_rows, sea_floor_km
from ccTomo.earth.sites import TENSOR_COMPONENTS, Events, Stations
from ccTomo.records.resampling import TimeBase

# YSpec splines between knots, so close ones keep it to the model's straight lines.
_KNOT_SPACING_KM = 25.0


def import_yspec() -> Any:
    """Return the yspec module, or say how to install it."""
    return import_extra("yspec", "fullwave", " (on Python 3.12 or later)")


def yspec_deck(earth: Earth) -> str:
    """Return a model as an isotropic MINEOS deck at 1 s, from the centre up and in SI units."""
    if not np.isfinite(earth.density_g_cm3 + earth.qp + earth.qs).all():
        raise InputError(
            f"full-wave seismograms need density and Q, and {earth.name} lacks them. Add them."
        )
    if sea_floor_km(earth):
        raise InputError(
            f"yspec is not run with an ocean, and {earth.name} has one. Use a model without it."
        )
    columns = np.array(
        [earth.depth_km, earth.density_g_cm3, earth.vp_km_s, earth.vs_km_s, earth.qp, earth.qs]
    ).T
    regions = []
    for layer in REGIONS[::-1]:
        rows = columns[region_rows(earth, layer)][::-1]
        knots = [rows[:1]]
        for lower, upper in pairwise(rows):
            steps = int(np.ceil((lower[0] - upper[0]) / _KNOT_SPACING_KM))
            knots.append(np.linspace(lower, upper, max(steps, 3) + 1)[1:] if steps else upper[None])
        regions.append(np.concatenate(knots) if len(rows) > 1 else rows[:0])
    depth, density, vp, vs, qp, qs = np.concatenate(regions).T
    loss_p, loss_s = (np.divide(1, q, out=np.zeros_like(q), where=q > 0) for q in (qp, qs))
    shear_share = 4 / 3 * (vs / vp) ** 2
    q_bulk = 1 / ((loss_p - shear_share * loss_s) / (1 - shear_share)).clip(1e-6)
    table = [
        1e3 * (earth.radius_km - depth),
        1e3 * density,
        1e3 * vp,
        1e3 * vs,
        q_bulk,
        qs * (vs > 0),
        1e3 * vp,
        1e3 * vs,
        np.ones_like(vp),
    ]
    head = [
        earth.name,
        "0 1.0 1",
        f"{len(vp)} {len(regions[0])} {len(regions[0]) + len(regions[1])}",
    ]
    return "\n".join(
        [*head, *(" ".join(f"{value:.4f}" for value in row) for row in np.transpose(table)), ""]
    )


def full_seismograms(
    earth: Earth,
    event: Events,
    stations: Stations,
    base: TimeBase,
    degrees: int,
    gravity: bool,
) -> FloatArray:
    """Return one event's vertical velocity from the origin on, with attenuation."""
    return three_components(earth, event, stations, base, degrees, gravity)[0, :, 0]


def three_components(
    earth: Earth, events: Events, stations: Stations, base: TimeBase, degrees: int, gravity: bool
) -> FloatArray:
    """Return `[event, station, up or north or east, sample]`."""
    yspec = import_yspec()
    low, high = 1e3 / base.period_s[1], 1e3 / base.period_s[0]
    calculation = yspec.Calculation(
        degrees=degrees,
        frequencies_mhz=(0.6 * low, 1.1 * high),
        length_min=base.window_s[1] / 60,
        time_step_s=base.step_s,
        filter_mhz=(0.6 * low, 0.9 * low, 0.95 * high, 1.1 * high),
        gravity="full" if gravity else "none",
        quantity="velocity",
    )
    # YSpec takes latitudes to be geographic on the Earth, whatever the planet.
    latitude = float if earth.is_earth_sized else lambda lat: float(sphere.geographic(lat))
    places = zip(events.lat, events.lon, events.depth_km, events.moment_tensor, strict=True)
    sources = [
        yspec.Source(latitude(lat), lon, depth_km, dict(zip(TENSOR_COMPONENTS, own, strict=True)))
        for lat, lon, depth_km, own in places
    ]
    places = zip(stations.lat, stations.lon, strict=True)
    receivers = [yspec.Receiver(latitude(lat), lon) for lat, lon in places]
    model = yspec.Model.from_text(yspec_deck(earth))
    result = yspec.seismograms(model, calculation, sources, receivers)
    if not np.allclose(result.time_s[:2], [0, base.step_s]):
        raise InputError(
            f"yspec sampled at {result.time_s[1]} s, not {base.step_s} s. Choose other periods."
        )
    return np.asarray(result.data[..., : base.count])
