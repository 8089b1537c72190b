"""Builders that several test files share."""

import csv
import json
from functools import cache
from pathlib import Path

import numpy as np
from obspy.taup import TauPyModel

import ccTomo
from ccTomo.config.reader import keys_of
from ccTomo.config.tables import Tables
from ccTomo.earth import sphere
from ccTomo.inverse.recovery import random_sites

ROOT = Path(__file__).resolve().parents[1]
NO_CORRECTIONS = ccTomo.Corrections(ellipticity=False, dispersion=False, crust=False)
taup = cache(TauPyModel)


def ray(phase, distance_deg, depth_km=0.0, **columns):
    """Absolute times along the equator, where geographic and geocentric latitudes agree."""
    return ccTomo.Picks(
        event_lat=0,
        event_lon=0,
        event_depth_km=depth_km,
        lat1=0,
        lon1=distance_deg,
        phase1=phase,
        **columns,
    )


@cache
def constituents(count, events=10, stations=30, end_s=16000):
    """Random I2* constituents of a random geometry."""
    picks = ccTomo.decompose(
        ccTomo.Earth.load("ak135"),
        "I2*",
        *random_sites(events, stations, 0),
        window_s=(4000, end_s),
        budget=ccTomo.Budget(legs=("I",)),
    )
    return picks.select(np.random.default_rng(0).permutation(len(picks))[:count])


def geometry(event, station):
    """Distance, source vector and heading, from the textbook formulas."""
    lat, lon = np.radians([event, station]).T
    lat = np.arctan(np.tan(lat) * (1 - sphere.WGS84_FLATTENING) ** 2)
    source, end = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]).T
    towards = end - source * (source @ end)
    return np.degrees(np.arccos(source @ end)), source, towards / np.linalg.norm(towards)


def leaves_away(arrival):
    return arrival.purist_distance % 360 > 180


def write_config(folder, text):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.toml").write_text(text, encoding="utf-8")
    return folder / "config.toml"


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def write_sites(folder, depths_km, stations):
    """Write events a month apart, and stations in clusters of six."""
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(0)
    centres = np.repeat(random.uniform([-50, -170], [50, 170], (stations // 6, 2)), 6, axis=0)
    places = centres + random.uniform(-4, 4, centres.shape)
    rows = [f"XX.S{at},{lat:.3f},{lon:.3f}" for at, (lat, lon) in enumerate(places)]
    (folder / "stations.csv").write_text("\n".join(["station,lat,lon", *rows]))
    rows = [
        f"E{at},2020-{at + 1:02}-01T01:02:03.45,{20 - 9 * at},{30 * at},{depth},{7 + at / 4}"
        for at, depth in enumerate(depths_km)
    ]
    (folder / "events.csv").write_text("\n".join(["event,time,lat,lon,depth_km,magnitude", *rows]))


def config_keys(table=Tables, path=""):
    """Yield (table, key) for every key of the config's schema."""
    for key, inner in keys_of(table).items():
        yield from config_keys(inner, f"{path}.{key}".lstrip(".")) if inner else [(path, key)]


def hourly_correlation(one, two, step_s, start_s=0):
    """The correlation of two sets of records in each hour."""
    hour, count = round(3600 / step_s), min(one.shape[1], two.shape[1])
    pairs = [
        (one[:, at : min(at + hour, count)].ravel(), two[:, at : min(at + hour, count)].ravel())
        for at in range(round(start_s / step_s), count, hour)
    ]
    return np.array([np.corrcoef(*pair)[0, 1] for pair in pairs])


def samples_of(stream, period_s=None):
    """A stream's samples as rows, through a zero-phase band-pass if periods are given."""
    if period_s:
        band = {"freqmin": 1 / period_s[1], "freqmax": 1 / period_s[0]}
        stream = stream.copy().filter("bandpass", **band, zerophase=True)
    return np.array([trace.data for trace in stream], dtype=float)
