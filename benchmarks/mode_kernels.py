"""Kernels of the correlogram's windows, against finite differences of recomputed modes."""

import numpy as np

import ccTomo
from ccTomo.earth.perturbed import scaled_shells
from ccTomo.earth.structure import QUANTITIES, with_structure
from ccTomo.earth.uncertainty import shares_of_cells
from ccTomo.forward.modes.catalogue import compute_modes
from ccTomo.forward.modes.lines import coda_lines, mean_correlogram
from ccTomo.forward.modes.sensitivity import kernels_of, responses
from ccTomo.forward.waves.mode_records import coda_request
from ccTomo.measurement.correlograms.stacking import Correlogram
from ccTomo.measurement.windows.layout import Template
from ccTomo.measurement.windows.synthetic_stack import Observation, Recording

STEP, STEPS = 1e-3, {"radius": 1.0, "density": 0.02, "q": 0.05}
LAYERS = (
    ("P", 0, 1221.5),
    ("S", 0, 1221.5),
    ("P", 1221.5, 2400),
    ("P", 2400, 3480),
    ("P", 3480, 5701),
    ("S", 3480, 5701),
    ("P", 5701, 6371),
    ("S", 5701, 6371),
)


def kernels_and_differences(
    period_s: tuple[float, float], components="ZZ", layers=LAYERS, quantities=()
) -> tuple[np.ndarray, np.ndarray]:
    """Return `[window, change]` twice, for the six strongest windows of each strip of distances.

    The changes are of some layers' slowness, and then of some `quantities`.
    """
    prem, distance, lag = ccTomo.Earth.load("prem"), np.arange(181.0), np.arange(7200.0)
    event = ccTomo.Events(lat=0, lon=0, depth_km=135)
    pairs = np.ones(181, dtype=int)
    window_s = (10_000, 35_000) if components == "ZZ" else (4000, 20_000)
    even = Correlogram(
        np.ones((181, 7200)), distance, lag, pairs, period_s, window_s, None, components
    )
    recording = Recording(event, ccTomo.Stations(lat=0, lon=0), np.empty(0, dtype=int))
    observation = Observation(even, [recording], 128, 0.002, None)

    def lines_of(earth: ccTomo.Earth) -> tuple:
        excitation = observation.excitation(compute_modes(coda_request(earth, period_s, True)))
        return excitation, coda_lines(excitation, observation.conditioning)

    excitation, lines = lines_of(prem)
    template = Template(mean_correlogram(lines, distance, lag), even)
    strips: list[slice] = []

    def among_the_strongest(window) -> bool:
        strips.append(window.bins)
        return strips.count(window.bins) <= 6 and window.bins.stop - window.bins.start < 12

    filters = [template.delay_filter(each) for each in template.choose(among_the_strongest)]
    found = responses(lines, filters, distance, lag)
    kernel, structure = kernels_of(excitation, observation.conditioning, lines, found)
    edges = excitation.modes._request.mesh.edges_km

    def difference(more: ccTomo.Earth, less: ccTomo.Earth, step: float) -> list[float]:
        after, before = (mean_correlogram(lines_of(e)[1], distance, lag) for e in (more, less))
        return [np.sum(f.weights * (after - before)[f.bins, f.lags]) / step for f in filters]

    predicted, measured = [], []
    for wave, *radii in layers:
        predicted.append(
            kernel[:, "PS".index(wave)] @ shares_of_cells(edges, np.array(radii))[:, 0]
        )
        both = (scaled_shells(prem, wave, np.array(radii), np.exp([s * STEP])) for s in (-0.5, 0.5))
        measured.append(difference(*both, STEP))
    for each in quantities:
        at, step = QUANTITIES.index(each), STEPS[each.property]
        predicted.append(structure[:, at])
        both = (with_structure(prem, s * step * np.eye(len(QUANTITIES))[at]) for s in (0.5, -0.5))
        measured.append(difference(*both, step))
    return np.transpose(predicted), np.transpose(measured)


if __name__ == "__main__":
    kernels, differences = kernels_and_differences((15, 50))
    errors = np.abs(kernels - differences).max(axis=1) / np.abs(differences).max(axis=1)
    print(
        f"{len(errors)} windows, {len(LAYERS)} layers: a row's largest error is "
        f"{np.median(errors):.1%} of its largest at the median, and {errors.max():.1%} at most"
    )
    for components in ("ZZ", "RR", "TT", "ZR"):
        both = kernels_and_differences((40, 100), components, LAYERS[4:6], QUANTITIES)
        errors = np.linalg.norm(np.subtract(*both), axis=0) / np.linalg.norm(both[1], axis=0)
        print(components, "rms error of lower mantle P and S, then QUANTITIES:", errors.round(2))
