"""Kernels of anything that is measured linearly on the mean correlogram.

A change of speed shifts each line by Rayleigh's principle (Dahlen and Tromp 1998, chapter 9). It
also moves energy between lines, by mixing their shapes. Only the two together give a feature the
kernel of its own legs: without the second, PcP* would seem to sense the core.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from ccTomo.base.arrays import AnyArray, ComplexArray, FloatArray, IntArray, groups
from ccTomo.base.parallel import thread_map
from ccTomo.earth.structure import QUANTITIES, RADIUS, stretches
from ccTomo.forward.modes.lines import (
    Conditioning,
    Excitation,
    FrequencyGrid,
    Lines,
    patterns_by_bin,
)
from ccTomo.forward.modes.mesh import Mesh


@dataclass(frozen=True)
class Filter:
    """A measurement: the sum of `weights[bin, lag]` times that part of the correlogram."""

    bins: slice
    lags: slice
    weights: FloatArray


@dataclass(frozen=True)
class Responses:
    """`[measurement, line]`: the change with ln(energy), and with a line's complex frequency."""

    per_energy: FloatArray
    per_omega: ComplexArray


def responses(
    lines: Lines, filters: Sequence[Filter], distance_deg: FloatArray, lag_s: FloatArray
) -> Responses:
    """Return how each measurement depends on each line."""
    patterns = patterns_by_bin(lines, distance_deg)
    # Filter and line are both band-limited, so two samples in the shortest period are enough.
    stride = max(int(0.9 * math.pi / lines.omega.real.max() / (lag_s[1] - lag_s[0])), 1)
    by_series, columns = [], []
    for each in filters:
        first = -each.lags.start % stride
        by_series.append(stride * patterns[:, each.bins].dot(each.weights[:, first::stride]))
        columns.append(np.arange(each.lags.start + first, each.lags.stop, stride) // stride)
    entries = np.hstack(by_series).astype(np.float32)
    layout = np.concatenate(columns), np.cumsum([0, *map(len, columns)])
    times = lag_s[::stride].astype(np.float32)
    plain = np.empty((len(filters), len(lines.degree)), dtype=np.complex64)
    lagged = np.empty_like(plain)

    def fill(rows: IntArray) -> None:
        matrix = sparse.csr_array(
            (entries[lines.series[rows[0]]], *layout), (len(plain), len(times))
        )
        phase = np.outer(times, lines.omega[rows].real.astype(np.float32))
        size = np.exp(-np.outer(times, lines.omega[rows].imag.astype(np.float32)).clip(max=30))
        waves = np.stack([size * np.cos(phase), size * np.sin(phase)], -1).reshape(len(times), -1)
        plain[:, rows] = (matrix @ waves).view(np.complex64)
        lagged[:, rows] = (matrix @ (times[:, None] * waves)).view(np.complex64)

    list(thread_map(fill, list(groups(lines.series))))
    return Responses(lines.energy * plain.real, 1j * lines.energy * lagged)


class Kernels(NamedTuple):
    """`[measurement, wave, cell]` for fractional slowness, and `[measurement, quantity]`."""

    slowness: FloatArray
    structure: FloatArray


def kernels_of(
    excitation: Excitation, conditioning: Conditioning, lines: Lines, found: Responses
) -> Kernels:
    """Return how each measurement changes with slowness, and with the planet's structure."""
    changes = _structure_weights(excitation.modes._request.mesh)
    per_energy, per_frequency = _through_whitening(lines, found, conditioning.whitening_hz)
    per_decay = per_energy * lines.energy_per_decay - found.per_omega.imag * lines.fading_per_decay
    length_s = conditioning.window_s[1] - conditioning.window_s[0]

    def of_series(rows: IntArray) -> FloatArray:
        series = int(lines.series[rows[0]])
        shift, growth = _line_kernels(excitation, series, lines.mode[rows], length_s, changes)
        weights = np.hstack([per_frequency[:, rows], per_decay[:, rows], per_energy[:, rows]])
        kernels = np.vstack([shift.real, shift.imag, growth])
        return np.asarray(weights.astype(np.float32) @ kernels.astype(np.float32), dtype=float)

    with threadpool_limits(1):
        total = sum(thread_map(of_series, list(groups(lines.series))))
    by_speed, structure = np.hsplit(np.asarray(total), [-len(QUANTITIES)])
    return Kernels(-by_speed.reshape(len(per_energy), 2, -1), structure)


def _through_whitening(
    lines: Lines, found: Responses, width_hz: float
) -> tuple[FloatArray, FloatArray]:
    """Return the responses to energy and frequency, less what whitening then takes back."""
    per_energy, per_frequency = found.per_energy.copy(), found.per_omega.real.copy()
    if width_hz:
        grid = FrequencyGrid(lines.omega.real / (2 * np.pi), width_hz)
        level = grid.smoothed(lines.raw_energy)
        divisor = grid.at_lines(level) + 1e-4 * level.max()
        for row, own in enumerate(found.per_energy):
            taken = grid.smoothed(own / divisor)
            per_energy[row] -= lines.raw_energy * grid.at_lines(taken)
            slope = np.gradient(taken, 2 * np.pi * grid.step_hz)
            per_frequency[row] -= lines.raw_energy * grid.at_lines(slope)
    return per_energy, per_frequency


class _Weights(NamedTuple):
    """`[point, quantity]`: what each change of structure multiplies a point's energies by.

    `radial` is for the part of the elastic energy that lies in slopes with radius.
    """

    elastic: FloatArray
    radial: FloatArray
    kinetic: FloatArray
    loss: FloatArray


def _structure_weights(mesh: Mesh) -> _Weights:
    radius_km, earth = mesh.radius_km, mesh.earth
    weights = _Weights(*np.zeros((4, len(radius_km), len(QUANTITIES)), dtype=np.float32))
    lift, slope = stretches(earth, radius_km)
    moved = slice(len(lift))
    weights.elastic[:, moved] = slope.T
    weights.radial[:, moved] = (lift / radius_km - slope).T
    weights.kinetic[:, moved] = (slope + 2 * lift / radius_km).T
    for at, (layer, kind) in enumerate(QUANTITIES):
        if kind != RADIUS:
            low, high = earth.radii_km(layer)
            inside = (radius_km > low) & (radius_km < high)
            weights.elastic[:, at] = weights.kinetic[:, at] = inside * (kind == "density")
            weights.loss[:, at] = -1.0 * inside * (kind == "q")
    return _Weights(*(each * mesh.volume[:, None].astype(np.float32) for each in weights))


def _line_kernels(
    excitation: Excitation, series: int, chosen: IntArray, length_s: float, changes: _Weights
) -> tuple[ComplexArray, FloatArray]:
    """Return how complex frequency and ln(energy) change: `[line, wave and cell, or quantity]`."""
    own, mesh = excitation.series[series], excitation.modes._request.mesh
    is_toroidal, degree = divmod(series, excitation.degree_count)
    omega = own.damped_omega[chosen]
    station, sources = excitation.at_station(series), excitation.at_sources(series)
    shared = sources.T @ sources[:, chosen].conj()
    leverage = np.mean(station[:, :, None] / station[:, None, chosen], axis=0)
    leverage += shared / shared[chosen, np.arange(len(chosen))]
    gap = omega**2 - own.damped_omega[:, None] ** 2
    # Lines closer than the window can tell apart trade energy to no effect.
    blur = 2 * omega.real / length_s
    mixed = own.mixing @ (leverage * gap.conj() / (np.abs(gap) ** 2 + blur**2))

    pair = np.ascontiguousarray(np.hstack([own.mixing[:, chosen], mixed]), dtype=np.complex64)
    parts = mesh.strain_rows.reshape(-1, mesh.size) @ (own.shapes @ pair.view(np.float32))
    du, u, dv, v = parts.view(np.complex64).reshape(-1, 4, 2, len(chosen)).transpose(1, 2, 3, 0)
    k = math.sqrt(degree * (degree + 1))
    sideways = 2 * u - k * v * (not is_toroidal)
    dilatation, flattening, tilt = du + sideways, 2 * du - sideways, dv - v + k * u
    # The first of each pair is the mode itself, which meets itself and then its mixture.
    squeezing = dilatation[0] * dilatation
    shearing = flattening[0] * flattening / 3 + tilt[0] * tilt + (k * k - 2) * v[0] * v
    material = mesh.material
    moduli = material.moduli_at(float(np.median(omega.real)))
    bulk, shear = (each.astype(np.float32) for each in moduli)
    volume = mesh.volume.astype(np.float32)
    of_p = 2 * volume * (bulk + 4 / 3 * shear) * squeezing
    of_s = 2 * volume * shear * (shearing - 4 / 3 * squeezing)

    def both_ways(one: ComplexArray, two: ComplexArray) -> ComplexArray:
        return np.asarray(one[0] * two + two[0] * one)

    def summed(energy: AnyArray, size: FloatArray, weights: FloatArray) -> AnyArray:
        return np.asarray(energy @ (size.astype(np.float32)[:, None] * weights))

    radial_shear = 2 / 3 * both_ways(du, flattening) + both_ways(dv, tilt)
    mass = summed(u[0] * u + v[0] * v, material.density * mesh.radius_km**2, changes.kinetic)
    loss = summed(squeezing, material.bulk * material.bulk_loss, changes.loss)
    loss += summed(shearing, material.shear * material.shear_loss, changes.loss)
    softening = 2 / np.pi * np.log(omega.real / (2 * np.pi))
    of_structure = (
        summed(squeezing, bulk, changes.elastic)
        + summed(shearing, shear, changes.elastic)
        + summed(both_ways(du, dilatation), bulk, changes.radial)
        + summed(radial_shear, shear, changes.radial)
        - omega.real[:, None] ** 2 * mass
        + (1j + softening[:, None]) * loss
    )
    # A heavier mode moves less, both at the source and at the station.
    of_structure[1] -= mass[0]
    stiffening, mixing = np.concatenate([of_p, of_s, of_structure], axis=-1, dtype=np.complex64)
    return stiffening / (2 * omega[:, None]).astype(np.complex64), 2 * mixing.real
