"""The spectral lines of the coda, whose sum is the correlogram of an evenly spread network.

That correlogram is the sum over modes of E cos(w lag) P_l(cos distance). For horizontal
components, derivatives of P_l take its place.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ccTomo.base.arrays import BoolArray, ComplexArray, FloatArray, IntArray, groups
from ccTomo.forward.modes.catalogue import Modes
from ccTomo.forward.modes.sums import (
    Clock,
    Source,
    legendre_derivatives,
    receiver_row,
    ring,
    source_rows,
    source_strains,
    station_gains,
)
from ccTomo.forward.modes.toroidal import toroidal_modes

# The weakest lines, which together hold this share of the energy, are left out.
_LEFT_OUT = 1e-3
# The running mean's edges are rounded over some bins, as a window of hours blurs each line.
_FREQUENCY_BINS, _ROUNDING = 4096, 9
# The coda's envelope is sampled at this many times.
_TIMES = 48
# A line's fading with lag is matched at this share of the window.
_MATCHED_LAG = 0.12
# Modes trapped under the core's top outlast the coda by this factor and more. Real records do not
# hold them, and they would take over the kernels. This and the values above were chosen;
# benchmarks/error_bars.py checks the models that the kernels give.
_TRAPPED = 1.6


@dataclass(frozen=True)
class Conditioning:
    """What is done to records before they are correlated. `gain` takes frequencies in Hz."""

    window_s: tuple[float, float]
    gain: Callable[[FloatArray], FloatArray]
    normalised: bool
    whitening_hz: float


@dataclass(frozen=True)
class Lines:
    """Line `mode` of each `series`. The imaginary part of `omega` is how it fades with lag.

    `raw_energy` is the energy before whitening. The next two fields are the slopes of ln(energy)
    and of that fading with the mode's own rate of decay.
    """

    series: IntArray
    mode: IntArray
    omega: ComplexArray
    energy: FloatArray
    raw_energy: FloatArray
    energy_per_decay: FloatArray
    fading_per_decay: FloatArray
    degree_count: int
    components: str

    @property
    def degree(self) -> IntArray:
        """Each line's harmonic degree."""
        return self.series % self.degree_count


class Excitation:
    """Sources, each with its rows of moment tensors, as they excite the modes of a model.

    A series is the spheroidal modes of one degree. The toroidal series follow, where both
    `components` are horizontal.
    """

    def __init__(
        self, modes: Modes, sources: Sequence[tuple[Source, FloatArray]], components: str = "ZZ"
    ) -> None:
        self.modes, self.components, self.degree_count = modes, components, len(modes._by_degree)
        self._kinds = [modes] if "Z" in components else [modes, toroidal_modes(modes._request)]
        self.series = [own for kind in self._kinds for own in kind._by_degree]
        mesh = modes._request.mesh
        self._station = np.array([receiver_row(mesh, each != "Z") for each in components])
        self._sources = [
            (source_rows(mesh, source.depth_km), tensors / np.linalg.norm(tensors))
            for source, tensors in sources
        ]

    def at_station(self, series: int) -> ComplexArray:
        """Return `[component, mode]`: each damped mode's motion at a station."""
        own = self.series[series]
        return np.asarray(self._station @ own.shapes @ own.mixing, dtype=complex)

    def at_sources(self, series: int) -> ComplexArray:
        """Return `[row, mode]`, whose squares sum to a mode's excitation over all its orders."""
        is_toroidal, degree = divmod(series, self.degree_count)
        k_squared = degree * (degree + 1)
        found = []
        for rows, tensors in self._sources:
            strains = source_strains(self._kinds[is_toroidal], degree, rows)
            rr, tt, pp, rt, rp, tp = tensors.T
            first = k_squared / 2 * np.sum(rt**2 + rp**2)
            second = k_squared * (k_squared - 2) / 2 * np.sum((tt - pp) ** 2 / 4 + tp**2)
            found += [np.column_stack([rr, tt + pp]) @ strains[:2] * (not is_toroidal)]
            found += [np.sqrt(np.abs([[first], [second]])) * strains[2:]]
        return np.vstack(found)

    def power(self, series: int) -> FloatArray:
        """Return the mean product of each mode's two velocities at first, on a common scale."""
        is_toroidal, degree = divmod(series, self.degree_count)
        one, two = 1e20 * station_gains(self._kinds[is_toroidal], degree, self._station)
        excited = np.sum(np.abs(self.at_sources(series)) ** 2, axis=0)
        return np.asarray((2 * degree + 1) * (one * two.conj()).real * excited)


