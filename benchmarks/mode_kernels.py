"""Kernels of the correlogram's windows, against finite differences of recomputed modes."""

import numpy as np

import ccTomo
from ccTomo.earth.perturbed import scaled_shells
from ccTomo.earth.uncertainty import shares_of_cells
from ccTomo.forward.modes.catalogue import compute_modes
from ccTomo.forward.modes.lines import coda_lines, mean_correlogram
from ccTomo.forward.modes.sensitivity import kernels_of, responses
from ccTomo.forward.waves.mode_records import coda_request
from ccTomo.measurement.correlograms.stacking import Correlogram
from ccTomo.measurement.windows.layout import Template
from ccTomo.measurement.windows.synthetic_stack import Observation, Recording

STEP = 1e-3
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


def kernels_and_differences(period_s: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Return `[window, layer]` twice, for the six strongest windows of each strip of distances."""
    prem, distance, lag = ccTomo.Earth.load("prem"), np.arange(181.0), np.arange(7200.0)
    event = ccTomo.Events(lat=0, lon=0, depth_km=135)
    pairs = np.ones(181, dtype=int)
    even = Correlogram(np.ones((181, 7200)), distance, lag, pairs, period_s, (10_000, 35_000))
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
    kernel = kernels_of(excitation, observation.conditioning, lines, found).slowness
    edges = excitation.modes._request.mesh.edges_km
    predicted, measured = [], []
    for wave, *radii in LAYERS:
        predicted.append(
            kernel[:, "PS".index(wave)] @ shares_of_cells(edges, np.array(radii))[:, 0]
        )
        slower, faster = (
            lines_of(scaled_shells(prem, wave, np.array(radii), np.exp([step])))[1]
            for step in (-STEP / 2, STEP / 2)
        )
        change = mean_correlogram(slower, distance, lag) - mean_correlogram(faster, distance, lag)
        measured.append([np.sum(f.weights * change[f.bins, f.lags]) / STEP for f in filters])
    return np.transpose(predicted), np.transpose(measured)


if __name__ == "__main__":
    kernels, differences = kernels_and_differences((15, 50))
    errors = np.abs(kernels - differences).max(axis=1) / np.abs(differences).max(axis=1)
    print(
        f"{len(errors)} windows, {len(LAYERS)} layers: a row's largest error is "
        f"{np.median(errors):.1%} of its largest at the median, and {errors.max():.1%} at most"
    )
