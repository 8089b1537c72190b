"""A million picks on 100,000 rays and 51,840 unknowns, from CSV to report, and a tenth."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import ccTomo
from benchmarks.timing import cctomo, process
from ccTomo.inverse.recovery import random_sites

STATIONS, LEGS, PICKS_PER_RAY = 500, np.arange(4, 24, 2), 10
CONFIG = """
[picks]
file = "picks.csv"
period_s = 25
[[unknowns]]
basis = "voxels"
cell_deg = 5
shells = 10
[[unknowns]]
layer = "mantle"
basis = "voxels"
cell_deg = 5
shells = 10
prior_std_percent = 1
"""
READ_AND_WRITE = """
import os, pandas, sys
os.chdir(sys.argv[1])
pandas.read_csv("picks.csv")
pandas.read_csv("out/residuals.csv").to_csv("copy.csv")
"""


def write_picks(folder: Path, count: int) -> None:
    """Write picks through a smooth pattern, with noise."""
    random = np.random.default_rng(0)
    events, stations = random_sites(count // (PICKS_PER_RAY * STATIONS * len(LEGS)), STATIONS, 0)
    event, one = random.integers(len(events), size=count), random.integers(STATIONS, size=count)
    neighbours = np.argsort(-stations.vectors @ stations.vectors.T)[:, :20]
    two, legs = neighbours[one, random.integers(20, size=count)], random.choice(LEGS[1:], count)
    picks = ccTomo.Picks(
        event=events.name[event],
        event_lat=events.lat.round(3)[event],
        event_lon=events.lon.round(3)[event],
        event_depth_km=events.depth_km[event],
        station1=stations.name[one],
        lat1=stations.lat.round(3)[one],
        lon1=stations.lon.round(3)[one],
        station2=stations.name[two],
        lat2=stations.lat.round(3)[two],
        lon2=stations.lon.round(3)[two],
        phase1=np.strings.add("I", legs.astype(str)),
        phase2=np.strings.add("I", (legs - 2).astype(str)),
        period_s=25,
    )
    earth = ccTomo.Earth.load()
    picks = ccTomo.synthetic_picks(earth, picks, [], noise_s=2, corrections=ccTomo.Corrections())
    kernel = ccTomo.build_kernel(earth, picks, ccTomo.Harmonics([0, 1217.5], 4))
    delays = kernel.operator @ random.normal(0, 0.002, kernel.shape[1])
    ccTomo.write_picks(folder / "picks.csv", picks.with_times((picks.time_s + delays).round(3)))


def invert(folder: str, errors: str) -> float:
    Path(folder, "config.toml").write_text(f'{CONFIG}[errors]\nmethod = "{errors}"\n')
    seconds, memory = cctomo("invert", folder)
    counts = ccTomo.load_result(folder + "/out").summary["picks"]
    print(
        f"{counts['used']:,} picks on {counts['rays']:,} rays, with errors {errors}: "
        f"{seconds:.0f} s and {memory:.1f} GB",
        flush=True,
    )
    return seconds


def main() -> None:
    times = []
    for count in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            # A child starts with its parent's peak memory, so the parent must stay small.
            process(sys.executable, "-m", __spec__.name, folder, count)
            times.append(invert(folder, "none"))
            if len(times) == 2:
                probed = invert(folder, "probed")
                floor = process(sys.executable, "-c", READ_AND_WRITE, folder)[0]
    print(
        f"ten times the picks take {times[1] / times[0]:.1f} times as long, and errors "
        f"{probed / times[1]:.1f} times that; without them it is {times[1] / floor:.1f} times "
        f"pandas reading picks.csv and copying residuals.csv ({floor:.0f} s)"
    )


if __name__ == "__main__":
    write_picks(Path(sys.argv[1]), int(sys.argv[2])) if sys.argv[1:] else main()
