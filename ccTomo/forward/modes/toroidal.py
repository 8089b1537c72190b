"""Toroidal modes of the mantle (Dahlen and Tromp 1998, section 8.7).

A mode moves the ground by W(r) times the radius crossed with grad(Y) / k. W takes the place of V
among a mesh's unknowns, and U is 0. Those of the inner core never reach a station.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

from ccTomo.base.arrays import FloatArray
from ccTomo.base.parallel import thread_map
from ccTomo.forward.modes.catalogue import ModeRequest, Modes, assemble
from ccTomo.forward.modes.eigenproblem import DegreeModes, band_of, degree_modes


@lru_cache(maxsize=1)
def toroidal_modes(request: ModeRequest) -> Modes:
    """Return the toroidal modes of the same band and degrees as some spheroidal ones."""
    mesh, (low, high) = request.mesh, band_of(request.band_hz)
    material, reference = mesh.material, math.sqrt(low * high)
    in_mantle = ~mesh.fluid & (mesh.radius_km > mesh.earth.cmb_radius_km)
    used = np.flatnonzero(mesh.shapes.v[in_mantle].any(axis=0))

    def form(rows: FloatArray, weight: FloatArray) -> FloatArray:
        return np.asarray(rows.T @ ((weight * in_mantle * mesh.volume)[:, None] * rows))

    # In these coordinates the mass is the identity.
    to_unknowns = np.zeros((mesh.size, len(used)))
    to_unknowns[used] = linalg.inv(linalg.cholesky(form(mesh.shapes.v[:, used], material.density)))
    sideways = mesh.shapes.v @ to_unknowns / mesh.radius_km[:, None]
    tilt = mesh.shapes.dv @ to_unknowns - sideways
    moduli = material.moduli_at(reference)[1], material.shear * material.shear_loss
    energies = [(form(tilt, each), form(sideways, each)) for each in moduli]

    def solve(degree: int) -> DegreeModes:
        stiffness, loss = (one + (degree * (degree + 1) - 2) * two for one, two in energies)
        values, vectors = linalg.eigh(stiffness, driver="evd")
        wanted = (values > low**2) & (values < high**2) & (degree > 0)
        vectors = vectors[:, wanted]
        return degree_modes(
            values[wanted], to_unknowns @ vectors, vectors.T @ loss @ vectors, reference
        )

    with threadpool_limits(1):
        return assemble(request, tuple(thread_map(solve, range(request.max_degree + 1))))
