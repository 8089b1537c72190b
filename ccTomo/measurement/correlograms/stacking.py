"""Global correlograms: correlations of all pairs of stations, stacked by distance."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from ccTomo.base.arrays import FloatArray, IntArray, chunks
from ccTomo.base.compiled import compiled
from ccTomo.base.errors import InputError
from ccTomo.base.limits import check_memory
from ccTomo.base.parallel import thread_map
from ccTomo.base.record_log import RecordLog, dropped_remark
from ccTomo.measurement.correlograms.rotation import channels_and_weights
from ccTomo.records.conditioning import Records
from ccTomo.records.resampling import central_period

# This many frequencies of every station fit in a core's cache.
_BLOCK = 64
# This gives 15 lags to the shortest period, so that straight lines can join them.
_OVERSAMPLING = 4


class Binning(NamedTuple):
    """The last arguments of `correlate`."""

    bin_deg: float
    max_lag_s: float
    max_offset_deg: float | None
    components: str = "ZZ"


@dataclass(frozen=True, repr=False)
class Correlogram:
    """`correlogram[distance, lag]`: folded, band-passed, and divided by the count of `pairs`.

    Those are pairs of "stations" or of "sources", as `between` says.
    """

    correlogram: FloatArray
    distance_deg: FloatArray
    lag_s: FloatArray
    pairs: IntArray
    period_s: tuple[float, float]
    window_s: tuple[float, float]
    record_log: RecordLog | None = None
    components: str = "ZZ"
    between: str = "stations"

    def __repr__(self) -> str:
        spans = "{:g}–{:g} s periods, {:g}–{:g} s of coda".format(*self.period_s, *self.window_s)
        size = f"{len(self.distance_deg)} distances to a lag of {self.lag_s[-1]:.0f} s"
        dropped = dropped_remark(self.record_log)
        return f"Correlogram({self.pairs.sum():,} pairs, {size}, {spans}{dropped})"


def correlate(
    records: Records,
    source: FloatArray,
    bin_deg: float,
    max_lag_s: float,
    max_offset_deg: float | None,
    components: str = "ZZ",
) -> Correlogram:
    """Return one event's correlogram. A station paired with itself counts, at distance 0.

    With `max_offset_deg`, only pairs whose great circle passes that near the source are kept.
    """
    base, points, per_station = (
        records.base,
        records.stations.vectors,
        {"ZZ": 1, "ZR": 3}.get(components, 2),
    )
    count = per_station * len(points)
    bins = round(180 / bin_deg) + 1
    lags = int(min(max_lag_s, base.count * base.step_s) / base.step_s * _OVERSAMPLING) + 1
    check_memory(
        (2.0 if per_station == 1 else 12.0) * count**2 + 100.0 * bins * (base.count + lags),
        "the correlogram",
        "Raise bin_deg.",
    )
    samples, weights = records.samples, np.empty(0, dtype=np.float32)
    if per_station > 1:
        channels, weights = channels_and_weights(records, components)
        samples = channels.reshape(count, -1)
    length = fft.next_fast_len(base.count + lags // _OVERSAMPLING + 1, True)
    low, high = (int(hz * length * base.step_s) for hz in base.kept_hz)
    blocks = -(-(high - low) // _BLOCK)
    # [block, station, real or imaginary, frequency], so that the inner loop reads in order.
    packed = np.zeros((blocks, count, 2, _BLOCK), dtype=np.float32)

    def transform(rows: slice) -> None:
        spectra = np.zeros((rows.stop - rows.start, blocks * _BLOCK), dtype=np.complex64)
        spectra[:, : high - low] = fft.rfft(samples[rows], length)[:, low:high]
        spectra = spectra.reshape(-1, blocks, _BLOCK).transpose(1, 0, 2)
        packed[:, rows, 0], packed[:, rows, 1] = spectra.real, spectra.imag

    list(thread_map(transform, chunks(count, 32)))
    sine = 2.0 if max_offset_deg is None else float(np.sin(np.radians(max_offset_deg)))
    bin_of, pairs = _bin_pairs(points, source, np.radians(bin_deg), bins, sine)
    if per_station > 1:
        points = np.repeat(points, per_station, axis=0)
        bin_of, _ = _bin_pairs(points, source, np.radians(bin_deg), bins, sine)
    stacks = thread_map(lambda block: _stack(block, bin_of, weights, bins), list(packed))
    # Folding keeps the real part of the cross-spectrum.
    spectrum = np.zeros((bins, high))
    spectrum[:, low:] = np.concatenate(list(stacks), axis=1)[:bins, : high - low]
    scale = _OVERSAMPLING / base.count / pairs.clip(1)[:, None]
    stack = fft.irfft((spectrum * scale).astype(np.float32), length * _OVERSAMPLING)[:, :lags]
    lag_s = np.arange(lags) * base.step_s / _OVERSAMPLING
    return Correlogram(
        stack.copy(),
        np.arange(bins) * bin_deg,
        lag_s,
        pairs,
        base.period_s,
        base.window_s,
        None,
        components,
    )


def combine(total: Correlogram | None, more: Correlogram) -> Correlogram:
    """Return the stack of two correlograms, in which every pair counts alike."""
    if total is None:
        return more
    pairs = total.pairs + more.pairs
    mean = np.subtract(more.correlogram, total.correlogram, dtype=float)
    mean *= (more.pairs / pairs.clip(1))[:, None]
    mean += total.correlogram
    return replace(total, correlogram=mean, pairs=pairs)


def along_curve(
    stack: Correlogram, bins: Iterable[int], times_s: FloatArray, offsets_s: FloatArray
) -> FloatArray:
    """Return `[bin, offset]`: the correlogram at lags about a time for each of some bins."""
    rows = [
        np.interp(np.abs(time + offsets_s), stack.lag_s, stack.correlogram[at], right=0)
        for at, time in zip(bins, times_s, strict=True)
    ]
    return np.array(rows).reshape(-1, len(offsets_s))


def slant_stack(
    stack: Correlogram,
    distance_deg: tuple[float, float],
    lag_s: FloatArray,
    slowness_s_deg: FloatArray,
) -> FloatArray:
    """Return `[slowness, lag]`: the mean along lines through the middle of a span of distances."""
    inside = (stack.distance_deg >= distance_deg[0]) & (stack.distance_deg <= distance_deg[1])
    bins = np.flatnonzero(inside & (stack.pairs > 0))
    if not len(bins):
        raise InputError(
            f"the correlogram has no pairs at {list(distance_deg)} degrees. Widen the span."
        )
    away = stack.distance_deg[bins] - np.mean(distance_deg)
    weights = np.sqrt(stack.pairs[bins])
    return np.array(
        [np.average(along_curve(stack, bins, p * away, lag_s), 0, weights) for p in slowness_s_deg]
    )


def clearest_stretch(
    stack: Correlogram,
    distance_deg: FloatArray,
    lag_s: FloatArray,
    slowness_s_deg: FloatArray,
    half_deg: float,
) -> int | None:
    """Return the point of a curve whose slant stack stands highest above chance, or None."""
    near = np.linspace(-0.5, 0.5, 9) * central_period(stack.period_s)
    merits = {}
    # A curve is sampled by slowness, so one point is tried for each few degrees.
    for at in np.unique(np.round(2 * distance_deg / half_deg), return_index=True)[1].tolist():
        span = (distance_deg[at] - half_deg, distance_deg[at] + half_deg)
        pairs = stack.pairs[(stack.distance_deg >= span[0]) & (stack.distance_deg <= span[1])].sum()
        if pairs and lag_s[at] < stack.lag_s[-1]:
            trace = slant_stack(stack, span, lag_s[at] + near, slowness_s_deg[at : at + 1])
            merits[at] = pairs * np.mean(trace**2)
    return max(merits, key=lambda at: merits[at], default=None)


@compiled
def _bin_pairs(
    points: FloatArray, source: FloatArray, bin_rad: float, bins: int, max_sine: float
) -> tuple[IntArray, IntArray]:
    """Return the bin of each pair (i, j >= i), with `bins` for one left out, and the counts."""
    count = len(points)
    bin_of = np.empty(count * (count + 1) // 2, dtype=np.uint16)
    pairs = np.zeros(bins + 1, dtype=np.int64)
    at = 0
    for i in range(count):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        for j in range(i, count):
            u, v, w = points[j, 0], points[j, 1], points[j, 2]
            a, b, c = y * w - z * v, z * u - x * w, x * v - y * u
            offset = a * source[0] + b * source[1] + c * source[2]
            place = min(
                int(np.arccos(min(max(x * u + y * v + z * w, -1.0), 1.0)) / bin_rad + 0.5), bins - 1
            )
            bin_of[at] = (
                place if offset**2 <= max_sine**2 * (a * a + b * b + c * c) + 1e-20 else bins
            )
            pairs[bin_of[at]] += 1
            at += 1
    return bin_of, pairs[:bins]


@compiled
def _stack(block: FloatArray, bin_of: IntArray, weights: FloatArray, bins: int) -> FloatArray:
    """Return the real part of the cross-spectra of one block of frequencies, summed by bin.

    With no `weights`, every pair has a weight of 1.
    """
    count = len(block)
    # Fresh arrays of a fixed width are known not to overlap, so the inner loop is vectorised.
    spectra = block.copy().reshape(-1)
    partial = np.zeros((bins + 1) * _BLOCK, dtype=np.float32)
    own = np.empty(2 * _BLOCK, dtype=np.float32)
    total = np.zeros((bins + 1) * _BLOCK)
    width = np.uint64(_BLOCK)
    at = 0
    for i in range(count):
        for k in range(2 * _BLOCK):
            own[k] = spectra[2 * _BLOCK * i + k]
        for j in range(i, count):
            out, other = np.uint64(bin_of[np.uint64(at)]) * width, np.uint64(2 * j) * width
            weight = weights[at] if len(weights) else np.float32(1)
            for k in range(width):
                partial[out + k] += weight * (
                    own[k] * spectra[other + k] + own[width + k] * spectra[other + width + k]
                )
            at += 1
        # Single precision would lose digits over a million pairs.
        if i % 32 == 31 or i == count - 1:
            for k in range(len(total)):
                total[k] += partial[k]
                partial[k] = 0
    return total.reshape(-1, _BLOCK)
