"""Three components, one station on Mars, and the radii of the Earth's cores.

You may give a folder that keeps YSpec's records, and after it any of the names in PARTS. Making the
records needs Python 3.12 and `.[fullwave]`.
"""

import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy

import ccTomo
from benchmarks import yspec_studies as made
from benchmarks.timing import BOUGAINVILLE, ROOT
from ccTomo.base.arrays import take
from ccTomo.earth import sphere
from ccTomo.earth.structure import QUANTITIES, with_structure
from ccTomo.inverse.recovery import random_sites

SPHERE = ccTomo.Corrections(ellipticity=False)
RADII = [ccTomo.Unknowns(boundary="cmb"), ccTomo.Unknowns(boundary="icb")]
SPEEDS = [
    ccTomo.Unknowns(),
    ccTomo.Unknowns("outer-core"),
    ccTomo.Unknowns("mantle"),
    ccTomo.Unknowns("mantle", "S"),
]
PROPERTIES = [
    ccTomo.Unknowns(layer, property=kind, prior_std_percent=percent)
    for kind, percent in (("density", 2), ("q", 20))
    for layer in ("mantle", "outer-core", "inner-core")
]


def describe(label: str, summary: dict) -> None:
    print(f"{label}: {summary['picks']['windows']} windows", flush=True)
    for note in (each for each in summary["notes"] if "search" in each or "settle" in each):
        print(f"  {note}")
    for name, each in summary.get("boundaries", {}).items():
        print(f"  {name}: {each['radius_km']:.1f} ± {each['std_km']:.1f} km")
    for each in summary["blocks"]:
        print("  {layer} {wave}: {mean_percent:+.2f} ± {mean_std_percent:.3f}%".format(**each))
    for each in summary.get("properties", []):
        print("  {layer} {property}: {percent:+.1f} ± {std_percent:.1f}%".format(**each))


def waveforms(folder: Path) -> None:
    """The correlation with YSpec in each hour, of all records together."""
    for name, (earth, events, stations, base, degrees) in made.waveform_studies().items():
        theirs = np.load(folder / f"{name}-waveforms.npy").transpose(0, 2, 1, 3)
        options = {"period_s": base.period_s, "length_s": base.window_s[1], "degrees": degrees}
        stream = ccTomo.synthetics(earth, events, stations, components="ZNE", **options)
        ours = np.array([trace.data for trace in stream], dtype=float).reshape(theirs.shape)
        hour = round(3600 / base.step_s)
        for at, component in enumerate("ZNE"):
            spans = [slice(first, first + hour) for first in range(0, base.count - hour // 2, hour)]
            pairs = [
                (ours[:, at, :, each].ravel(), theirs[:, at, :, each].ravel()) for each in spans
            ]
            print(name, component, np.round([np.corrcoef(*pair)[0, 1] for pair in pairs], 3))


def misplaced_marsquakes(_: Path) -> None:
    """The ready inversion, with places that are 20 km off and depths that are 5 km off."""
    events, random = made.marsquakes(), np.random.default_rng(0)
    moved = sphere.unit_vectors(events.lat, events.lon) + random.normal(0, 20 / 3389.5, (40, 3))
    lat, lon = sphere.lat_lon(moved)
    depth_km = (events.depth_km + random.normal(0, 5, 40)).clip(1)
    events = replace(events, lat=lat, lon=lon, depth_km=depth_km)
    on_mars("Mars, misplaced", made.MARS, events, 50)


def far_starts(_: Path) -> None:
    """The ready inversion, from cores that are 150 km too small and too large."""
    for change_km in (-190, 110):
        start = with_structure(made.MARS, change_km * np.eye(len(QUANTITIES))[0])
        on_mars(f"Mars, from {start.cmb_radius_km:g} km", start, made.marsquakes(), 100)


def on_mars(label: str, start: ccTomo.Earth, events: ccTomo.Events, prior_km: float) -> None:
    stream = obspy.read(ROOT / "inversions" / "mars" / "records.mseed")
    options = {"pairs": "sources", "period_s": (25, 70), "window_s": (5000, 26_000)}
    unknowns = [ccTomo.Unknowns(boundary="cmb", prior_std_km=prior_km), *SPEEDS[1:]]
    picks = ccTomo.measure(
        start, stream, events, made.LANDER, methods=["correlogram"], unknowns=unknowns, **options
    )
    describe(label, ccTomo.invert(start, picks, unknowns).summary)


def moon(_: Path) -> None:
    """One quake at 120 stations, from our own modes, with cores of 368 and 240 km."""
    model = ccTomo.Earth.load(BOUGAINVILLE.parent / "planets" / "moon_vpremoon.nd", q_shear=600)
    places, stations = random_sites(1, 120, 0)
    event = replace(places, depth_km=80, time_s=0, moment_tensor=[2e16, -1e16, -1e16, 0, 0, 0])
    true, band = with_structure(model, -12 * np.eye(len(QUANTITIES))[0]), (20, 50)
    stream = ccTomo.synthetics(true, event, stations, period_s=band, noise=0.1)
    picks = ccTomo.measure(model, stream, event, methods=["correlogram"], period_s=band)
    describe("The Moon", ccTomo.invert(model, picks, RADII).summary)


def earth(folder: Path) -> None:
    """The truth is a core of 3483 km and an inner core of 1211.5 km, with PREM's speeds."""
    events, stations = made.earth_study()
    stream = made.as_stream(np.load(folder / "earth.npy"), events, stations, made.EARTH_BASE)
    options = {"methods": ["correlogram"], "period_s": (24, 70), "corrections": SPHERE}
    data = {}
    for components, window_s in (("ZZ", (10_000, 35_000)), ("TT", (4000, 16_000))):
        own = {"components": components, "window_s": window_s, "unknowns": RADII}
        data[components] = ccTomo.measure(made.PREM, stream, events, stations, **options, **own)
        ccTomo.write_picks(folder / f"{components}.h5", data[components])
        for label, unknowns in (("radii free", RADII + SPEEDS), ("radii fixed", SPEEDS)):
            result = ccTomo.invert(made.PREM, data, unknowns, corrections=SPHERE)
            describe(f"{' and '.join(data)}, {label}", result.summary)
        result = ccTomo.invert(made.PREM, data, SPEEDS, corrections=replace(SPHERE, crust=False))
        describe(f"{' and '.join(data)}, radii and crust fixed", result.summary)


def bougainville(folder: Path) -> None:
    events = ccTomo.read_events(ROOT / "inversions" / "bougainville-radial" / "events.csv")
    records, options = str(BOUGAINVILLE / "sac" / "*"), {"methods": ["correlogram"]}
    picks = ccTomo.measure(made.PREM, records, take(events, [0]), unknowns=RADII, **options)
    ccTomo.write_picks(folder / "bougainville.h5", picks)
    describe("Bougainville", ccTomo.invert(made.PREM, picks, RADII + SPEEDS + PROPERTIES).summary)
    for name in ("prem", "ak135", BOUGAINVILLE.parent / "modes" / "ccrem.tvel"):
        model = ccTomo.Earth.load(name)
        print(f"  {model.name}: {model.cmb_radius_km:g} and {model.icb_radius_km:g} km")


PARTS = waveforms, misplaced_marsquakes, far_starts, moon, earth, bougainville

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch)
        if not (folder / "earth.npy").exists():
            made.write_records(folder)
        for part in PARTS:
            if part.__name__ in sys.argv or not sys.argv[2:]:
                part(folder)
