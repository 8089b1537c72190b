"""The stages as functions give the numbers of the commands."""

import warnings

import numpy as np
import obspy
import pytest
from obspy.core.event import Catalog, Event, Origin
from obspy.core.inventory import Inventory, Network, Station

import ccTomo
from tests.helpers import snapshot, write_config
from tests.workflows.test_waveforms import full_wave_config


@pytest.fixture(scope="module")
def data(shared):
    folder = shared / "full-wave"
    tables = (
        ccTomo.read_events(folder / "events.csv"),
        ccTomo.read_stations(folder / "stations.csv"),
    )
    return obspy.read(folder / "fast-p.mseed"), *tables


def as_obspy(events, stations):
    place = {
        "latitude": events.lat[0],
        "longitude": events.lon[0],
        "depth": 1e3 * events.depth_km[0],
    }
    origin = Origin(time=obspy.UTCDateTime(events.time_s[0]), **place)
    sites = zip(stations.name.tolist(), stations.lat, stations.lon, strict=True)
    network = Network("SY", [Station(name[3:], lat, lon, 0) for name, lat, lon in sites])
    return Catalog([Event(origins=[origin])]), Inventory([network])


def test_correlate_gives_the_commands_correlogram_from_any_input(
    cctomo, shared, data, tmp_path, monkeypatch
):
    cctomo("correlate", write_config(tmp_path, full_wave_config(shared, "fast-p")))
    stored = ccTomo.read_correlogram(tmp_path / "out/correlogram.h5")
    monkeypatch.chdir(tmp_path)
    stream, events, stations = data
    files, samples = snapshot(tmp_path), stream[0].data.copy()
    for given in (
        (stream, events, stations),
        (shared / "full-wave/fast-p.ms*", events, stations),
        (stream, *as_obspy(events, stations)),
    ):
        found = ccTomo.correlate(*given)
        assert np.array_equal(found.correlogram, stored.correlogram)
        assert np.array_equal(found.pairs, stored.pairs)
    assert snapshot(tmp_path) == files
    assert np.array_equal(stream[0].data, samples)


@pytest.mark.parametrize("method", ["constituents", "correlogram"])
def test_measure_and_invert_give_the_commands_model(cctomo, shared, prem, data, tmp_path, method):
    band = (15, 50) if method == "constituents" else (30, 60)
    more = f"[measure]\nmethods = ['{method}']\n[correlogram]\nperiod_s = {list(band)}"
    config = full_wave_config(shared, "fast-p", more).replace("false", "false\ngravity = false")
    cctomo("invert", write_config(tmp_path, config))
    stored, theirs = (
        ccTomo.read_picks(tmp_path / "out/picks.h5"),
        ccTomo.load_result(tmp_path / "out"),
    )
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        picks = ccTomo.measure(
            prem, *data, methods=[method], period_s=band, ellipticity=False, gravity=False
        )
    assert picks.time_s == pytest.approx(stored.time_s, abs=1e-3)
    assert picks.sigma_s == pytest.approx(stored.sigma_s, rel=1e-3)
    sphere = ccTomo.Corrections(ellipticity=False)
    ours = ccTomo.invert(prem, picks, ccTomo.Unknowns(), corrections=sphere)
    assert ours.slowness == pytest.approx(theirs.slowness, rel=1e-3)
    assert ours.std_percent(0, 0, 1) == pytest.approx(theirs.std_percent(0, 0, 1), rel=1e-3)
    assert ours.velocity_percent(0, 0, 1) == pytest.approx(1, abs=0.3)


def test_dropped_and_masked_records_are_in_what_is_returned(data):
    stream, events, stations = data[0][:12].copy(), *data[1:]
    stream[0].data[:] = 0
    stream[1].data = np.ma.masked_array(stream[1].data, np.arange(len(stream[1])) // 100 == 40)
    stream[2].stats.station = "LOST"
    found = ccTomo.correlate(stream, events, stations)
    log = found.record_log
    assert sorted(log.dropped.record.tolist()) == sorted([stream[0].id, stream[2].id])
    assert log.action[log.record == stream[1].id].tolist() == ["kept"]
    assert found.pairs.sum() == 10 * 11 / 2
    assert "2 records dropped" in repr(found)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"records": np.zeros((3, 9))}, "records is .*Stream"),
        ({"records": "nowhere/*.SAC"}, "matches no file"),
        ({"records": obspy.Stream()}, "no trace"),
        ({"events": "events.csv"}, "events is .*read_events"),
        ({"events": ccTomo.Events(lat=0, lon=0)}, "origin in time_s"),
        ({"stations": [1, 2]}, "stations is .*Inventory"),
        ({"period_s": 25}, "period_s is 25"),
        ({"period_s": (50, 15)}, "period_s.*does not rise"),
        ({"window_s": (3, 10)}, "window_s is under"),
        ({"methods": "correlogram"}, "methods is .*list"),
        ({"methods": ["modes"]}, "methods is .*correlogram"),
        ({"features": ["I2"]}, "features.*X\\*"),
        ({"bin_deg": "1"}, "bin_deg is '1'"),
    ],
)
def test_a_wrong_argument_is_named(prem, data, change, message):
    given = dict(zip(("records", "events", "stations"), data, strict=True)) | change
    with pytest.raises(ccTomo.InputError, match=message):
        ccTomo.measure(prem, **given)


def test_decompose_takes_a_catalog_and_an_inventory(ak135, data):
    events, stations = data[1], ccTomo.Stations(name=["SY.A", "SY.B"], lat=[10, 20], lon=[0, 5])
    options = {"window_s": (4000, 30_000), "budget": ccTomo.Budget(legs=("I",))}
    ours = ccTomo.decompose(ak135, "I2*", events, stations, **options)
    theirs = ccTomo.decompose(ak135, "I2*", *as_obspy(events, stations), **options)
    assert len(ours) and np.array_equal(ours.slowness1, theirs.slowness1)
