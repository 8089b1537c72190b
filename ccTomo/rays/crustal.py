"""Crustal delays at surface bounces and at receivers, for waves of finite period.

A long wave feels the crust as a load, not as a path. The delay is that of the layered response
over a band of frequencies, less the ray time through the reference model's crust.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ccTomo.base.arrays import (
    AnyArray,
    BoolArray,
    FloatArray,
    IntArray,
    chunks,
    distinct_rows,
    groups,
)
from ccTomo.base.compiled import compiled
from ccTomo.base.parallel import thread_map
from ccTomo.earth import sphere
from ccTomo.earth.crust import DENSITY, THICKNESS, VP, VS, Crust, mantle_lid, radial_crust
from ccTomo.earth.radial import Earth, ground_radius_km, sea_floor_km, value_at
from ccTomo.rays.arrivals import DEGREE
from ccTomo.rays.bundle import Rays
from ccTomo.rays.layered import RADIAL, UPWARD, layered_response
from ccTomo.rays.tables import leg_tables

# The band is a Gaussian about 1 / period, with this relative standard deviation.
BANDWIDTH = 0.25
_SLOWNESS_STEP_S_DEG = 0.25


@dataclass(frozen=True)
class Contacts:
    """Places where rays meet the surface. `wave` is 0 for P and 1 for S, as the ray comes up.

    `outcome` is the wave that goes on (0 or 1), or RADIAL or UPWARD at a receiver.
    """

    ray: IntArray
    point: FloatArray
    wave: IntArray
    outcome: IntArray
    weight: FloatArray


def contacts_of(earth: Earth, rays: Rays) -> Contacts:
    """Return every bounce and every receiver; a group's orders share out the weight."""
    tables = leg_tables(earth)
    parts = [np.empty((0, 5))]
    for rows in groups(rays.phase):
        phase = rays.phases[rays.phase[rows[0]]]
        p = rays.slowness_s_deg[rows] / DEGREE
        per_pass = np.array([np.interp(p, tables.p, passes[:, 1]) for passes in tables.passes])
        stops = [
            (
                phase.counts - before,
                "PS".index(previous or phase.upgoing),
                "PS".index(leg[0]),
                share,
            )
            for leg, before, share, previous in phase.placements
            if previous or phase.upgoing
        ]
        shares = phase.arriving_waves
        stops += [
            (0 * phase.counts, w, (UPWARD, RADIAL)[w], shares[w])
            for w in np.flatnonzero(shares).tolist()
        ]
        for to_go, *kind in stops:
            angle = rays.angle_deg[rows] * DEGREE - to_go @ per_pass
            parts.append(np.column_stack(np.broadcast_arrays(rows, angle, *kind)))
    ray, angle, wave, outcome, weight = np.concatenate(parts).T
    ray = ray.astype(int)
    point = sphere.along(rays.source[ray], rays.heading[ray], angle)
    return Contacts(ray, point, wave.astype(int), outcome.astype(int), weight)


def crust_delays(earth: Earth, rays: Rays, crust: Crust, periods_s: FloatArray) -> FloatArray:
    """Return the crustal delay in s of each ray (columns) at each period (rows)."""
    contacts = contacts_of(earth, rays)
    column, ends = crust.column_at(contacts.point), contacts.outcome >= RADIAL
    column[ends] = crust.column_under_station(contacts.point[ends])
    step = np.round(rays.slowness_s_deg[contacts.ray] / _SLOWNESS_STEP_S_DEG)
    # A phase that is S throughout is measured as SH, and a steep one is the same as SV.
    all_s = [not phase.counts[[0, 2]].any() and phase.source_wave == "S" for phase in rays.phases]
    transverse = np.array(all_s, dtype=bool)[rays.phase[contacts.ray]]
    # A station in an ocean cell stands on an island, unless the radial model has an ocean too and
    # the station is not known to be above it.
    ashore = (rays.elevation_km >= 0) | (sea_floor_km(earth) == 0)
    dry = ends & ashore[contacts.ray]
    first, same = distinct_rows([column, step, contacts.wave, contacts.outcome, transverse, dry])
    # A conversion has no amplitude, and so no phase, at exactly vertical incidence.
    slowness = step[first].clip(0.2) * _SLOWNESS_STEP_S_DEG / DEGREE / ground_radius_km(earth)
    cases: tuple[AnyArray, ...] = (
        column[first],
        slowness,
        contacts.wave[first],
        contacts.outcome[first],
        transverse[first],
        dry[first],
    )
    models = (crust.layers, crust.ground_km, radial_crust(earth).layers[0], mantle_lid(earth))

    def delays(work: tuple[float, slice]) -> FloatArray:
        return _delays(*models, work[0], *(values[work[1]] for values in cases))

    tasks = [(float(period), rows) for period in periods_s for rows in chunks(len(first), 2000)]
    by_case = np.concatenate([np.empty(0), *thread_map(delays, tasks, "Crustal response")])
    return np.array(
        [
            np.bincount(contacts.ray, contacts.weight * row[same], minlength=len(rays))
            for row in by_case.reshape(len(periods_s), -1)
        ]
    )


