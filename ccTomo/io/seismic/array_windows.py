"""Long records of an array, read a block at a time and cut into windows of spectra."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft

from ccTomo.base.arrays import ComplexArray, FloatArray, take
from ccTomo.base.errors import InputError
from ccTomo.base.progress import track
from ccTomo.earth.sites import Region, Stations
from ccTomo.io.seismic.components import three_components
from ccTomo.io.seismic.records import Entry, as_records, one_per_station, read_channels, short_name
from ccTomo.io.seismic.seismograms import read_traces
from ccTomo.io.seismic.stations_file import Epochs
from ccTomo.io.text.cells import iso_time
from ccTomo.probes.conversions import kurtosis
from ccTomo.waveforms.conditioning import inverse_running_mean
from ccTomo.waveforms.peaks import taper
from ccTomo.waveforms.resampling import TimeBase

_SAMPLES_PER_BLOCK = 100_000
_LEAST_COVERAGE = 0.8
_WHITENING_SHARE = 0.1


@dataclass(frozen=True)
class Window:
    """`spectra[component, station, frequency]` of one segment, whitened alike in all components."""

    start_s: float
    stations: Stations
    spectra: ComplexArray
    frequency_hz: FloatArray


def file_spans(
    files: Sequence[Path], folder: Path, log: list[Entry]
) -> dict[Path, tuple[float, float]]:
    """Return the first and last time in each readable file."""
    spans = {}
    for path in files:
        try:
            times = [
                (t.segment.start_s, t.segment.start_s + t.count * t.segment.step_s)
                for t in read_traces(path, True)
            ]
            if not (times and np.isfinite(times).all()):
                raise InputError("holds no seismogram with a start time")
            spans[path] = (float(np.min(times)), float(np.max(times)))
        except InputError as error:
            log.append(Entry(short_name(path, folder), "dropped", str(error)))
    return spans


def array_windows(
    spans: dict[Path, tuple[float, float]],
    folder: Path,
    epochs: Epochs | None,
    time_s: tuple[float, float],
    segment_s: float,
    period_s: tuple[float, float],
    components: str,
    regions: Sequence[Region],
    max_kurtosis: float,
    log: list[Entry],
) -> Iterator[Window]:
    """Yield the segments between two times, with the stations that are whole and quiet."""
    step = TimeBase((0, segment_s), period_s).step_s
    length = round(segment_s / step)
    per_block, total = (
        max(_SAMPLES_PER_BLOCK // length, 1),
        int((time_s[1] - time_s[0]) / (length * step) + 1 - _LEAST_COVERAGE),
    )
    frequency = fft.rfftfreq(length, step)
    band = (frequency >= 1 / period_s[1]) & (frequency <= 1 / period_s[0])
    said: set[Entry] = set()
    for first in track(blocks := range(0, total, per_block), "Reading blocks", len(blocks)):
        count, start = min(per_block, total - first), time_s[0] + first * length * step
        base = TimeBase((0, count * length * step), period_s)
        files = [
            path
            for path, (begin, end) in spans.items()
            if begin < start + base.needed_s[1] and end > start + base.needed_s[0]
        ]
        channels, entries = read_channels(
            files, folder, start, base, epochs, 1e-9, components, regions
        )
        if components == "Z":
            channels = one_per_station(channels, entries)
            motion = as_records(channels, base).samples[None]
        else:
            channels, motion = three_components(channels, entries)
        log += [entry for entry in entries if entry not in said]
        said.update(entries)
        records = as_records(channels, base)
        for at in range(count if channels else 0):
            own = slice(at * length, (at + 1) * length)
            whole = records.valid[:, own].mean(axis=1) >= _LEAST_COVERAGE
            samples = motion[:, :, own] * records.valid[:, own]
            quiet = (kurtosis(samples) <= max_kurtosis).all(axis=0)
            when = iso_time(start + at * length * step)[:19]
            for name, has_data in zip(
                records.stations.name[~(whole & quiet)], whole[~(whole & quiet)], strict=True
            ):
                log.append(
                    Entry(
                        str(name),
                        "dropped",
                        f"{'high kurtosis' if has_data else 'short'}: segment at {when}",
                    )
                )
            spectra = fft.rfft(samples[:, whole & quiet] * taper(length, 0.05))[..., band]
            size = np.sqrt(np.mean(np.abs(spectra) ** 2, axis=0))
            spectra *= inverse_running_mean(
                size, np.ones(size.shape, dtype=bool), round(_WHITENING_SHARE * band.sum())
            )
            yield Window(
                start + at * length * step,
                take(records.stations, whole & quiet),
                spectra.astype(np.complex64),
                frequency[band],
            )
