"""PKIKP's ray and finite-frequency kernels against YSpec's adjoint kernel, in the inner core.

With --save it first computes the adjoint kernel again: ten minutes, with the fullwave extra.
"""

import sys
from typing import Any

import numpy as np
from scipy.integrate import simpson

import ccTomo
from benchmarks.timing import ROOT
from benchmarks.yspec_oracle import import_yspec, yspec_deck
from ccTomo.earth import sphere
from ccTomo.earth.harmonics import harmonics_at

DISTANCE_DEG, DEPTH_KM, PERIOD_S, DEGREE, GRID_DEGREE = 170.0, 600.0, 25.0, 4, 36
SAVED = ROOT / "tests" / "data" / "yspec_pkikp.txt"


def adjoint_delays(earth: ccTomo.Earth, distance_deg: float) -> np.ndarray:
    """Return the delay in s for a slowness change of each harmonic throughout the inner core."""
    yspec = import_yspec()
    model = yspec.Model.from_text(yspec_deck(earth))
    calculation = yspec.Calculation(
        degrees=60,
        frequencies_mhz=(10, 66),
        length_min=22,
        filter_mhz=(10, 34, 36, 66),
        gravity="none",
    )
    explosion = {"rr": 1e20, "tt": 1e20, "pp": 1e20, "rt": 0, "rp": 0, "tp": 0}
    source = yspec.Source(0, 0, DEPTH_KM, explosion)
    time = ccTomo.find_arrivals(earth, "I", distance_deg, DEPTH_KM).time_s[0]
    window = yspec.Traveltime("Z", (time - 35, time + 35), taper_s=15)
    measured = yspec.traveltimes(
        model, calculation, source, yspec.Receiver(0, distance_deg), window
    )
    kernels = yspec.sampled_kernels(
        model, calculation, measured, yspec.volume(model, GRID_DEGREE, 25), scaling="relative"
    )
    return project(kernels)


def project(kernels: Any) -> np.ndarray:
    """Return the integrals of YSpec's P kernel against harmonics, over the inner core."""
    nodes, weights = np.polynomial.legendre.leggauss(GRID_DEGREE + 1)
    points = sphere.site_vectors(kernels.latitude, kernels.longitude)
    sine = points[:, 2]
    ring = np.abs(sine[:, None] - nodes).argmin(axis=1)
    # The poles are extra to the Gauss-Legendre grid.
    area = (np.abs(sine - nodes[ring]) < 1e-4) * weights[ring]
    area *= 4 * np.pi / area.sum()
    core = kernels.layers == kernels.layers.min()
    radius = 1e3 * kernels.radius_km[core]
    shells = kernels.values[0, core] * area @ harmonics_at(DEGREE, points)
    return -simpson(shells * radius[:, None] ** 2, x=radius, axis=0)


def main() -> None:
    earth = ccTomo.Earth.load("prem")
    if "--save" in sys.argv:
        save(adjoint_delays(earth, DISTANCE_DEG))
    adjoint = np.loadtxt(SAVED)[1:]
    picks = ccTomo.Picks(
        event_lat=0, event_lon=0, event_depth_km=DEPTH_KM, lat1=0, lon1=DISTANCE_DEG, phase1="I"
    )
    basis = ccTomo.Harmonics(earth.radii_km("inner-core"), DEGREE)
    ours = [
        ccTomo.build_kernel(earth, picks, basis, period_s=period).matrix().toarray()[0]
        for period in (None, PERIOD_S)
    ]
    print(
        "degree, size of the adjoint kernel (s), and the misfits of the ray and the "
        "finite-frequency one"
    )
    for degree in range(DEGREE + 1):
        own = slice(degree**2, (degree + 1) ** 2)
        print(degree, *(f"{np.linalg.norm(row[own]):7.1f}" for row in (adjoint, *(ours - adjoint))))


def save(delays: np.ndarray) -> None:
    header = (
        "From yspec-seismo 0.1.0, by `python -m benchmarks.adjoint_kernel --save`: the distance, "
        "then\n"
        "PKIKP's delay in s for each harmonic of slowness to degree 4 in PREM's inner core."
    )
    np.savetxt(SAVED, [[DISTANCE_DEG, *delays]], "%.3f", header=header)


if __name__ == "__main__":
    main()
