"""YSpec's records of Mars and of the Earth, for `planets`. It needs Python 3.12 and `.[fullwave]`.

Run it to write the records of inversions/mars again.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy

import ccTomo
from benchmarks.timing import BOUGAINVILLE, ROOT
from benchmarks.yspec_oracle import three_components
from ccTomo.base.arrays import take
from ccTomo.earth import sphere
from ccTomo.earth.perturbed import scaled_shells
from ccTomo.earth.radial import region_rows
from ccTomo.forward.waves.ray_sums import add_noise
from ccTomo.io.seismic.events.files import write_events
from ccTomo.io.seismic.records.locator import stations_in_headers
from ccTomo.records.resampling import TimeBase

MARS = ccTomo.Earth.load(BOUGAINVILLE.parent / "planets" / "Khan2022.deck")
PREM = ccTomo.Earth.load("prem")
MARS_BASE, EARTH_BASE = TimeBase((0.0, 27_000.0), (25, 70)), TimeBase((0.0, 36_000.0), (24, 70))
MARS_DEGREES, EARTH_DEGREES = 70, 100
# InSight's landing site.
LANDER = ccTomo.Stations(name=["XB.ELYSE"], lat=4.502, lon=135.623)
NOISE = 0.3


def with_boundary_at(earth: ccTomo.Earth, layer: str, change_km: float) -> ccTomo.Earth:
    """Move a layer's top by moving its two rows alone, which is not how an inversion moves it."""
    row, radius_km = region_rows(earth, layer).start, earth.radii_km(layer)[1]
    depth_km = earth.depth_km.copy()
    swept = np.abs(depth_km - depth_km[row]) <= 1.5 * abs(change_km)
    swept[row - 1 : row + 1] = False
    depth_km[row - 1 : row + 1] -= change_km
    name = "cmb_radius_km" if layer == "outer-core" else "icb_radius_km"
    return take(replace(earth, depth_km=depth_km, **{name: radius_km + change_km}), ~swept)


def true_mars() -> ccTomo.Earth:
    earth = with_boundary_at(MARS, "outer-core", -40)
    for layer, wave, percent in (
        ("mantle", "P", 0.5),
        ("mantle", "S", -0.7),
        ("outer-core", "P", 1),
    ):
        earth = scaled_shells(
            earth, wave, np.array(earth.radii_km(layer)), np.array([1 + percent / 100])
        )
    return earth


def true_earth() -> ccTomo.Earth:
    return with_boundary_at(with_boundary_at(PREM, "outer-core", 3), "inner-core", -10)


def marsquakes() -> ccTomo.Events:
    """Forty quakes anywhere, 15 to 60 km deep, each a double couple turned at random."""
    from scipy.spatial.transform import Rotation

    random = np.random.default_rng(22)
    lat, lon = sphere.lat_lon(random.normal(size=(40, 3)))
    turns = Rotation.from_quat(random.normal(size=(40, 4))).as_matrix()
    matrices = 1e16 * turns @ np.diag([1, -1, 0]) @ turns.transpose(0, 2, 1)
    return ccTomo.Events(
        name=[f"S{n:04}" for n in range(40)],
        lat=lat.round(2),
        lon=lon.round(2),
        depth_km=random.uniform(15, 60, 40).round(),
        time_s=1.6e9 + 1e6 * np.arange(40),
        moment_tensor=matrices[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]],
    )


def earth_study() -> tuple[ccTomo.Events, ccTomo.Stations]:
    """Two earthquakes of mixed mechanism, at 400 of Bougainville's stations."""
    real = stations_in_headers(sorted((BOUGAINVILLE / "sac").iterdir()))[0]
    stations = take(real, np.sort(np.random.default_rng(0).permutation(len(real))[:400]))
    tensors = 1e20 * np.array([[1, -0.7, -0.3, 0.8, -0.5, 0.2], [-1, 0.2, 0.8, 0.4, 0.9, -0.3]])
    places = {"lat": [-6, 35], "lon": [155, -20], "depth_km": [135, 60], "time_s": [0, 1e6]}
    return ccTomo.Events(**places, moment_tensor=tensors), stations


def waveform_studies() -> dict[str, tuple]:
    """Small studies of ten hours: planet, events, stations, time base and highest degree."""
    events, stations = earth_study()
    on_mars = MARS, take(marsquakes(), slice(8)), LANDER, TimeBase((0.0, 36_000.0), (30, 75)), 40
    sites = take(events, slice(1)), take(stations, slice(0, None, 20))
    return {"mars": on_mars, "earth": (PREM, *sites, TimeBase((0.0, 36_000.0), (36, 100)), 50)}


def write_waveforms(folder: Path) -> None:
    for name, (earth, events, stations, base, degrees) in waveform_studies().items():
        # YSpec's own errors grow towards the end of its record, so it is asked for a longer one.
        times_longer = 4 if name == "mars" else 2
        longer = TimeBase((0.0, times_longer * base.window_s[1]), base.period_s)
        motion = three_components(earth, events, stations, longer, degrees, True)
        np.save(folder / f"{name}-waveforms.npy", motion[..., : base.count])


def as_stream(motion, events, stations, base, channels="ZNE", noise=NOISE) -> obspy.Stream:
    """Return records with noise, as a share of each event's late vertical coda."""
    stream = obspy.Stream()
    for row, (own, time_s) in enumerate(zip(motion, events.time_s, strict=True)):
        for at, channel in enumerate(channels):
            noisy = own[:, at] + add_noise(own[:, 0], base, noise, [row, at]) - own[:, 0]
            for name, samples in zip(stations.name, noisy, strict=True):
                header = dict(zip(("network", "station"), name.split("."), strict=True))
                header |= {"channel": f"LH{channel}", "delta": base.step_s, "starttime": time_s}
                stream += obspy.Trace(samples.astype(np.float32), header)
    return stream


def write_records(folder: Path) -> None:
    write_waveforms(folder)
    motion = three_components(true_earth(), *earth_study(), EARTH_BASE, EARTH_DEGREES, True)
    np.save(folder / "earth.npy", motion.astype(np.float32))


def write_ready_inversion(folder: Path) -> None:
    events = marsquakes()
    motion = three_components(true_mars(), events, LANDER, MARS_BASE, MARS_DEGREES, True)
    as_stream(motion, events, LANDER, MARS_BASE, "Z").write(folder / "records.mseed", "MSEED")
    write_events(folder / "events.csv", events)


if __name__ == "__main__":
    write_ready_inversion(ROOT / "inversions" / "mars")
