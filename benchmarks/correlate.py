"""`cctomo correlate` on 1457 ten-hour records at 2 Hz, against plain ObsPy and NumPy."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import obspy
from obspy.geodetics import locations2degrees
from scipy import fft, ndimage

from benchmarks.timing import BOUGAINVILLE, cctomo, process

SUBSET = 100
ORIGIN = obspy.UTCDateTime("2017-01-22T04:30:22.990")


def upsample(folder: Path) -> list[Path]:
    for path in sorted((BOUGAINVILLE / "sac").iterdir()):
        (trace,) = obspy.read(path, "SAC")
        trace.data = (8 * fft.irfft(fft.rfft(trace.data), 8 * len(trace.data))).astype(np.float32)
        trace.stats.delta = 0.5
        trace.write(str(folder / path.name), "SAC")
    return sorted(folder.glob("*.SAC"))


def baseline(files: list[Path]) -> tuple[float, float]:
    """Return the seconds that a straightforward script takes for a record, and for a pair."""
    start, spectra, places = time.perf_counter(), [], []
    for path in files:
        (trace,) = obspy.read(path)
        trace.detrend().trim(ORIGIN + 10_000, ORIGIN + 35_000, pad=True, fill_value=0)
        in_band = trace.copy().filter("bandpass", freqmin=1 / 50, freqmax=1 / 15, zerophase=True)
        weight = ndimage.uniform_filter1d(np.abs(in_band.data), 257)
        spectrum = np.fft.rfft(trace.data / (weight + 1e-9), 100_000)
        spectrum /= ndimage.uniform_filter1d(np.abs(spectrum), 101) + 1e-9
        spectra.append(spectrum.astype(np.complex64))
        places.append((trace.stats.sac.stla, trace.stats.sac.stlo))
    middle, stack = time.perf_counter(), np.zeros((181, 50_001), dtype=np.complex64)
    pairs = list(zip(*np.triu_indices(len(files)), strict=True))
    for one, two in pairs:
        at = round(locations2degrees(*places[one], *places[two]))
        stack[at] += spectra[one] * spectra[two].conj()
    return (middle - start) / len(files), (time.perf_counter() - middle) / len(pairs)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = upsample(folder)
        config = f"[waveforms]\nfiles = '*.SAC'\nevents = '{BOUGAINVILLE / 'events.csv'}'\n"
        (folder / "config.toml").write_text(config)
        runs = []
        for _ in range(3):
            shutil.rmtree(folder / "out", ignore_errors=True)
            runs.append(cctomo("correlate", folder))
        ours, memory = min(runs)
        reading = f"import obspy; obspy.read({str(folder / '*.SAC')!r})"
        only_reading = process(sys.executable, "-c", reading)[0]
        baseline(files[:3])
        record, pair = baseline(files[:: len(files) // SUBSET])
    plain = record * len(files) + pair * len(files) * (len(files) + 1) / 2
    print(f"cctomo correlate, whole process: {ours:.2f} s and {memory:.2f} GB")
    print(f"ObsPy and NumPy, scaled from {SUBSET} records: {plain:.0f} s, {plain / ours:.1f} times")
    print(
        f"obspy.read alone: {only_reading:.2f} s; ccTomo takes {ours / only_reading:.1f} times that"
    )


if __name__ == "__main__":
    main()
