"""The modes of one harmonic degree, by Rayleigh's principle (Dahlen and Tromp 1998, chapter 8).

Lengths are in km and densities in g/cm3, so an eigenvalue is a squared angular frequency in 1/s².
Time goes as exp(i w t), so a decaying mode has a positive imaginary part.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from ccTomo.base.arrays import ComplexArray, FloatArray, IntArray
from ccTomo.forward.modes.damping import damped_eigenpairs
from ccTomo.forward.modes.mesh import Mesh

# G is that of CODATA 2018, for densities in g/cm3.
FOUR_PI_G = 4 * math.pi * 6.6743e-8
# Modes this far outside the band are kept while dispersion and attenuation mix them.
BAND_MARGIN = 1.04


@dataclass(frozen=True)
class DegreeModes:
    """The modes of one degree, from the lowest.

    `shapes[unknown, mode]` have unit mass, `omega` (rad/s) includes dispersion, and `q` follows
    from each mode's share of energy in each layer. Attenuation also couples modes that nearly
    coincide, so what rings is `shapes @ mixing`, at the complex `damped_omega`.
    """

    omega: FloatArray
    shapes: FloatArray
    q: FloatArray
    damped_omega: ComplexArray
    mixing: ComplexArray


class Eigenproblem:
    """A mesh's matrices as polynomials in k, in coordinates in which the mass is the identity."""

    def __init__(self, mesh: Mesh, band_hz: tuple[float, float], gravity: bool) -> None:
        self._mesh, self._gravity = mesh, gravity
        self._band = band_of(band_hz)
        self._reference = math.sqrt(self._band[0] * self._band[1])
        material, radius = mesh.material, mesh.radius_km[:, None]
        bulk, shear = material.moduli_at(self._reference)

        order, self._fluid_size = _fluid_first(mesh)
        self._is_u = order < mesh.u_size
        u, v = mesh.shapes.u[:, order], mesh.shapes.v[:, order]
        mass = self._form(u, material.density, u) + self._form(v, material.density, v)
        self._to_unknowns = linalg.inv(linalg.cholesky(mass))[np.argsort(order)]
        u, du, v, dv = (shape @ self._to_unknowns for shape in mesh.shapes)

        # Each strain is a constant part plus k times another.
        dilatation = (du + 2 * u / radius, -v / radius)
        self._shear_strains = [
            (1 / 3, (2 * du - 2 * u / radius, v / radius)),
            (1, (dv - v / radius, u / radius)),
            (1, (0 * v, v / radius)),
        ]
        self._stiffness = self._energy(dilatation, bulk * ~mesh.fluid, shear)
        self._loss = self._energy(
            dilatation, material.bulk * material.bulk_loss, material.shear * material.shear_loss
        )
        weight = material.density * _gravity(mesh) * gravity
        sinking = (weight / bulk)[:, None] * u
        self._pressure = _pressure_rows(mesh, bulk) @ np.array(
            [dilatation[0] - sinking, dilatation[1]]
        )
        if gravity:
            self._add_gravity(u, du, v, weight, bulk)

    def solve_all(self, degrees: Iterable[int]) -> list[DegreeModes]:
        """Return the modes of some degrees."""
        return [self.solve(degree) for degree in degrees]

    def solve(self, degree: int) -> DegreeModes:
        """Return the modes of one degree."""
        k = math.sqrt(degree * (degree + 1))
        pressure = self._pressure[0] + k * self._pressure[1]
        stiffness = _at(self._stiffness, k)
        stiffness += pressure.T @ pressure
        if self._gravity:
            stiffness -= self._self_attraction(degree, k)
        values, vectors = self._elastic_modes(stiffness, pressure, degree)
        loss = vectors.T @ _at(self._loss, k) @ vectors
        return degree_modes(values, self._to_unknowns @ vectors, loss, self._reference)

    def _form(self, left: FloatArray, weight: FloatArray, right: FloatArray) -> FloatArray:
        return np.asarray(left.T @ ((weight * self._mesh.volume)[:, None] * right))

    def _energy(
        self, dilatation: tuple[FloatArray, FloatArray], bulk: FloatArray, shear: FloatArray
    ) -> FloatArray:
        """Return the three coefficients of the elastic energy."""
        terms = [
            (bulk, dilatation),
            *((share * shear, both) for share, both in self._shear_strains),
        ]
        energy = np.zeros((3, *self._to_unknowns.shape))
        for modulus, (constant, slope) in terms:
            cross = self._form(constant, modulus, slope)
            energy[0] += self._form(constant, modulus, constant)
            energy[1] += cross + cross.T
            energy[2] += self._form(slope, modulus, slope)
        # The last strain is weighted by k² - 2.
        v_over_r = self._shear_strains[-1][1][1]
        energy[0] -= 2 * self._form(v_over_r, shear, v_over_r)
        return energy

    def _add_gravity(
        self, u: FloatArray, du: FloatArray, v: FloatArray, weight: FloatArray, bulk: FloatArray
    ) -> None:
        """Add the work against gravity, and prepare the potential of the displaced mass."""
        mesh = self._mesh
        density, radius, fluid = mesh.material.density, mesh.radius_km, mesh.fluid
        # In a fluid most of this work is in the square of the pressure, and the rest is in U alone.
        own = np.where(fluid, -(weight**2) / bulk, -4 * weight / radius) + FOUR_PI_G * density**2
        lifting = self._form(u, weight * fluid, du)
        tilting = self._form(u, weight * ~fluid / radius, v)
        self._stiffness[0] += self._form(u, own, u) + lifting + lifting.T
        self._stiffness[1] += tilting + tilting.T
        potential, slope = (shape[:, : mesh.u_size] for shape in mesh.shapes[:2])
        self._mass_moved = self._form(slope, density, u), self._form(potential, density / radius, v)
        self._laplacian = (
            self._form(slope, np.ones(len(radius)), slope),
            self._form(potential, radius**-2, potential),
        )

    def _self_attraction(self, degree: int, k: float) -> FloatArray:
        laplacian = self._laplacian[0] + k**2 * self._laplacian[1]
        # Outside, the potential falls as the radius to the power of l + 1.
        laplacian[-1, -1] += (degree + 1) * self._mesh.earth.radius_km
        source = self._mass_moved[0] + k * self._mass_moved[1]
        half = linalg.solve_triangular(linalg.cholesky(laplacian, lower=True), source, lower=True)
        return np.asarray(FOUR_PI_G * half.T @ half)

    def _elastic_modes(
        self, stiffness: FloatArray, pressure: FloatArray, degree: int
    ) -> tuple[FloatArray, FloatArray]:
        """Return the eigenpairs in the band. Flow that makes no pressure is left out first."""
        inside = self._fluid_size
        if degree == 0:
            basis = np.eye(len(stiffness))[:, self._is_u]
            values, vectors = linalg.eigh(basis.T @ stiffness @ basis, driver="evd")
            wanted = (values > self._band[0] ** 2) & (values < self._band[1] ** 2)
            return values[wanted], basis @ vectors[:, wanted]
        flows = np.linalg.qr(pressure[:, :inside].T)[0]
        rows = np.vstack([flows.T @ stiffness[:inside], stiffness[inside:]])
        reduced = np.hstack([rows[:, :inside] @ flows, rows[:, inside:]])
        values, vectors = linalg.eigh(reduced.T, driver="evd", overwrite_a=True, check_finite=False)
        wanted = (values > self._band[0] ** 2) & (values < self._band[1] ** 2)
        in_fluid, elsewhere = np.split(vectors[:, wanted], [flows.shape[1]])
        return values[wanted], np.vstack([flows @ in_fluid, elsewhere])


