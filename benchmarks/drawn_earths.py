"""Random 3-D Earths with their studies and records, which other benchmarks share.

Every layer's radial speed is drawn from its prior, and so is the mean crust. On that lie a turned
CRUST1.0, a mantle to degree 16 in P and S, and an inner core with a pattern to degree 6 and tilted
anisotropy. None has an innermost core. Records are kept in the folder that CCTOMO_RECORDS names, if
it is set.
"""

import os
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import obspy
from scipy.spatial.transform import Rotation

import ccTomo
from benchmarks.lateral import SITES
from benchmarks.timing import BOUGAINVILLE
from ccTomo.base.arrays import take
from ccTomo.earth import sphere
from ccTomo.earth.crust import Crust
from ccTomo.earth.fields import uniform, volume_mean
from ccTomo.earth.uncertainty import radial_uncertainty
from ccTomo.io.seismic.records.locator import stations_in_headers
from tests.random_earths import random_field

PREM = ccTomo.Earth.load("prem")
CORE_KM = PREM.radii_km("inner-core")
BAND = (30, 75)
# The rms of P speed in eight shells from the base up, in percent: about that of published models.
MANTLE_PERCENT = np.array([0.5, 0.3, 0.3, 0.3, 0.3, 0.4, 0.5, 1.0])
CORE_PERCENT = np.array([0.5, 0.5, 0.5])


@dataclass(frozen=True)
class Drawn:
    """One Earth, as changes of PREM, and the study that is made in it."""

    seed: int
    radial: list[ccTomo.Field]
    lateral: list[ccTomo.Field]
    crust: Crust
    events: ccTomo.Events
    stations: ccTomo.Stations

    def truth(self, radii_km):
        """The inner core's mean change of P speed between two radii, in percent."""
        return volume_mean(self.radial, "P", radii_km)

    def records(self, band=BAND, flat=False):
        """Ten hours at each station, with noise. A `flat` Earth has only the radial changes."""
        folder = os.environ.get("CCTOMO_RECORDS")
        name = f"{self.seed}-{len(self.events)}-{band[0]}-{flat}.pickle"
        if folder and (Path(folder) / name).exists():
            return obspy.read(Path(folder) / name, "PICKLE")
        stream = ccTomo.synthetics(
            PREM,
            self.events,
            self.stations,
            target=self.radial + ([] if flat else self.lateral),
            crust=None if flat else self.crust,
            period_s=band,
            length_s=35_500,
            noise=0.3,
            seed=self.seed,
        )
        if folder:
            stream.write(str(Path(folder) / name), "PICKLE")
        return stream


def drawn(seed, events=1):
    random = np.random.default_rng([20, seed])
    fields = radial_changes(random), lateral_changes(random)
    return Drawn(
        seed, *fields, turned_crust(random), sources(random, events), network(random, seed)
    )


def radial_changes(random):
    found = []
    for each in radial_uncertainty(PREM):
        patterns = each.patterns[:, :1] if each.layer == "inner-core" else each.patterns
        percent = 100 * patterns @ random.normal(size=patterns.shape[1])
        shells = zip(each.radii_km[:-1], each.radii_km[1:], percent, strict=True)
        found += [uniform((low, high), own, each.wave) for low, high, own in shells]
    return found


def lateral_changes(random):
    """Patterns with no mean. Mantle and core are each 0.6 to 1.4 times their usual size."""
    radii, (mantle, core) = PREM.radii_km("mantle"), random.uniform(0.6, 1.4, 2)
    p = random_field(random, radii, 16, mantle * MANTLE_PERCENT)
    own = random_field(random, radii, 16, mantle * MANTLE_PERCENT / 2)

    def s_percent(*point):
        return 1.7 * p.velocity_percent(*point) + own.velocity_percent(*point)

    anisotropy, axis = random.uniform(0, 3), (random.uniform(70, 90), random.uniform(-180, 180))
    return [
        p,
        replace(p, velocity_percent=s_percent, wave="S"),
        random_field(random, CORE_KM, 6, core * CORE_PERCENT),
        uniform(CORE_KM, -anisotropy / 3, "P"),
        replace(uniform(CORE_KM, anisotropy, "P", 2), axis=axis),
    ]


@cache
def real_crust():
    return ccTomo.read_crust1(BOUGAINVILLE.parent / "crust1")


def turned_crust(random):
    crust, (lat, lon) = real_crust(), np.mgrid[89.5:-90:-1, -179.5:180]
    turn = Rotation.from_quat(random.normal(size=4)).as_matrix()
    columns = crust.column_at(sphere.unit_vectors(lat.ravel(), lon.ravel()) @ turn)
    return Crust("turned", crust.layers[columns], crust.ground_km[columns])


def sources(random, count):
    """Some of the catalogue's largest earthquakes, with random dip-slip tensors."""
    events = take(ccTomo.read_events(SITES / "events.csv"), random.permutation(40)[:count])
    tensors = np.array([1, -0.5, -0.5, 0, 0, 0]) + 0.4 * random.normal(size=(count, 6))
    tensors[:, 2] = -tensors[:, 0] - tensors[:, 1]
    return replace(events, moment_tensor=1e20 * tensors, depth_km=events.depth_km.clip(30))


@cache
def real_stations():
    return stations_in_headers(sorted((BOUGAINVILLE / "sac").iterdir()))[0]


def network(random, seed):
    """In turn: 24 arrays with the global networks; 400 of Bougainville's stations; and 900."""
    real = real_stations()
    if seed % 3:
        return take(real, np.sort(random.permutation(len(real))[: (400, 900)[seed % 3 - 1]]))
    arrays = ccTomo.read_stations(SITES / "stations.csv")
    wide = take(real, np.isin([name.split(".")[0] for name in real.name], ["II", "IU", "G", "IC"]))
    lat, lon = np.append(arrays.lat, wide.lat), np.append(arrays.lon, wide.lon)
    return ccTomo.Stations(name=[f"XX.S{n}" for n in range(len(lat))], lat=lat, lon=lon)
