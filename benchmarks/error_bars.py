"""Do the errors hold? Random 3-D Earths, and picks of each feature in a known radial one.

Give "earths" or "features" to run one part. The first takes about an hour on one core.
"""

import dataclasses
import itertools
import sys
import warnings
from collections import defaultdict

import numpy as np

import ccTomo
from benchmarks.drawn_earths import BAND, CORE_KM, PREM, drawn
from benchmarks.lateral import SITES
from ccTomo.base.arrays import take
from ccTomo.earth.fields import uniform

SPHERE = ccTomo.Corrections(ellipticity=False)
# Seed and count of events. No constant was fitted in these Earths.
STUDIES = [(seed, 1 if seed < 225 else 6) for seed in range(200, 230)]
METHODS = ("correlogram", "constituents")
INNERMOST = ccTomo.Unknowns(radius_km=(0, 650))


def sources(count: int, seed: int) -> tuple[ccTomo.Events, ccTomo.Events]:
    """Return large dip-slip events with tensors, and the same without."""
    random = np.random.default_rng(seed)
    events = take(ccTomo.read_events(SITES / "events.csv"), random.permutation(40)[:count])
    tensors = np.array([1, -0.5, -0.5, 0, 0, 0]) + 0.4 * random.normal(size=(count, 6))
    tensors[:, 2] = -tensors[:, 0] - tensors[:, 1]
    return dataclasses.replace(events, moment_tensor=1e20 * tensors), events


def measured(study, method):
    options = {"methods": [method], "features": ["I1*", "I2*", "I3*", "I4*"], "period_s": BAND}
    where = study.records(), study.events, study.stations
    return ccTomo.measure(PREM, *where, corrections=SPHERE, **options)


def misses(study, picks, shells):
    """Rows of a miss and its error, in percent: for each shell, and last for their mean."""
    result = ccTomo.invert(PREM, picks, ccTomo.Unknowns(shells=shells), corrections=SPHERE)
    edges, (block,) = np.linspace(*CORE_KM, shells + 1), result.summary["blocks"]
    middles = (edges[1:] + edges[:-1]) / 2
    truth = [study.truth(span) for span in itertools.pairwise(edges)]
    found = result.velocity_percent(0, 0, middles) - truth, result.std_percent(0, 0, middles)
    mean = block["mean_percent"] - study.truth(CORE_KM), block["mean_std_percent"]
    return np.vstack([np.transpose(found), mean])


def lateral_miss(study, picks):
    """The miss of the mean and its error, were the other layers' radial speeds known."""
    corrections = dataclasses.replace(SPHERE, crust=study.crust)
    # In the records the map of the crust takes the place of the thinner lid.
    others = [each for each in study.radial if CORE_KM[1] <= each.radii_km[0] < 6300]
    changed, plain = (ccTomo.synthetic_picks(PREM, picks, each).time_s for each in (others, []))
    picks = picks.replace(time_s=picks.time_s - changed + plain)
    summary = ccTomo.invert(PREM, picks, ccTomo.Unknowns(), corrections=corrections).summary
    (block,), (budget,) = summary["blocks"], summary["error_budget"]
    radial = [size for name, size in budget["unsolved_percent"].items() if "lateral" not in name]
    error = np.sqrt(budget["total_percent"] ** 2 - np.sum(np.square(radial)))
    return np.array([[block["mean_percent"] - study.truth(CORE_KM), error]] * 2)


def gain_of_innermost(picks):
    """How much an innermost core of 650 km raises the log of the evidence."""
    plain, layered = (
        ccTomo.invert(PREM, picks, unknowns, corrections=SPHERE).summary["log_evidence"]
        for unknowns in ([ccTomo.Unknowns()], [ccTomo.Unknowns(), INNERMOST])
    )
    return layered - plain


def drawn_earths(studies=STUDIES, methods=METHODS):
    found, gains = defaultdict(list), defaultdict(list)
    for seed, events in studies:
        study = drawn(seed, events)
        for method in methods:
            picks = measured(study, method)
            if not len(picks):
                print(f"  {seed} {method}: no picks")
                continue
            for shells in (1, 2, 3):
                found[method, shells].append(misses(study, picks, shells))
            if method == "constituents":
                found["constituents, other layers known", 1].append(lateral_miss(study, picks))
            gains[method].append(gain_of_innermost(picks))
            miss, error = found[method, 1][-1][0]
            print(
                f"  {seed} {method}: {len(picks)} picks, off by {miss:+.2f} ± {error:.2f}; "
                f"an innermost core gains {gains[method][-1]:+.1f}",
                flush=True,
            )
    for (method, shells), rows in found.items():
        for what, part in (("shells", slice(-1)), ("mean", slice(-1, None)))[: 1 + (shells > 1)]:
            miss, error = np.array(rows)[:, part].transpose(2, 0, 1)
            print(
                f"{method}, {shells}, {what}: within one error in "
                f"{np.mean(np.abs(miss) < error):.0%} of {miss.size}; rms "
                f"{np.sqrt(np.mean((miss / error) ** 2)):.2f} errors, at most "
                f"{np.abs(miss / error).max():.1f}; median errors {np.median(error, 0).round(2)}"
            )
    for method, gain in gains.items():
        counts = [int(np.sum(np.array(gain) > least)) for least in (0, 1, 3)]
        print(f"{method}: an innermost core gains over 0, 1 and 3 in {counts} of {len(gain)}")


def features() -> None:
    prem, stations = ccTomo.Earth.load("prem"), ccTomo.read_stations(SITES / "stations.csv")
    mantle = prem.radii_km("mantle")
    target = [uniform(mantle, 0.3, "P"), uniform(mantle, -0.3, "S")]
    known, events = sources(30, 2)
    stream = ccTomo.synthetics(prem, known, stations, target=target, noise=0.1, length_s=26_000)
    names = ["I1*", "I2*", "I3*", "I4*", "PcP*", "ScS*", "cS-cP", "PKP*", "cKP-cS"]
    picks = ccTomo.measure(prem, stream, events, stations, features=names, corrections=SPHERE)
    expected, unchanged = (
        ccTomo.synthetic_picks(prem, picks, each, corrections=SPHERE).time_s
        for each in (target, [])
    )
    for name in names:
        own = picks.extra["feature"] == name
        miss = (picks.time_s - expected)[own]
        if own.any():
            print(
                f"{name}: {own.sum()} picks of a {np.mean((expected - unchanged)[own]):+.1f} s "
                f"delay are off by {miss.mean():+.2f} s, and scatter by {miss.std():.2f} s, or "
                f"{np.sqrt(np.mean((miss / picks.sigma_s[own]) ** 2)):.2f} errors",
                flush=True,
            )
        else:
            print(f"{name}: no picks")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    if "earths" not in sys.argv:
        features()
    if "features" not in sys.argv:
        drawn_earths()
