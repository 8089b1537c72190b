"""Vertical ground velocity as a sum of modes (Dahlen and Tromp 1998, chapter 10).

A moment tensor is rr, tt, pp, rt, rp and tp, in N m, with r up, t south and p east.
"""

import math
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from ccTomo.base.arrays import ComplexArray, FloatArray
from ccTomo.base.errors import InputError
from ccTomo.base.parallel import thread_map
from ccTomo.earth import sphere
from ccTomo.forward.modes.catalogue import Modes
from ccTomo.forward.modes.mesh import Mesh

# The modes have unit mass in g/cm3 and km, and their strains are per km.
TO_METRES = 1e-15
# A mode is dropped once it has decayed by this many factors of e more than the coda.
_DEAD = 6.0


@dataclass(frozen=True)
class Clock:
    """The times of a record's samples, in s after the source's centroid."""

    start_s: float
    step_s: float
    count: int


@dataclass(frozen=True)
class Source:
    """A point source at a unit vector, whose moment rate is a trapezoid.

    It rises and falls in `rise_time_s`. NaN stands for the half duration, which makes a triangle.
    """

    point: FloatArray
    depth_km: float
    half_duration_s: float
    rise_time_s: float = math.nan

    def spectrum(self, omega: FloatArray) -> FloatArray:
        """Return the spectrum of the moment rate, which is one boxcar convolved with another."""
        rise_s = self.half_duration_s if math.isnan(self.rise_time_s) else self.rise_time_s
        frequency, rest_s = omega / (2 * np.pi), 2 * self.half_duration_s - rise_s
        return np.asarray(np.sinc(frequency * rise_s) * np.sinc(frequency * rest_s))


def source_rows(mesh: Mesh, depth_km: float) -> FloatArray:
    """Return the rows that take a mode's unknowns to dU/dr, U/r, dV/dr and V/r at a source."""
    radius = min(mesh.earth.radius_km - depth_km, mesh.ground_km)
    if radius <= mesh.earth.cmb_radius_km:
        raise InputError(f"a source at {depth_km:g} km is below the mantle of {mesh.earth.name}.")
    u, du, v, dv = (shape[0] for shape in mesh.shapes_at(np.array([radius])))
    return np.array([du, u / radius, dv, v / radius], dtype=np.float32)


def receiver_row(mesh: Mesh, sideways: bool = False) -> FloatArray:
    """Return the row that takes a mode's unknowns to U at a station, or to V if `sideways`."""
    shapes = mesh.shapes_at(np.array([mesh.ground_km]))
    return np.asarray((shapes.v if sideways else shapes.u)[0], dtype=np.float32)


def strain_parts(degree: int) -> FloatArray:
    """Return the matrix from `source_rows` to the four strains that a moment tensor works on.

    They go with Mrr, with Mtt + Mpp, with the tensor's part of order 1, and with that of order 2.
    """
    k = math.sqrt(degree * (degree + 1))
    per_k = 1 / k if degree else 0.0
    return np.array(
        [[1, 0, 0, 0], [0, 1, 0, -k / 2], [0, k * per_k, per_k, -per_k], [0, 0, 0, per_k]]
    )


def source_spectrum(modes: Modes, omega: FloatArray, source: Source | None = None) -> FloatArray:
    """Return the spectrum of the moment rate, tapered to nothing at the ends of the modes' band.

    Without a source, it is that of a sudden one.
    """
    low, high = modes._request.band_hz
    frequency = omega / (2 * np.pi)
    ramps = np.interp(frequency, [low, 1.5 * low, high * 0.95 / 1.1, high], [0, 1, 1, 0])
    return np.asarray(np.sin(np.pi / 2 * ramps) ** 2 * (source.spectrum(omega) if source else 1))


def source_strains(modes: Modes, degree: int, rows: FloatArray) -> ComplexArray:
    """Return `[strain, mode]` of the damped modes, given `source_rows`."""
    own = modes._by_degree[degree]
    return np.asarray(strain_parts(degree) @ (rows @ own.shapes) @ own.mixing)


def station_gains(
    modes: Modes, degree: int, row: FloatArray, source: Source | None = None
) -> ComplexArray:
    """Return each damped mode's velocity at a station for a unit of work, given `receiver_row`."""
    own = modes._by_degree[degree]
    spectrum = source_spectrum(modes, own.damped_omega.real, source)
    motion = row @ own.shapes @ own.mixing
    return np.asarray(TO_METRES / (4 * np.pi) * motion * spectrum / (1j * own.damped_omega))


