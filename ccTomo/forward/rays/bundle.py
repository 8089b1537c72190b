"""Rays placed on the globe: from a source, a station and a phase name to one arrival."""

from dataclasses import dataclass, replace

import numpy as np

from ccTomo.base.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    SparseMatrix,
    TextArray,
    concatenate,
    distinct_rows,
    factorise,
    groups,
    take,
)
from ccTomo.earth import sphere
from ccTomo.earth.radial import Earth
from ccTomo.earth.sites import Events, Stations
from ccTomo.forward.rays.arrivals import DEGREE, Arrivals, arrivals_of, choose
from ccTomo.forward.rays.phases import Phase, parse_phase

# At 0 and 180 degrees an oblique ray arrives from every side; this many stand for them all.
RING_RAYS = 72
_ENDS = ("event_lat", "event_lon", "event_depth_km", "lat", "lon", "elevation_km")
# What a ray takes from its arrival, and another model changes.
_OF_MODEL = ("slowness_s_deg", "time_s", "t_star_s", "spreading")


@dataclass(frozen=True)
class RayRequests:
    """Wanted rays, at geographic latitudes. A slowness of NaN asks for the steepest."""

    event_lat: FloatArray
    event_lon: FloatArray
    event_depth_km: FloatArray
    lat: FloatArray
    lon: FloatArray
    elevation_km: FloatArray
    phase: TextArray
    slowness_s_deg: FloatArray

    def __len__(self) -> int:
        return len(self.lat)


@dataclass(frozen=True)
class Rays:
    """Traced rays. Each lies in the plane of the unit vectors `source` and `heading`."""

    phases: tuple[Phase, ...]
    phase: IntArray
    source: FloatArray
    heading: FloatArray
    depth_km: FloatArray
    elevation_km: FloatArray
    slowness_s_deg: FloatArray
    time_s: FloatArray
    angle_deg: FloatArray
    t_star_s: FloatArray
    spreading: FloatArray

    @property
    def receivers(self) -> FloatArray:
        """The unit vector of each ray's end."""
        return sphere.along(self.source, self.heading, self.angle_deg * DEGREE)

    def __len__(self) -> int:
        return len(self.phase)


def requests_from(
    event: Events, stations: Stations, rows: IntArray, phase: TextArray, slowness_s_deg: FloatArray
) -> RayRequests:
    """Return requests from one event to some rows of a station table."""
    lat, lon, depth = np.repeat([event.lat, event.lon, event.depth_km], len(rows), axis=1)
    receivers = stations.lat[rows], stations.lon[rows], stations.elevation_km[rows]
    return RayRequests(lat, lon, depth, *receivers, phase, slowness_s_deg)


def trace(earth: Earth, requests: RayRequests) -> tuple[Rays, SparseMatrix]:
    """Return the distinct rays, and the weights of the rays (columns) in each request (rows).

    A request with no ray has an empty row.
    """
    from scipy import sparse

    names, codes = factorise(requests.phase)
    places: dict[Phase, int] = {}
    by_name = [places.setdefault(parse_phase(name), len(places)) for name in names]
    phases, codes = tuple(places), np.array(by_name, dtype=np.int64)[codes]
    ends = [getattr(requests, name) for name in _ENDS]
    first, request_of = distinct_rows([codes, *ends, requests.slowness_s_deg])
    wanted, codes = take(requests, first), codes[first]

    vectors_of = sphere.site_vectors if earth.is_earth_sized else sphere.unit_vectors
    source = vectors_of(wanted.event_lat, wanted.event_lon)
    receiver = vectors_of(wanted.lat, wanted.lon)
    found = _chosen_arrivals(earth, phases, codes, wanted, sphere.distance_deg(source, receiver))
    towards, on_axis = sphere.heading(source, receiver)

    # Requests that differ only in how they give the slowness are one ray. Those with the same ends
    # stand together: they cross the same cells, which products then find in the processor's cache.
    geometry = [column[found.index] for column in (*(end[first] for end in ends), codes)]
    distinct, ray_of = distinct_rows([*geometry, found.angle_deg, found.slowness_s_deg])
    served, found = found.index, take(found, distinct)
    copies = np.where(on_axis[found.index] & (found.slowness_s_deg > 1e-7), RING_RAYS, 1)
    parent = np.repeat(np.arange(len(found)), copies)
    found = take(found, parent)
    row = found.index
    turn = 2 * np.pi * (np.arange(len(row)) - np.searchsorted(parent, parent) + 0.5) / RING_RAYS
    ahead = towards[row] * found.sense[:, None]
    rays = Rays(
        phases=phases,
        phase=codes[row],
        source=source[row],
        heading=sphere.along(
            ahead, np.cross(source[row], ahead), np.where(copies[parent] > 1, turn, 0)
        ),
        depth_km=wanted.event_depth_km[row],
        elevation_km=wanted.elevation_km[row],
        **{name: getattr(found, name) for name in ("angle_deg", *_OF_MODEL)},
    )
    to_distinct = sparse.csr_array(
        (np.ones(len(served)), (served, ray_of)), shape=(len(wanted), len(copies))
    )
    to_rays = sparse.csr_array(
        (1 / copies[parent], (parent, np.arange(len(parent)))), shape=(len(copies), len(parent))
    )
    return rays, (to_distinct @ to_rays)[request_of]


def retrace(earth: Earth, rays: Rays) -> tuple[Rays, BoolArray]:
    """Return the same arrivals in another model, and which exist there; the rest are unchanged.

    An arrival is known by its whole angle, since its ray parameter may move past a neighbour's.
    """
    columns = {name: getattr(rays, name).copy() for name in _OF_MODEL}
    found = np.zeros(len(rays), dtype=bool)
    for rows in groups(rays.phase):
        phase, angle = rays.phases[rays.phase[rows[0]]], rays.angle_deg[rows]
        every = arrivals_of(earth, phase, sphere.folded_deg(angle), rays.depth_km[rows])
        alike = take(every, np.abs(every.angle_deg - angle[every.index]) < 1e-3)
        same = choose(alike, rays.slowness_s_deg[rows])
        found[rows[same.index]] = True
        for name in _OF_MODEL:
            columns[name][rows[same.index]] = getattr(same, name)
    return replace(rays, **columns), found


def _chosen_arrivals(
    earth: Earth,
    phases: tuple[Phase, ...],
    codes: IntArray,
    wanted: RayRequests,
    distance_deg: FloatArray,
) -> Arrivals:
    parts = [arrivals_of(earth, parse_phase("P"), np.empty(0), 0.0)]
    for rows in groups(codes):
        phase = phases[codes[rows[0]]]
        every = arrivals_of(earth, phase, distance_deg[rows], wanted.event_depth_km[rows])
        chosen = choose(every, wanted.slowness_s_deg[rows])
        chosen.index[:] = rows[chosen.index]
        parts.append(chosen)
    return concatenate(parts)
