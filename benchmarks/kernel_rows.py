"""Kernel rows for I6-I4 to I24-I22 on 5 degrees by 20 shells, against peers that give only paths.

Ours includes finding the arrivals, and one product with the kernel. Each run times both sides.
"""

import importlib.util
import time

import numpy as np
from obspy.taup import TauPyModel

import ccTomo
from benchmarks.timing import best_of

LEGS = range(4, 25, 2)
DEPTH_KM = 135
PICKS, RUNS = 5000, 5


def random_picks() -> ccTomo.Picks:
    """Constituents between stations that are all different, so that no ray is shared."""
    random = np.random.default_rng(0)
    lat, lon = (
        np.degrees(np.arcsin(random.uniform(-0.99, 0.99, PICKS))),
        random.uniform(-170, 190, PICKS),
    )
    legs = random.choice(LEGS[1:], PICKS)
    return ccTomo.Picks(
        event_lat=-6.2,
        event_lon=155.1,
        event_depth_km=DEPTH_KM,
        lat1=lat,
        lon1=lon,
        lat2=lat + random.uniform(-5, 5, PICKS),
        lon2=lon + random.uniform(-5, 5, PICKS),
        phase1=[f"I{each}" for each in legs],
        phase2=[f"I{each - 2}" for each in legs],
    )


def ours(picks: ccTomo.Picks) -> float:
    earth = ccTomo.Earth.load("ak135")
    grid = ccTomo.Voxels.regular(np.linspace(0, earth.radius_km, 21), 5)
    model = np.ones(grid.size)
    return best_of(lambda: ccTomo.build_kernel(earth, picks, grid).operator @ model) / (2 * PICKS)


def main() -> None:
    picks, peers = random_picks(), {"ObsPy get_ray_paths": _obspy}
    if importlib.util.find_spec("pyrocko"):
        peers["Pyrocko cake"] = _cake
    else:
        # On Python 3.11 its requirements would downgrade NumPy below what ccTomo needs.
        print("Pyrocko is not installed, so cake is left out: pip install --no-deps pyrocko")
    for _ in range(RUNS):
        own = ours(picks)
        for name, peer in peers.items():
            seconds = peer()
            print(
                f"ccTomo: {1e6 * own:.0f} µs a ray; {name}: {1e3 * seconds:.1f} ms an arrival, "
                f"{seconds / own:,.0f} times as long",
                flush=True,
            )


def _obspy() -> float:
    model = TauPyModel("ak135")
    model.get_ray_paths(DEPTH_KM, 60, ["P"])
    start = time.perf_counter()
    found = [
        len(model.get_ray_paths(DEPTH_KM, distance, ["PKIKP" * legs]))
        for legs in LEGS
        for distance in (40, 110)
    ]
    return (time.perf_counter() - start) / sum(found)


def _cake() -> float:
    from pyrocko import cake

    model = cake.load_model("ak135-f-continental.m")
    start, found = time.perf_counter(), []
    for legs in LEGS:
        phase = cake.PhaseDef("P(cmb)P(icb)P(icb)p(cmb)p" * legs)
        # cake wants the whole angle travelled, not the distance.
        rays = model.arrivals(
            [180 * legs - 110, 180 * legs - 40], phases=[phase], zstart=DEPTH_KM * 1e3
        )
        found.append(len([ray.zxt_path_subdivided() for ray in rays]))
    print(f"cake traced {np.count_nonzero(found)} of the {len(LEGS)} phases")
    return (time.perf_counter() - start) / (sum(found) or np.nan)


if __name__ == "__main__":
    main()
