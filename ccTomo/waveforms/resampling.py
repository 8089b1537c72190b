"""From a channel's raw segments, with their gaps and faults, to one row on a common time base."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from ccTomo.base.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from ccTomo.base.compiled import compiled
from ccTomo.waveforms.low_spectrum import low_spectrum

Response = Callable[[FloatArray], ComplexArray]
# The band that is kept reaches this far beyond the periods asked for, and is sampled thus.
_LOW_MARGIN, _HIGH_MARGIN, _SAMPLES_PER_PERIOD = 2.0, 1.5, 3.75
# Segments join if their samples line up within this share of a sample.
_ALIGNED = 0.05
_CLIPPED_PAIRS = 5


@dataclass(frozen=True)
class Segment:
    """Evenly spaced samples; `start_s` is counted from the same moment as the time base."""

    start_s: float
    step_s: float
    samples: FloatArray

    @property
    def end_s(self) -> float:
        """The time of the sample that would come next."""
        return self.start_s + len(self.samples) * self.step_s

    def cut(self, start_s: float, end_s: float) -> "Segment":
        """Return the samples between two times."""
        first, last = (
            max(math.ceil((t - self.start_s) / self.step_s - 1e-6), 0) for t in (start_s, end_s)
        )
        return Segment(self.start_s + first * self.step_s, self.step_s, self.samples[first:last])


@dataclass(frozen=True)
class TimeBase:
    """The window and band that all records share."""

    window_s: tuple[float, float]
    period_s: tuple[float, float]

    @property
    def step_s(self) -> float:
        """The common sampling interval."""
        return self.period_s[0] / _SAMPLES_PER_PERIOD

    @property
    def count(self) -> int:
        """The number of samples in the window."""
        return round((self.window_s[1] - self.window_s[0]) / self.step_s)

    @property
    def kept_hz(self) -> tuple[float, float]:
        """The lowest and highest frequency that a record keeps."""
        return 1 / (_LOW_MARGIN * self.period_s[1]), _HIGH_MARGIN / self.period_s[0]

    @property
    def needed_s(self) -> tuple[float, float]:
        """The window with room on each side for tapers."""
        return self.window_s[0] - 4 * self.period_s[1], self.window_s[1] + 4 * self.period_s[1]

    def band_pass(self, frequency_hz: FloatArray) -> FloatArray:
        """Return the gain of the band-pass over the periods."""
        return band_pass(frequency_hz, (1 / self.period_s[1], 1 / self.period_s[0]))


def central_period(period_s: tuple[float, float]) -> float:
    """Return the period that stands for a band: the geometric mean of its ends."""
    return math.sqrt(period_s[0] * period_s[1])


def band_pass(frequency_hz: FloatArray, band_hz: tuple[float, float]) -> FloatArray:
    """Return the gain of a four-pole Butterworth band-pass."""
    low, high = band_hz
    frequency = np.maximum(frequency_hz, 1e-6 * low)
    return np.asarray((1 + ((frequency**2 - low * high) / (frequency * (high - low))) ** 8) ** -0.5)


@dataclass(frozen=True)
class Resampled:
    """A channel on the time base, where it has data, and what was wrong with it."""

    samples: FloatArray
    valid: BoolArray
    faults: tuple[str, ...]


def resample(
    segments: Sequence[Segment], base: TimeBase, response: Response | None = None
) -> Resampled:
    """Merge, clean, detrend and resample a channel, to velocity if it has a response."""
    samples, valid = np.zeros(base.count, dtype=np.float32), np.zeros(base.count, dtype=bool)
    faults: dict[str, None] = {}
    inside = [cut for segment in segments if len((cut := segment.cut(*base.needed_s)).samples)]
    if any(segment.step_s > base.period_s[0] / 2 for segment in inside):
        faults[f"sampled too slowly for {base.period_s[0]:g} s"] = None
    for segment in merged([each for each in inside if each.step_s <= base.period_s[0] / 2], faults):
        single = segment.samples.dtype.str[1:] == "f4"
        values: FloatArray = np.ascontiguousarray(segment.samples, np.float32 if single else float)
        spans, flat, clipped = _sound_spans(
            values, math.ceil(base.period_s[1] / segment.step_s) + 2
        )
        faults |= dict.fromkeys(["constant or undefined samples"] * flat + ["clipped"] * clipped)
        for first, last in spans[np.diff(spans)[:, 0] * segment.step_s > 8 * base.period_s[1]]:
            piece = Segment(
                segment.start_s + first * segment.step_s, segment.step_s, values[first:last]
            )
            start, row = _onto_base(piece, base, response)
            samples[start : start + len(row)], valid[start : start + len(row)] = row, True
    return Resampled(samples, valid, tuple(faults))


def merged(segments: list[Segment], faults: dict[str, None]) -> list[Segment]:
    """Join segments that abut or repeat each other; where two disagree, trust neither."""
    joined: list[Segment] = []
    for later in sorted(segments, key=lambda segment: segment.start_s):
        earlier = joined[-1] if joined else None
        if earlier is None or later.start_s > earlier.end_s + _ALIGNED * earlier.step_s:
            faults |= {"gaps": None} if joined else {}
            joined.append(later)
            continue
        place = (later.start_s - earlier.start_s) / earlier.step_s
        drift = abs(later.step_s / earlier.step_s - 1) * len(later.samples)
        shared = earlier.samples[max(round(place), 0) :][: len(later.samples)]
        if (
            abs(place - round(place)) + drift < _ALIGNED
            and np.array_equal(shared, later.samples[: len(shared)])
            and place >= 0
        ):
            joined[-1] = Segment(
                earlier.start_s,
                earlier.step_s,
                np.append(earlier.samples, later.samples[len(shared) :]),
            )
            continue
        faults[
            "overlaps that disagree" if earlier.end_s - later.start_s > earlier.step_s else "gaps"
        ] = None
        longer = max(earlier, later, key=lambda segment: segment.end_s)
        rest = (
            earlier.cut(earlier.start_s, later.start_s),
            longer.cut(min(earlier.end_s, later.end_s), longer.end_s),
        )
        joined[-1:] = [segment for segment in rest if len(segment.samples)]
    return joined


@compiled
def _sound_spans(values: FloatArray, longest_run: int) -> tuple[IntArray, bool, bool]:
    """Return the stretches with no flat, undefined or clipped samples, and which were found."""
    repeats = undefined = 0
    for at in range(1, len(values)):
        repeats += values[at] == values[at - 1]
        undefined += not abs(values[at]) < np.inf
    spans = np.empty((repeats + undefined + 2, 2), dtype=np.int64)
    if (
        repeats < min(_CLIPPED_PAIRS, longest_run - 1)
        and undefined == 0
        and abs(values[0]) < np.inf
    ):
        spans[0, 0], spans[0, 1] = 0, len(values)
        return spans[:1], False, False
    low, high = np.nanmin(values), np.nanmax(values)
    at_rails = 0
    for at in range(1, len(values)):
        at_rails += values[at] == values[at - 1] and (values[at] == low or values[at] == high)
    count = start = run = 0
    flat = clipped = False
    while run < len(values):
        end = run + 1
        while end < len(values) and values[end] == values[run]:
            end += 1
        is_flat = end - run >= longest_run or not abs(values[run]) < np.inf
        is_clipped = (
            end - run > 1
            and at_rails >= _CLIPPED_PAIRS
            and (values[run] == low or values[run] == high)
        )
        if is_flat or is_clipped:
            flat, clipped = flat or is_flat, clipped or not is_flat
            spans[count, 0], spans[count, 1] = start, run
            count, start = count + 1, end
        run = end
    spans[count, 0], spans[count, 1] = start, len(values)
    return spans[: count + 1], flat, clipped


@compiled
def _detrended(values: FloatArray, taper: int, padded: int) -> FloatArray:
    """Return samples less their line, tapered, scaled to single precision and padded with zeros."""
    count = len(values)
    middle = (count - 1) / 2
    total = moment = 0.0
    # The trend needs few samples, and these sums cannot be vectorised.
    stride = count // 2000 + 1
    used = spread = centre = 0.0
    for at in range(0, count, stride):
        used, centre = used + 1, centre + at - middle
        total, moment, spread = (
            total + values[at],
            moment + values[at] * (at - middle),
            spread + (at - middle) ** 2,
        )
    slope = (moment - total * centre / used) / (spread - centre**2 / used)
    mean = (total - slope * centre) / used
    out = np.zeros(padded, dtype=np.float32)
    for at in range(count):
        out[at] = values[at] - mean - slope * (at - middle)
    for at in range(taper):
        weight = math.sin(math.pi / 2 * at / taper) ** 2
        out[at] *= weight
        out[count - 1 - at] *= weight
    return out


def _onto_base(piece: Segment, base: TimeBase, response: Response | None) -> tuple[int, FloatArray]:
    """Return the first sample of the time base that a piece covers, and its values from there."""
    step, taper_s = base.step_s, 2 * base.period_s[1]
    first = max(math.ceil((piece.start_s + taper_s / 2 - base.window_s[0]) / step), 0)
    last = min(math.floor((piece.end_s - taper_s / 2 - base.window_s[0]) / step), base.count)
    lead_s = base.window_s[0] + first * step - piece.start_s
    outputs = 16 * fft.next_fast_len(
        math.ceil((piece.end_s - piece.start_s + 4 * taper_s) / step / 16), True
    )
    inputs = round(outputs * step / piece.step_s)
    # With odd sampling rates no whole number of samples fits both, and a spline finishes the job.
    commensurate = abs(inputs * piece.step_s - outputs * step) < 1e-3 * step
    if not commensurate:
        inputs, outputs = fft.next_fast_len(inputs, True), 4 * outputs
    frequency, gain = _kept_band(base, inputs, piece.step_s)
    angle = (2 * np.pi * lead_s * frequency).astype(np.float32)
    spectrum = (
        low_spectrum(_detrended(piece.samples, round(taper_s / piece.step_s), inputs), len(gain))
        * (gain * np.float32(outputs / inputs))
        * (np.cos(angle) + 1j * np.sin(angle))
    )
    if response is not None:
        nodes = np.geomspace(*base.kept_hz, 48)
        inverse = np.log(1 / response(nodes))
        spectrum *= np.exp(np.interp(frequency, nodes, inverse.real + 1j * np.unwrap(inverse.imag)))
    row = fft.irfft(spectrum, outputs)
    if not commensurate:
        from scipy.ndimage import map_coordinates

        places = np.arange(max(last - first, 0)) * step * outputs / (inputs * piece.step_s)
        row = map_coordinates(row, [places], order=3, mode="grid-wrap")
    return first, row[: max(last - first, 0)]


@lru_cache(maxsize=64)
def _kept_band(base: TimeBase, count: int, step_s: float) -> tuple[FloatArray, FloatArray]:
    low, high = base.kept_hz
    frequency = fft.rfftfreq(count, step_s)
    frequency = frequency[frequency <= high]
    ramps = np.interp(frequency, [low, 1.4 * low, 0.88 * high, high], [0, 1, 1, 0])
    return frequency, (np.sin(np.pi / 2 * ramps) ** 2).astype(np.float32)
