"""Running-mean normalisation and whitening (Tkalčić et al. 2020, eqs. 13 to 15)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ccTomo.base.arrays import AnyArray, BoolArray, FloatArray, chunks
from ccTomo.base.compiled import compiled
from ccTomo.base.parallel import thread_map
from ccTomo.earth.sites import Stations
from ccTomo.records.resampling import TimeBase


@dataclass(frozen=True)
class Records:
    """One row of samples a station, on a common time base; 0 where `valid` is False.

    Where horizontals are wanted, `level` is `[station, east or north, sample]`.
    """

    stations: Stations
    base: TimeBase
    samples: FloatArray
    valid: BoolArray
    level: FloatArray | None = None


def condition(records: Records, normalisation_s: float, whitening_hz: float) -> Records:
    """Return band-passed records of unit rms. A width of 0 skips that step.

    A station's two horizontals share their gains, so that they can be turned afterwards.
    """
    others = records.valid, records.base, normalisation_s, whitening_hz
    level = None if records.level is None else _conditioned(records.level, *others)
    return replace(
        records, samples=_conditioned(records.samples[:, None], *others)[:, 0], level=level
    )


def _conditioned(
    channels: FloatArray,
    has_data: BoolArray,
    base: TimeBase,
    normalisation_s: float,
    whitening_hz: float,
) -> FloatArray:
    # The padding outlasts the band-pass's ringing, which would wrap round.
    length = fft.next_fast_len(base.count + round(20 * base.period_s[1] / base.step_s), True)
    frequency = fft.rfftfreq(length, base.step_s)
    gain = base.band_pass(frequency).astype(np.float32)
    kept = gain * ((frequency > base.kept_hz[0]) & (frequency < base.kept_hz[1]))
    out = np.empty_like(channels)

    def size(values: AnyArray) -> FloatArray:
        return np.asarray(np.hypot.reduce(np.abs(values), axis=1))

    def process(rows: slice) -> None:
        valid, samples = has_data[rows], channels[rows]
        # Single precision must hold counts and metres a second alike.
        samples = samples / np.abs(samples).max(axis=(1, 2), keepdims=True).clip(1e-35)
        if normalisation_s:
            in_band = fft.irfft(fft.rfft(samples, length) * gain**2, length)[..., : base.count]
            half = round(normalisation_s / base.step_s / 2)
            samples *= inverse_running_mean(size(in_band) * valid, valid, half)[:, None]
        spectra = fft.rfft(samples, length)
        if whitening_hz:
            spectra *= whitening(size(spectra), whitening_hz / frequency[1])[:, None]
        samples = fft.irfft(spectra * kept, length)[..., : base.count] * valid[:, None]
        energy = np.einsum("ikj,ikj->i", samples, samples) / valid.sum(axis=1).clip(1)
        out[rows] = samples / np.sqrt(energy).clip(1e-30)[:, None, None].astype(np.float32)

    list(thread_map(process, chunks(len(out), 32)))
    return out


def whitening(amplitudes: FloatArray, width: float) -> FloatArray:
    """Return the gain that flattens rows of spectra, by a running mean `width` terms wide."""
    return inverse_running_mean(amplitudes, np.ones(amplitudes.shape, dtype=bool), round(width / 2))


@compiled
def inverse_running_mean(values: FloatArray, valid: BoolArray, half: int) -> FloatArray:
    """Return 1 / the mean of each row's valid values within `half` samples; 0 where not valid."""
    rows, count = values.shape
    out = np.zeros_like(values)
    totals, counts = np.zeros(count + 1), np.zeros(count + 1)
    for row in range(rows):
        total = used = 0.0
        for at in range(count):
            total, used = total + values[row, at], used + valid[row, at]
            totals[at + 1], counts[at + 1] = total, used
        floor = 1e-7 * total / count + 1e-30
        for at in range(count):
            first, last = max(at - half, 0), min(at + half + 1, count)
            if valid[row, at]:
                out[row, at] = 1 / max(
                    (totals[last] - totals[first]) / (counts[last] - counts[first]), floor
                )
    return out
