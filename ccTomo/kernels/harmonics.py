"""Spherical harmonics in shells."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ccTomo.base.arrays import FloatArray, SparseMatrix
from ccTomo.base.compiled import compiled
from ccTomo.base.errors import InputError
from ccTomo.base.limits import MAX_DEGREE, check_count
from ccTomo.earth import sphere
from ccTomo.kernels.voxels import checked_radii, shell_of


class Harmonics:
    """Real spherical harmonics up to `degree`, constant with radius in each shell.

    Coefficient `l * l + l + m` of a shell goes with cos(m lon) for m >= 0 and sin(|m| lon) for
    m < 0. Each harmonic has a mean square of 1 over the sphere, and no Condon-Shortley sign.
    """

    def __init__(self, radii_km: ArrayLike, degree: int) -> None:
        if degree < 0 or degree != int(degree):
            raise InputError(f"degree is {degree}. Give a whole number from 0.")
        check_count(degree, MAX_DEGREE, "degrees of harmonics", "Use voxels for finer structure.")
        self.radii_km = checked_radii(radii_km)
        self.degree = int(degree)
        self.lateral_size = (self.degree + 1) ** 2
        self.size = self.lateral_size * (len(self.radii_km) - 1)

    def __repr__(self) -> str:
        return f"Harmonics({len(self.radii_km) - 1} shells to degree {self.degree})"

    def sampling(self, lat: FloatArray, lon: FloatArray, radius_km: FloatArray) -> SparseMatrix:
        """Return the matrix that takes coefficients to points; a point outside has an empty row."""
        shell = shell_of(self.radii_km, radius_km)
        inside = (shell >= 0) & np.isfinite(lat + lon)
        values = harmonics_at(self.degree, sphere.unit_vectors(lat[inside], lon[inside]))
        columns = shell[inside, None] * self.lateral_size + np.arange(self.lateral_size)
        starts = np.append(0, np.cumsum(inside * self.lateral_size))
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(shell), self.size))


def harmonics_at(degree: int, points: FloatArray) -> FloatArray:
    """Return every harmonic up to `degree` (columns) at unit vectors (rows)."""
    values = np.zeros((len(points), (degree + 1) ** 2))
    _fill(recurrence(degree), points, values)
    return values


def recurrence(degree: int) -> FloatArray:
    """Return the two factors, by [order, degree], of the normalised Legendre recurrence."""
    factors = np.zeros((degree + 1, degree + 1, 2))
    for m in range(degree + 1):
        factors[m, m, 0] = math.sqrt(3 if m == 1 else (2 * m + 1) / max(2 * m, 1))
        for n in range(m + 1, degree + 1):
            factors[m, n, 0] = math.sqrt((4 * n * n - 1) / (n * n - m * m))
            factors[m, n, 1] = 0 if n == m + 1 else factors[m, n, 0] / factors[m, n - 1, 0]
    return factors


@compiled
def add_harmonics(
    factors: FloatArray, x: float, y: float, z: float, weight: float, out: FloatArray, start: int
) -> None:
    """Add `weight` times every harmonic at a unit vector to `out`, from `start` on."""
    # (x + iy)^m is sin^m(colatitude) exp(i m lon), so no angle is ever computed.
    real, imaginary = weight, 0.0
    for m in range(len(factors)):
        if m > 0:
            real, imaginary = (
                factors[m, m, 0] * (real * x - imaginary * y),
                factors[m, m, 0] * (real * y + imaginary * x),
            )
        older, old = 0.0, 1.0
        for n in range(m, len(factors)):
            if n > m:
                older, old = old, factors[m, n, 0] * z * old - factors[m, n, 1] * older
            out[start + n * n + n + m] += old * real
            out[start + n * n + n - m] += old * imaginary


@compiled
def _fill(factors: FloatArray, points: FloatArray, values: FloatArray) -> None:
    for at in range(len(points)):
        add_harmonics(factors, points[at, 0], points[at, 1], points[at, 2], 1.0, values[at], 0)