def lifetimes_s(modes: Modes) -> list[FloatArray]:
    """Return, by degree, when each mode has become negligible beside those that make the coda."""
    lasting = np.quantile(modes.q[modes.degree <= modes.degree.max() / 4], 0.75, method="lower")
    omegas = [each.damped_omega for each in modes._by_degree]
    return [_DEAD / (omega.imag - omega.real / (2 * lasting)).clip(1e-9) for omega in omegas]


def degree_series(
    modes: Modes, source: Source, clock: Clock, first_degree: int = 0, sideways: bool = False
) -> FloatArray:
    """Return `[strain, degree, sample]`, which serves every station and every moment tensor."""
    mesh = modes._request.mesh
    at_source, at_station = source_rows(mesh, source.depth_km), receiver_row(mesh, sideways)
    lifetimes = lifetimes_s(modes)
    series = np.zeros((4, len(modes._by_degree), clock.count), dtype=np.float32)

    def fill(degree: int) -> None:
        alive = lifetimes[degree] > clock.start_s
        if alive.any():
            gains = station_gains(modes, degree, at_station, source)
            amplitudes = (2 * degree + 1) * gains * source_strains(modes, degree, at_source)
            omega = modes._by_degree[degree].damped_omega
            series[:, degree] = ring(amplitudes[:, alive], omega[alive], clock)

    with threadpool_limits(1):
        list(thread_map(fill, range(first_degree, len(modes._by_degree))))
    return series


def ring(amplitudes: ComplexArray, omega: ComplexArray, clock: Clock) -> FloatArray:
    """Return `[row, sample]`: the real part of the sum over modes of amplitude times exp(i w t).

    A time is a coarse step plus a fine one, so the sum is a product of two small matrices.
    """
    width = math.ceil(math.sqrt(clock.count))
    fine = _powers(np.exp(1j * omega * clock.step_s), width)
    coarse = _powers(np.exp(1j * omega * clock.step_s * width), -(-clock.count // width))
    size = np.abs(amplitudes).max(initial=1e-300)
    start = (amplitudes / size * np.exp(1j * omega * clock.start_s)).astype(np.complex64)
    left = np.ascontiguousarray(start[:, None] * coarse).reshape(-1, len(omega))
    # With real and imaginary parts side by side, the real part of the product is a real product.
    product = left.view(np.float32) @ fine.conj().view(np.float32).T
    return np.asarray(size * product.reshape(len(amplitudes), -1)[:, : clock.count])


def _powers(base: ComplexArray, count: int) -> ComplexArray:
    powers = np.ones((count, len(base)), dtype=complex)
    np.cumprod(np.broadcast_to(base, powers[1:].shape), axis=0, out=powers[1:])
    # Numbers too small for single precision would slow the products a hundredfold.
    return np.asarray(np.where(np.abs(powers.real) + np.abs(powers.imag) < 1e-12, 0, powers), "c8")


def station_patterns(
    source: FloatArray, tensor: FloatArray, stations: FloatArray, max_degree: int
) -> FloatArray:
    """Return `[station, strain, degree]`: what `degree_series` is multiplied by at each station."""
    east, north = sphere.east_north(source)
    # The sine of the distance times the cosine and the sine of the azimuth, from south to east.
    x, y = -stations @ north, stations @ east
    rr, tt, pp, rt, rp, tp = tensor
    plain, slope, curvature = legendre_derivatives(stations @ source, max_degree)
    patterns = [
        rr * plain,
        (tt + pp) * plain,
        (rt * x + rp * y) * slope,
        ((tt - pp) / 2 * (x * x - y * y) + 2 * tp * x * y) * curvature,
    ]
    return np.transpose(patterns, (2, 0, 1))


def legendre_derivatives(cosine: FloatArray, max_degree: int) -> FloatArray:
    """Return `[derivative, degree, point]`: Legendre polynomials and two of their derivatives."""
    values = np.zeros((3, max_degree + 2, len(cosine)))
    values[0, 0], values[0, 1], values[1, 1] = 1, cosine, 1
    for n in range(1, max_degree + 1):
        values[0, n + 1] = ((2 * n + 1) * cosine * values[0, n] - n * values[0, n - 1]) / (n + 1)
        values[1:, n + 1] = values[1:, n - 1] + (2 * n + 1) * values[:2, n]
    return values[:, :-1]


def at_stations(
    series: FloatArray, source: Source, tensor: FloatArray, stations: FloatArray
) -> FloatArray:
    """Return `[station, sample]`, upward velocity in m/s, at unit vectors."""
    patterns = station_patterns(source.point, tensor, stations, series.shape[1] - 1)
    used = np.flatnonzero(patterns.any(axis=(0, 2)))
    out = np.zeros((len(stations), series.shape[2]), dtype=np.float32)
    for strain in used:
        out += patterns[:, strain].astype(np.float32) @ series[strain]
    return out
