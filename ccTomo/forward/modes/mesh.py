"""Spectral elements in radius: a few long ones of high order, which need 3.5 unknowns a wavelength.

A mode of degree l moves the ground by U(r) Y upwards and V(r) grad(Y) / k sideways, with
k² = l (l + 1). U is continuous. V is continuous within a solid, and free to jump in a fluid.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ccTomo.base.arrays import BoolArray, FloatArray, IntArray
from ccTomo.base.errors import InputError
from ccTomo.earth.radial import Earth, value_at

# A smaller jump may lie inside an element, where it costs only its square.
_LEAST_JUMP = 0.035
# An element is halved beyond this length, or this ratio of speeds. The mesh was chosen, and
# tests/modes/test_catalogue.py checks its modes against Mineos.
_MOST_WAVELENGTHS = 26
_MOST_CONTRAST = 1.5
_POINTS_PER_ORDER = 2
# This 1/Q leaves exp(-pi t / (Q T)) of a J wave: 6% after a crossing of 680 s, at 25 s.
_MUFFLING = 1 / 30


class Element(NamedTuple):
    """A span of radii in km, and the order of the polynomials on it."""

    bottom_km: float
    top_km: float
    order: int
    fluid: bool


class Shapes(NamedTuple):
    """Matrices that take the unknowns to U, V and their slopes (per km) at some radii."""

    u: FloatArray
    du: FloatArray
    v: FloatArray
    dv: FloatArray


@dataclass(frozen=True)
class Material:
    """Density, moduli at 1 s (GPa) and their 1/Q, as means over the cells of a mesh."""

    density: FloatArray
    bulk: FloatArray
    shear: FloatArray
    bulk_loss: FloatArray
    shear_loss: FloatArray

    def moduli_at(self, omega: float) -> tuple[FloatArray, FloatArray]:
        """Return the bulk and shear modulus at an angular frequency, for a constant Q."""
        softening = 2 / math.pi * math.log(omega / (2 * math.pi))
        return (
            self.bulk * (1 + softening * self.bulk_loss),
            self.shear * (1 + softening * self.shear_loss),
        )


@dataclass(frozen=True, eq=False)
class Mesh:
    """Elements from the centre up. Integrals are sums over points, each of which has a cell.

    With `muffled`, S waves die within the inner core, and P waves cross it as before.
    """

    earth: Earth
    elements: tuple[Element, ...]
    muffled: bool = False

    @cached_property
    def _points(self) -> tuple[FloatArray, FloatArray, IntArray]:
        radius, width, owner = [], [], []
        for at, each in enumerate(self.elements):
            nodes, weights = legendre.leggauss(_POINTS_PER_ORDER * each.order + 1)
            half = (each.top_km - each.bottom_km) / 2
            radius.append(each.bottom_km + half * (nodes + 1))
            width.append(half * weights)
            owner.append(np.full(len(nodes), at))
        return np.concatenate(radius), np.concatenate(width), np.concatenate(owner)

    @property
    def radius_km(self) -> FloatArray:
        """The radius of each point."""
        return self._points[0]

    @property
    def volume(self) -> FloatArray:
        """Each point's weight in an integral of r² dr."""
        return self._points[1] * self.radius_km**2

    @property
    def owner(self) -> IntArray:
        """The element of each point."""
        return self._points[2]

    @property
    def fluid(self) -> BoolArray:
        """Which points lie in a fluid."""
        return np.array([each.fluid for each in self.elements])[self.owner]

    @cached_property
    def edges_km(self) -> FloatArray:
        """The radii that bound the points' cells."""
        edges = np.append(0.0, np.cumsum(self._points[1]))
        ends = np.flatnonzero(np.diff(self.owner, append=-1)) + 1
        edges[ends] = [each.top_km for each in self.elements]
        return edges

    @cached_property
    def columns(self) -> list[tuple[IntArray, IntArray]]:
        """The unknowns of U and of V in each element. All those of U come first."""
        u_starts = np.cumsum([0, *(each.order for each in self.elements)])
        next_v, after_solid = u_starts[-1] + 1, False
        columns = []
        for each, u_start in zip(self.elements, u_starts, strict=False):
            v_start = next_v - (after_solid and not each.fluid)
            span = np.arange(each.order + 1)
            columns.append((u_start + span, v_start + span))
            next_v, after_solid = v_start + each.order + 1, not each.fluid
        return columns

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return int(self.columns[-1][1][-1]) + 1

    @property
    def u_size(self) -> int:
        """The number of unknowns of U."""
        return int(self.columns[-1][0][-1]) + 1

    @property
    def ground_km(self) -> float:
        """The radius of the top of the solid, where stations stand."""
        return max(each.top_km for each in self.elements if not each.fluid)

    def shapes_at(self, radius_km: FloatArray) -> Shapes:
        """Return the shapes at radii; on a boundary, those of the element below."""
        tops = np.array([each.top_km for each in self.elements])
        owner = np.searchsorted(tops, radius_km - 1e-9).clip(0, len(tops) - 1)
        shapes = Shapes(*np.zeros((4, len(radius_km), self.size)))
        for at in np.unique(owner).tolist():
            each, rows = self.elements[at], np.flatnonzero(owner == at)
            half = (each.top_km - each.bottom_km) / 2
            values, slopes = _polynomials((radius_km[rows] - each.bottom_km) / half - 1, each.order)
            of_u, of_v = (np.ix_(rows, own) for own in self.columns[at])
            shapes.u[of_u] = shapes.v[of_v] = values
            shapes.du[of_u] = shapes.dv[of_v] = slopes / half
        return shapes

    @cached_property
    def shapes(self) -> Shapes:
        """The shapes at the mesh's own points."""
        return self.shapes_at(self.radius_km)

    @cached_property
    def strain_rows(self) -> FloatArray:
        """`[point, part, unknown]`, in single precision: dU/dr, U/r, dV/dr and V/r."""
        u, du, v, dv = self.shapes
        radius = self.radius_km[:, None]
        return np.stack([du, u / radius, dv, v / radius], axis=1).astype(np.float32)

    @cached_property
    def material(self) -> Material:
        """The model, averaged over each cell so that a jump inside one counts for its share."""
        earth = self.earth
        radii = np.union1d(
            np.append(self.edges_km, self.radius_km), earth.radius_km - earth.depth_km
        )
        middles = (radii[1:] + radii[:-1]) / 2
        cell = (np.searchsorted(self.edges_km, middles) - 1).clip(0, len(self.radius_km) - 1)
        depth = earth.radius_km - middles
        density, vp, vs = (
            value_at(earth, column, depth)
            for column in (earth.density_g_cm3, earth.vp_km_s, earth.vs_km_s)
        )
        p_loss, s_loss = _loss(earth, earth.qp, depth), _loss(earth, earth.qs, depth)
        shear = density * vs**2
        bulk = density * vp**2 - 4 / 3 * shear
        # Rounded tables of Qp can imply a slight gain of energy in bulk.
        bulk_loss = ((density * vp**2 * p_loss - 4 / 3 * shear * s_loss) / bulk).clip(0)

        if self.muffled:
            more = _MUFFLING * (middles < earth.icb_radius_km)
            s_loss, bulk_loss = s_loss + more, bulk_loss - 4 / 3 * more * shear / bulk

        def mean(values: FloatArray) -> FloatArray:
            return np.asarray(np.bincount(cell, values * np.diff(radii)) / np.diff(self.edges_km))

        solid = ~self.fluid
        return Material(
            mean(density), mean(bulk), solid * mean(shear), mean(bulk_loss), solid * mean(s_loss)
        )


