"""A decade of earthquakes at 300 stations, from an SDS archive to the report, by both methods.

The records are made by our own modes, so this shows scale and not physics. Making them takes
minutes and 6 GB of disk, and they are deleted afterwards.
"""

import csv
import os
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import ccTomo
from benchmarks.study_archive import TRUTH_PERCENT, planted, sites, write_archive
from benchmarks.timing import cctomo, process

EVENTS, STATIONS = 170, 300
CONFIG = """
[earth]
model = "prem"
[waveforms]
files = "../archive"
events = "events.csv"
stations = "../stations.csv"
[corrections]
ellipticity = false
[measure]
methods = ["constituents", "correlogram"]
features = ["I1*", "I2*", "I3*", "I4*"]
""" + "".join(
    f'[[unknowns]]\nlayer = "{layer}"\nwave = "{wave}"\n' for layer, wave in TRUTH_PERCENT
)


def invert(root: Path, name: str, events: int, flattened: bool = False) -> tuple[float, float]:
    """Invert the first events in a folder, which keeps its caches from one call to the next."""
    folder = root / name
    folder.mkdir(exist_ok=True)
    text = CONFIG.replace("ellipticity = false", "") if flattened else CONFIG
    (folder / "config.toml").write_text(text)
    lines = (root / "events.csv").read_text().splitlines()
    (folder / "events.csv").write_text("\n".join(lines[: events + 1]))
    os.environ["CCTOMO_CACHE"] = str(folder / "modes")
    return cctomo("invert", folder)


def read_with_obspy(root: Path) -> tuple[int, float]:
    """Return the count of day files, and the time that ObsPy takes to read them."""
    import obspy

    files = [path for path in (root / "archive").rglob("*.D.*") if path.is_file()]
    start = time.perf_counter()
    for path in files:
        obspy.read(path)
    return len(files), time.perf_counter() - start


def describe_model(out: Path) -> None:
    result = ccTomo.load_result(out)
    print(f"  {len(result.kept):,} picks, of which {result.summary['picks']['windows']} windows")
    for block in result.summary["blocks"]:
        truth, error = TRUTH_PERCENT[block["layer"], block["wave"]], block["mean_std_percent"]
        print(
            f"  {block['layer']} {block['wave']}: {block['mean_percent']:+.3f} ± {error:.3f}% for "
            f"{truth:+.2f}%, or {abs(block['mean_percent'] - truth) / error:.1f} errors off"
        )


def describe_faults(out: Path, events: int) -> None:
    names, faults = sites(1, STATIONS)[1].name, planted(STATIONS)
    bad = set(names[(faults.gain != 1) | (faults.late_s != 0)].tolist())
    for log in ("correlate_records.csv", "pick_records.csv"):
        with (out / log).open() as file:
            accused = Counter(
                row["record"].removesuffix("..LHZ")
                for row in csv.DictReader(file)
                if row["reason"].startswith(("dead", "reversed", "mistimed"))
            )
        found, good = [accused[name] for name in bad], accused.keys() - bad
        print(
            f"  {log}: {np.count_nonzero(found)} of {len(bad)} planted channels are named, and "
            f"{sum(found) / len(bad) / events:.1%} of their records named; {len(good)} of "
            f"{STATIONS - len(bad)} good ones are accused, in "
            f"{sum(accused[name] for name in good)} records"
        )


def main(root: Path) -> None:
    if not (root / "archive").is_dir():
        # A child starts with its parent's peak memory, so the parent must stay small.
        process(sys.executable, "-m", __spec__.name, root, "archive")
    tenth = invert(root, "tenth", EVENTS // 10)
    shutil.rmtree(root / "tenth")
    whole = invert(root, "whole", EVENTS)
    files, peer = read_with_obspy(root)
    print(
        f"{EVENTS} events: {whole[0]:.0f} s and {whole[1]:.2f} GB, or {whole[0] / peer:.1f} times "
        f"obspy.read of the {files:,} files ({peer:.0f} s); {whole[0] / tenth[0]:.1f} times the "
        f"time and {whole[1] / tenth[1]:.2f} times the memory of {EVENTS // 10} events"
    )
    describe_model(root / "whole/out")
    describe_faults(root / "whole/out", EVENTS)
    rerun, added = (invert(root, "whole", count)[0] for count in (EVENTS, EVENTS + 1))
    print(
        f"  run again: {rerun:.0f} s; with one more event: {added:.0f} s; each event of the first "
        f"run: {(whole[0] - tenth[0]) / (EVENTS - EVENTS // 10):.1f} s"
    )
    seconds, memory = invert(root, "whole", EVENTS, flattened=True)
    print(f"  with ellipticity, from that cache: {seconds:.0f} s and {memory:.2f} GB")


if __name__ == "__main__":
    if sys.argv[2:]:
        write_archive(Path(sys.argv[1]), *sites(EVENTS, STATIONS))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(sys.argv[1] if sys.argv[1:] else scratch))
