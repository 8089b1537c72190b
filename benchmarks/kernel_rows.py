"""Kernel rows for I4 to I24 on 5 degrees by 20 shells, against peers that give only the paths."""

import importlib.util
import time

import numpy as np
from obspy.taup import TauPyModel

import ccTomo
from benchmarks.timing import best_of

LEGS = range(4, 25, 2)
DEPTH_KM = 135
RAYS_PER_PHASE = 2000


def main() -> None:
    random = np.random.default_rng(0)
    count = RAYS_PER_PHASE * len(LEGS)
    picks = ccTomo.Picks(
        event_lat=-6.2,
        event_lon=155.1,
        event_depth_km=DEPTH_KM,
        lat1=np.degrees(np.arcsin(random.uniform(-1, 1, count))),
        lon1=random.uniform(-180, 180, count),
        phase1=[f"I{legs}" for legs in LEGS] * RAYS_PER_PHASE,
    )
    earth = ccTomo.Earth.load("ak135")
    grid = ccTomo.Voxels.regular(np.linspace(0, earth.radius_km, 21), 5)
    ours = best_of(lambda: ccTomo.build_kernel(earth, picks, grid)) / count
    print(f"ccTomo build_kernel: {1e6 * ours:.0f} µs a ray")
    peers = {"ObsPy get_ray_paths": _obspy}
    if importlib.util.find_spec("pyrocko"):
        peers["Pyrocko cake"] = _cake
    else:
        # On Python 3.11 its requirements would downgrade NumPy below what ccTomo needs.
        print("Pyrocko is not installed, so cake is left out: pip install --no-deps pyrocko")
    for name, peer in peers.items():
        seconds = peer()
        print(f"{name}: {1e3 * seconds:.1f} ms an arrival, {seconds / ours:,.0f} times ccTomo's")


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