def elevation_delays(earth: Earth, rays: Rays, crust: Crust) -> FloatArray:
    """Return the time from the crustal model's ground up to each station; 0 where unknown."""
    height = np.nan_to_num(rays.elevation_km - crust.ground_km[crust.column_at(rays.receivers)])
    horizontal = rays.slowness_s_deg[:, None] / DEGREE / ground_radius_km(earth)
    columns = (earth.vp_km_s, earth.vs_km_s)
    speeds = np.array([value_at(earth, column, sea_floor_km(earth)) for column in columns])
    vertical = np.sqrt((speeds**-2 - horizontal**2).clip(0))
    shares = np.array([phase.arriving_waves for phase in rays.phases]).reshape(-1, 2)
    return np.asarray(height * np.sum(shares[rays.phase] * vertical, axis=1))


@compiled
def _delays(
    columns: FloatArray,
    ground_km: FloatArray,
    reference: FloatArray,
    lid: FloatArray,
    period: float,
    column: IntArray,
    slowness: FloatArray,
    wave: IntArray,
    outcome: IntArray,
    transverse: BoolArray,
    dry: BoolArray,
) -> FloatArray:
    delays = np.zeros(len(column))
    for case in range(len(column)):
        p, up, out = slowness[case], wave[case], outcome[case]
        if p * lid[VP if up == 0 or out == 0 else VS] >= 1:
            # This ray turns inside the crust, and never crosses the Moho.
            continue
        layers = columns[column[case]].copy()
        moho = -ground_km[column[case]]
        for layer in layers:
            if layer[VS] > 0:
                moho += layer[THICKNESS]
            elif dry[case]:
                layer[THICKNESS] = 0
        local = _ray_time(layers, p, up, out)
        filler = lid.copy().reshape(1, 4)
        filler[0, THICKNESS] = reference[:, THICKNESS].sum() - moho
        delays[case] = local + _ray_time(filler, p, up, out) - _ray_time(reference, p, up, out)
        below = lid.copy().reshape(1, 4)
        if transverse[case]:
            _make_vertical(layers, p)
            _make_vertical(below, p)
            p = 0.0
        delays[case] += _band_delay(layers, below[0], p, up, out, period, local)
    return delays


@compiled
def _make_vertical(layers: FloatArray, slowness: float) -> None:
    """Change layers so that a vertical S wave in them acts as an oblique SH wave did."""
    for layer in layers:
        if layer[VS] > 0:
            cosine_squared = max(1 - (slowness * layer[VS]) ** 2, 1e-6)
            layer[VS] /= math.sqrt(cosine_squared)
            layer[DENSITY] *= cosine_squared


@compiled
def _ray_time(layers: FloatArray, slowness: float, wave: int, outcome: int) -> float:
    """Return the delay time tau up through the solid layers and, at a bounce, down again."""
    time = 0.0
    for layer in layers:
        for leg in (wave, outcome):
            if layer[VS] > 0 and leg < RADIAL:
                time += layer[THICKNESS] * math.sqrt(max(layer[VP + leg] ** -2 - slowness**2, 0.0))
    return time


@compiled
def _band_delay(
    layers: FloatArray,
    lid: FloatArray,
    slowness: float,
    wave: int,
    outcome: int,
    period: float,
    ray_time: float,
) -> float:
    """Return the lag, from the ray time, at which the response best matches a bare half-space's."""
    # Short periods need more frequencies, or reverberations wrap round onto the first arrival.
    count = min(max(int(12 * ray_time / period), 12), 256)
    omega, spectrum = np.empty(count), np.empty(count, dtype=np.complex128)
    for at in range(count):
        omega[at] = 2 * math.pi / period * (1 + BANDWIDTH * 5 * (at / (count - 1) - 0.5))
    response = layered_response(layers, lid, slowness, omega)
    bare = layered_response(layers[:0], lid, slowness, omega[:1])[0, wave, outcome]
    for at in range(count):
        # A correlation peak weighs phase delay by omega squared; this keeps the band centred.
        weight = math.exp(-0.5 * (5 * (at / (count - 1) - 0.5)) ** 2) / omega[at] ** 2
        shift = cmath.exp(-1j * omega[at] * ray_time)
        spectrum[at] = weight * response[at, wave, outcome] * bare.conjugate() * shift
    lag = 0.0
    for _ in range(12):
        slope = curvature = most = 0.0
        for at in range(count):
            term = spectrum[at] * cmath.exp(-1j * omega[at] * lag)
            slope += omega[at] * term.imag
            curvature += omega[at] ** 2 * term.real
            most += omega[at] ** 2 * abs(term)
        step = min(max(slope / max(curvature, 0.1 * most + 1e-300), -period / 8), period / 8)
        lag = min(max(lag + step, -period / 2), period / 2)
        if abs(step) < 1e-4 * period:
            break
    return lag