def mesh_for(earth: Earth, top_hz: float) -> Mesh:
    """Return a mesh that resolves the slowest wave of each layer up to a frequency."""
    if not (earth.density_g_cm3 > 0).all():
        raise InputError(f"normal modes need density, and {earth.name} has none. Add that column.")
    if not np.isfinite(earth.qp + earth.qs).all():
        raise InputError(
            f"normal modes need Q, and {earth.name} has none. Add the columns Qp and Qs to its "
            ".nd file, or set q_shear in [earth]."
        )
    if not (3 * earth.vp_km_s**2 > 4 * earth.vs_km_s**2).all():
        raise InputError(f"{earth.name} has a negative bulk modulus. Lower its S speeds.")
    columns = np.array([earth.vp_km_s, earth.vs_km_s, earth.density_g_cm3])
    steps = np.abs(np.diff(columns)) > _LEAST_JUMP * columns[:, 1:]
    jumps = earth.depth_km[1:][(np.diff(earth.depth_km) == 0) & steps.any(axis=0)]
    bounds = np.union1d(earth.radius_km - jumps, [0, earth.radius_km])
    elements = [each for span in pairwise(bounds) for each in _elements(earth, *span, top_hz)]
    return Mesh(earth, tuple(elements))


def _elements(earth: Earth, bottom_km: float, top_km: float, top_hz: float) -> list[Element]:
    """Return one layer's elements, halving it while it is too long or too uneven for one."""
    thickness = top_km - bottom_km
    depth = earth.radius_km - bottom_km - thickness * (np.arange(100) + 0.5) / 100
    vs = value_at(earth, earth.vs_km_s, depth)
    fluid = not vs.any()
    speed = value_at(earth, earth.vp_km_s, depth) if fluid else vs
    wavelengths = top_hz * thickness * float(np.mean(1 / speed))
    uneven = speed.max() > _MOST_CONTRAST * speed.min() and wavelengths > 0.3
    if wavelengths > _MOST_WAVELENGTHS or uneven:
        spans = pairwise((bottom_km, bottom_km + thickness / 2, top_km))
        return [each for span in spans for each in _elements(earth, *span, top_hz)]
    # The error collapses once the order passes pi a wavelength. The last term is
    # for long periods, at which a mode follows the planet's shape and not a wavelength.
    order = math.pi * wavelengths + 2 * wavelengths ** (1 / 3) + 1
    order = max(order, 2 + 20 * thickness / earth.radius_km)
    return [Element(float(bottom_km), float(top_km), math.ceil(order), fluid)]


def _polynomials(x: FloatArray, order: int) -> tuple[FloatArray, FloatArray]:
    """Return values and slopes on -1 to 1: a ramp down, integrated Legendre ones, a ramp up."""
    plain = legendre.legvander(x, order)
    scale = np.sqrt(4 * np.arange(2, order + 1) - 2)
    values = [(1 - x) / 2, (plain[:, 2:] - plain[:, :-2]) / scale, (1 + x) / 2]
    slopes = [np.full(len(x), -0.5), plain[:, 1:-1] * scale / 2, np.full(len(x), 0.5)]
    return np.column_stack(values), np.column_stack(slopes)


def _loss(earth: Earth, quality: FloatArray, depth_km: FloatArray) -> FloatArray:
    """Return 1/Q at depths. Q is linear between rows, and a Q of 0 means no loss."""
    lossless = value_at(earth, 1.0 * (quality == 0), depth_km)
    return np.asarray((1 - lossless) ** 2 / value_at(earth, quality, depth_km).clip(1e-9))