def coda_lines(excitation: Excitation, conditioning: Conditioning) -> Lines:
    """Return the lines that conditioned records hold."""
    every = excitation.series
    series = np.repeat(np.arange(len(every)), [len(each.omega) for each in every])
    mode = np.concatenate([np.arange(len(each.omega)) for each in every])
    omega = np.concatenate([each.damped_omega for each in every])
    signed = np.concatenate([excitation.power(n) for n in range(len(every))])
    power, spheroidal = np.abs(signed), series < excitation.degree_count
    power[spheroidal] *= ~_trapped(series[spheroidal], omega[spheroidal])
    frequency, decay = omega.real / (2 * np.pi), omega.imag
    gain = conditioning.gain(frequency)

    start_s, end_s = max(conditioning.window_s[0], 0), conditioning.window_s[1]
    time_s = start_s + (np.arange(_TIMES) + 0.5) * (end_s - start_s) / _TIMES
    envelope = np.exp(-np.outer(decay, time_s).clip(max=300))
    if conditioning.normalised:
        envelope /= np.sqrt(power * gain**4 @ envelope**2)
    shift = round(_MATCHED_LAG * _TIMES)
    lag_s = time_s[shift] - time_s[0]
    unlagged, lagged = envelope**2 + 1e-290, envelope[:, :-shift] * envelope[:, shift:] + 1e-290
    fading = np.log(unlagged.sum(axis=1) / lagged.sum(axis=1)) / lag_s
    per_decay = -2 * (unlagged @ time_s) / unlagged.sum(axis=1)
    lagged_per_decay = -(lagged @ (2 * time_s[:-shift] + lag_s)) / lagged.sum(axis=1)

    raw = power * unlagged.sum(axis=1)
    raw /= raw.sum()
    energy = raw * gain**2
    if conditioning.whitening_hz:
        grid = FrequencyGrid(frequency, conditioning.whitening_hz)
        level = grid.smoothed(raw)
        # Beyond the band the modes were tapered away, and whitening must not bring them back.
        energy /= grid.at_lines(level) + 1e-4 * level.max()
    order = np.argsort(energy)
    kept = np.sort(order[np.cumsum(energy[order]) > _LEFT_OUT * energy.sum()])
    return Lines(
        series[kept],
        mode[kept],
        (omega.real + 1j * fading)[kept],
        np.copysign(energy, signed)[kept] / energy.sum(),
        raw[kept],
        per_decay[kept],
        ((per_decay - lagged_per_decay) / lag_s)[kept],
        excitation.degree_count,
        excitation.components,
    )


def _trapped(degree: IntArray, omega: ComplexArray) -> BoolArray:
    """Return which modes of high degree decay far more slowly than the steepest ones."""
    loss = omega.imag / omega.real
    steep = degree <= degree.max() / 8
    return np.asarray(~steep & (loss * _TRAPPED < np.quantile(loss[steep], 0.1)))


class FrequencyGrid:
    """Sums over lines within the width of the whitening, as functions of frequency."""

    def __init__(self, frequency_hz: FloatArray, width_hz: float) -> None:
        self.step_hz = 2.0 ** np.ceil(np.log2(1.05 * frequency_hz.max())) / _FREQUENCY_BINS
        self._place = frequency_hz / self.step_hz
        self._width = min(2 * round(width_hz / self.step_hz / 2) + 1, _FREQUENCY_BINS)

    def smoothed(self, values: FloatArray) -> FloatArray:
        """Return the running mean, on the grid, of one value a line."""
        share, below = self._place % 1, self._place.astype(int)
        binned = np.bincount(below, values * (1 - share), _FREQUENCY_BINS)
        binned += np.bincount(below + 1, values * share, _FREQUENCY_BINS)
        return np.asarray(uniform_filter1d(uniform_filter1d(binned, self._width), _ROUNDING))

    def at_lines(self, on_grid: FloatArray) -> FloatArray:
        """Return a function on the grid at each line's frequency."""
        return np.asarray(np.interp(self._place, np.arange(_FREQUENCY_BINS), on_grid))


def patterns_by_bin(lines: Lines, distance_deg: FloatArray) -> FloatArray:
    """Return `[series, bin]`: how its lines vary with distance, as means over even bins."""
    width, degrees = distance_deg[1] - distance_deg[0], np.arange(lines.degree_count)[:, None]
    count = int(width * lines.degree.max() / 60) + 2
    angle = np.radians(distance_deg[:, None] + width * ((np.arange(count) + 0.5) / count - 0.5))
    cosine, sine = np.cos(angle).ravel(), np.abs(np.sin(angle)).ravel()
    plain, slope, curvature = legendre_derivatives(cosine, lines.degree_count - 1)
    k_squared = (degrees * (degrees + 1)).clip(1)
    along, across = (cosine * slope - sine**2 * curvature) / k_squared, slope / k_squared
    by_kind = {
        "ZZ": [plain],
        "RR": [along, across],
        "TT": [across, along],
        "ZR": [-sine * slope / np.sqrt(k_squared)],
    }
    values = np.vstack(by_kind[lines.components]).reshape(-1, *angle.shape)
    area = sine.reshape(angle.shape) + 1e-12
    return np.asarray(np.sum(values * area, axis=2) / area.sum(axis=1))


def mean_correlogram(lines: Lines, distance_deg: FloatArray, lag_s: FloatArray) -> FloatArray:
    """Return `[distance, lag]` at evenly spaced bins and lags."""
    clock = Clock(float(lag_s[0]), float(lag_s[1] - lag_s[0]), len(lag_s))
    patterns = patterns_by_bin(lines, distance_deg)
    by_series = np.zeros((len(patterns), len(lag_s)))
    for rows in groups(lines.series):
        (by_series[lines.series[rows[0]]],) = ring(
            lines.energy[None, rows] + 0j, lines.omega[rows], clock
        )
    return patterns.T @ by_series
