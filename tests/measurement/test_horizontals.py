"""Three components: their synthetics, their correlograms, and faulty horizontals."""

import dataclasses

import numpy as np
import pytest
from obspy.signal.rotate import rotate_ne_rt

import ccTomo
from ccTomo.earth import sphere
from ccTomo.inverse.recovery import random_sites
from ccTomo.measurement.correlograms.stacking import correlate
from ccTomo.records.conditioning import Records
from ccTomo.records.resampling import TimeBase
from tests.helpers import ROOT

BAND, WINDOW = (60, 150), (3000, 16_000)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_three_components_are_yspecs_in_each_of_ten_hours(prem):
    stored = np.load(ROOT / "tests/data/yspec_three_components.npz")
    event = ccTomo.Events(lat=-6, lon=155, depth_km=135, moment_tensor=stored["tensor"])
    stations = ccTomo.Stations(lat=stored["lat"], lon=stored["lon"])
    options = {"period_s": (36, 100), "degrees": 50, "components": "ZNE"}
    stream = ccTomo.synthetics(prem, event, stations, **options)
    for component, theirs in zip("ZNE", stored["motion"].astype(float), strict=True):
        ours = np.array([each.data for each in stream.select(component=component)], dtype=float)
        for hour in np.array_split(np.arange(ours.shape[1]), 10):
            assert np.corrcoef(ours[:, hour].ravel(), theirs[:, hour].ravel())[0, 1] > 0.99
        assert ours.std() == pytest.approx(theirs.std(), rel=0.02)


def test_horizontals_of_a_flattened_planet_are_refused(prem):
    event = ccTomo.Events(lat=0, lon=0, depth_km=50, moment_tensor=[1e20, -1e20, 0, 0, 0, 0])
    options = {"period_s": (200, 500), "components": "ZNE", "ellipticity": True}
    with pytest.raises(ccTomo.InputError, match="radial planet"):
        ccTomo.synthetics(prem, event, ccTomo.Stations(lat=10, lon=10), **options)


@pytest.mark.parametrize("components", ["RR", "TT", "ZR"])
def test_a_pairs_correlation_is_that_of_records_turned_by_obspy(components):
    base, stations = TimeBase((0, 8000), (20, 50)), ccTomo.Stations(lat=[10, 50], lon=[0, 70])
    motion = np.random.default_rng(0).normal(size=(2, 3, base.count)).astype("f4")
    records = Records(stations, base, motion[:, 0], np.ones((2, base.count), bool), motion[:, 1:])
    points, turned = stations.vectors, []
    for at in range(2):
        towards, (east, north) = (
            sphere.heading(points[at], points[1 - at])[0],
            sphere.east_north(points[at]),
        )
        # ObsPy's R points away from its back azimuth, so the first station's is turned round.
        back = np.degrees(np.arctan2(towards @ east, towards @ north)) + 180 * (at == 0)
        r, t = rotate_ne_rt(motion[at, 2], motion[at, 1], back % 360)
        turned.append({"Z": motion[at, 0], "R": r, "T": t})

    def stack(one, two):
        plain = dataclasses.replace(records, samples=np.array([one, two], "f4"), level=None)
        return correlate(plain, points[0], 5, 2000, None).correlogram[1:].sum(axis=0)

    expected = stack(turned[0][components[0]], turned[1][components[1]])
    if components == "ZR":
        expected = (expected - stack(turned[0]["R"], turned[1]["Z"])) / 2
    found = correlate(records, points[0], 5, 2000, None, components).correlogram[1:].sum(axis=0)
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())


@pytest.fixture(scope="module")
def study(prem):
    places, stations = random_sites(1, 500, 0)
    tensor = 1e20 * np.array([1, -0.6, -0.4, 0.9, -0.7, 0.3])
    event = dataclasses.replace(places, depth_km=200, time_s=0, moment_tensor=tensor)
    slow = ccTomo.Field(lambda lat, *_: -0.6 + 0 * lat, prem.radii_km("mantle"), "S")
    options = {"period_s": BAND, "length_s": 17_000, "noise": 0.1, "components": "ZNE"}
    return ccTomo.synthetics(prem, event, stations, target=slow, **options), event


def test_missing_and_misoriented_horizontals_are_logged_and_left_out(study):
    stream, event = study[0].copy(), study[1]
    stream.remove(stream.select(station="station3", component="N")[0])
    for name, angle in (("station5", np.radians(90)), ("station8", np.radians(180))):
        (north,), (east,) = (stream.select(station=name, component=each) for each in "NE")
        turned = (north.data + 1j * east.data) * np.exp(-1j * angle)
        north.data, east.data = turned.real.astype("f4"), turned.imag.astype("f4")
    stack = ccTomo.correlate(stream, event, components="TT", period_s=BAND, window_s=WINDOW)
    log = stack.record_log
    dropped = log.action == "dropped"
    reasons = {
        name.split(".")[1]: why
        for name, why in zip(log.record[dropped], log.reason[dropped], strict=True)
    }
    assert reasons.keys() == {"station3", "station5", "station8"}
    assert "1 usable horizontals" in reasons["station3"]
    assert float(reasons["station5"].split("about ")[1].split("°")[0]) == pytest.approx(90, abs=20)
    assert stack.pairs.sum() == 497 * 498 // 2


def test_transverse_windows_give_the_mantles_s_speed(prem, study):
    """The records are from our own modes, so this tests the path and not the physics."""
    known = ccTomo.Corrections(ellipticity=False, crust=False)
    options = {"components": "TT", "period_s": BAND, "window_s": WINDOW, "corrections": known}
    picks = ccTomo.measure(prem, *study, methods=["correlogram"], **options)
    result = ccTomo.invert(prem, picks, ccTomo.Unknowns("mantle", "S"), corrections=known)
    (mantle,) = result.summary["blocks"]
    assert abs(mantle["mean_percent"] + 0.6) < 2.5 * mantle["mean_std_percent"] < 0.5