def band_of(band_hz: tuple[float, float]) -> tuple[float, float]:
    """Return the angular frequencies between which modes are kept."""
    return 2 * math.pi * band_hz[0] / BAND_MARGIN, 2 * math.pi * band_hz[1] * BAND_MARGIN


def degree_modes(
    values: FloatArray, shapes: FloatArray, loss: FloatArray, reference: float
) -> DegreeModes:
    """Return damped modes, from the elastic ones with moduli at a reference angular frequency."""
    values, turn = _dispersed(values, loss, reference)
    loss = turn.T @ loss @ turn
    (damped, mixing), own_loss = damped_eigenpairs(values, loss), np.diag(loss)
    return DegreeModes(
        np.sqrt(values),
        (shapes @ turn).astype(np.float32, order="F"),
        np.divide(values, own_loss, out=np.full(len(values), np.inf), where=own_loss > 0),
        np.sqrt(damped),
        mixing.astype(np.complex64),
    )


def _dispersed(
    values: FloatArray, loss: FloatArray, reference: float
) -> tuple[FloatArray, FloatArray]:
    """Return the eigenpairs with each mode's moduli at its own frequency.

    Two modes mix only if their frequencies are close, so their mean serves between them.
    """
    shifted = values
    for _ in range(2):
        softening = np.log(shifted / reference**2) / math.pi
        shifted = values + softening * np.diag(loss)
    stiffness = np.diag(values) + loss * np.add.outer(softening, softening) / 2
    values, turn = linalg.eigh(stiffness, driver="evd")
    return values, turn


def _at(coefficients: FloatArray, k: float) -> FloatArray:
    return np.tensordot([1, k, k * k], coefficients, 1)


def _gravity(mesh: Mesh) -> FloatArray:
    """Return the acceleration of gravity at the mesh's points, in km/s²."""
    density, edges = mesh.material.density, mesh.edges_km
    below = np.append(0, np.cumsum(density * np.diff(edges**3)))[:-1]
    mass = below + density * (mesh.radius_km**3 - edges[:-1] ** 3)
    return np.asarray(FOUR_PI_G * mass / (3 * mesh.radius_km**2))


def _fluid_first(mesh: Mesh) -> tuple[IntArray, int]:
    """Return an order of the unknowns that starts with those inside a fluid, and their count."""
    inside = np.zeros(mesh.size, dtype=bool)
    for element, (of_u, of_v) in zip(mesh.elements, mesh.columns, strict=True):
        if element.fluid:
            inside[of_u[1:-1]] = inside[of_v] = True
    return np.argsort(~inside, kind="stable"), int(inside.sum())


def _pressure_rows(mesh: Mesh, bulk: FloatArray) -> FloatArray:
    """Return rows that take a dilatation at the points to numbers whose squares sum to its energy.

    Pressure has one order less than U. That keeps flows without pressure at zero frequency, where
    they would otherwise appear in the band as false modes.
    """
    blocks = [np.empty((0, len(bulk)))]
    for at, each in enumerate(mesh.elements):
        if each.fluid:
            own = mesh.owner == at
            x = 2 * (mesh.radius_km[own] - each.bottom_km) / (each.top_km - each.bottom_km) - 1
            compliance = np.sqrt(mesh.volume[own] / bulk[own])
            basis = np.linalg.qr(compliance[:, None] * legendre.legvander(x, each.order - 1))[0]
            blocks.append(np.zeros((each.order, len(bulk))))
            blocks[-1][:, own] = basis.T * compliance * bulk[own]
    return np.concatenate(blocks)
