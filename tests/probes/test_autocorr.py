import numpy as np
import obspy
import pytest
from obspy.core.event import Event, Origin
from obspy.geodetics import gps2dist_azimuth
from scipy import signal

import ccTomo
from tests.helpers import ray, rows_of, summary_of, taup, write_config


def assert_as_the_command(layers, found):
    assert layers.station.tolist() == list(found)
    for row, numbers in enumerate(found.values()):
        assert {name: getattr(layers, name)[row] for name in numbers} == pytest.approx(numbers)


def test_the_ice_under_st01_is_as_published(cctomo, shared, tmp_path):
    config = (
        f"[waveforms]\nfiles = '{shared}/st01-ice/*.SAC'\n[autocorr]\nband_hz = [1, 5]\n"
        "whitening_hz = 0.5\nvp_km_s = 3.9"
    )
    cctomo("autocorr", write_config(tmp_path, config))
    found = summary_of(tmp_path / "out")["stations"]["YT.ST01"]
    assert (found["p_reflection_s"], found["s_reflection_s"]) == pytest.approx(
        (1.53, 3.06), abs=0.06
    )
    assert found["thickness_km"] == pytest.approx(2.983, abs=0.125)
    assert (found["vertical_records"], found["radial_records"]) == (50, 36)
    assert 0 < found["thickness_std_km"] < 0.125

    pattern = f"{shared}/st01-ice/*.SAC"
    stream = obspy.read(pattern)
    untouched = stream.copy()
    for records in (pattern, stream):
        assert_as_the_command(ccTomo.autocorrelate(records), {"YT.ST01": found})
    assert stream == untouched


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"records": [1, 2]}, "records is"),
        ({"records": "nowhere/*.SAC"}, "matches no file"),
        ({"events": "events.csv"}, "events is"),
        ({"events": ccTomo.Events(lat=0, lon=0)}, "events needs"),
        ({"stations": 3}, "stations is"),
        ({"earth": "prem"}, "earth is"),
        ({"band_hz": 5}, "band_hz is"),
        ({"vp_km_s": 3900}, "vp_km_s is"),
        ({}, "no record is usable .1 sampled too slowly"),
    ],
)
def test_autocorrelate_names_the_argument_that_is_wrong(arguments, cause):
    stream = obspy.Stream([obspy.Trace(np.arange(100.0), {"station": "A", "channel": "LHZ"})])
    with pytest.raises(ccTomo.InputError, match=cause):
        ccTomo.autocorrelate(**{"records": stream} | arguments)


def test_a_layers_echoes_have_the_times_and_sizes_of_the_closed_form():
    up, radial = ccTomo.plane_wave_response([[3, 4, 2, 1]], [0, 6, 3.5, 2.7], 0, 0.05, 4096)
    ice, rock = 4 * 1, 6 * 2.7
    assert up[[15, 45, 75]] == pytest.approx(
        4 * rock / (rock + ice) * ((ice - rock) / (rock + ice)) ** np.arange(3), abs=1e-6
    )
    assert np.abs(radial).max() < 1e-9


@pytest.mark.parametrize(
    ("layers", "slowness", "cause"),
    [
        ([[3, 4, 2, 1]], 6.5, "Divide s/deg"),
        ([[3, 2, 4, 1]], 0.06, "vs below vp"),
        ([[3, 4, 2, 1], [1, 1.5, 0, 1]], 0.06, "water only on top"),
        ([[3, 1], [4, 5], [2, 3], [1, 2]], 0.06, "each layer"),
    ],
)
def test_a_plane_wave_that_cannot_exist_is_refused(layers, slowness, cause):
    with pytest.raises(ccTomo.InputError, match=cause):
        ccTomo.plane_wave_response(layers, [0, 6, 3.5, 2.7], slowness, 0.05, 64)


@pytest.mark.parametrize(
    ("layer", "below", "band"),
    [
        ((3, 3.9, 1.95, 0.92), (0, 6, 3.5, 2.7), [1, 5]),
        ((35, 6.3, 3.6, 2.8), (0, 8.04, 4.48, 3.3), [0.25, 1]),
    ],
)
def test_a_layer_comes_back_from_uncut_three_component_records(
    cctomo, tmp_path, layer, below, band
):
    random, events = np.random.default_rng(0), ["event,time,lat,lon,depth_km"]
    for at, distance in enumerate([*np.linspace(32, 93, 22), 150, 105, 10]):
        azimuth = random.uniform(0, 2 * np.pi)
        lat = np.degrees(np.arcsin(np.sin(np.radians(distance)) * np.cos(azimuth)))
        lon = np.degrees(
            np.arctan2(np.sin(azimuth) * np.sin(np.radians(distance)), np.cos(np.radians(distance)))
        )
        origin = obspy.UTCDateTime(2020, 1, at + 1)
        events.append(f"E{at},{origin},{lat},{lon},50")
        first = taup("ak135").get_travel_times(50, distance, ["P", "PKIKP", "PP"])[0]
        source = signal.lfilter(
            *signal.butter(3, 0.03), random.normal(size=400) * np.hanning(400)
        ) + 0.01 * random.normal(size=400)
        motion = ccTomo.plane_wave_response([layer], below, first.ray_param / 6371, 0.025, 8192)
        up, away = np.pad([np.convolve(row, source)[:4000] for row in motion], ((0, 0), (1600, 0)))
        back = np.radians(gps2dist_azimuth(0, 0, lat, lon)[1])
        for letter, data in {"Z": up, "N": -away * np.cos(back), "E": -away * np.sin(back)}.items():
            header = {
                "network": "XX",
                "station": "A",
                "channel": f"BH{letter}",
                "delta": 0.025,
                "starttime": origin + first.time - 42,
            }
            obspy.Trace(data + random.normal(0, 0.002, len(data)), header).write(
                str(tmp_path / f"E{at}.{letter}.mseed")
            )
    (tmp_path / "events.csv").write_text("\n".join(events))
    (tmp_path / "stations.csv").write_text("station,lat,lon\nXX.A,0,0")
    files = (
        "[waveforms]\nfiles = '{event}.*.mseed'\nevents = 'events.csv'\nstations = 'stations.csv'\n"
    )
    cctomo(
        "autocorr",
        write_config(tmp_path, f"{files}[autocorr]\nband_hz = {band}\nvp_km_s = {layer[1]}"),
    )
    found = summary_of(tmp_path / "out")["stations"]["XX.A"]
    print(found)
    assert found["thickness_km"] == pytest.approx(layer[0], rel=0.03)
    assert found["vp_vs"] == pytest.approx(layer[1] / layer[2], rel=0.03)
    assert {
        row["record"].split("/")[0] for row in rows_of(tmp_path / "out/autocorr_records.csv")
    } == {"E23", "E24"}

    origins = [
        Origin(time=row["time"], latitude=row["lat"], longitude=row["lon"], depth=50e3)
        for row in rows_of(tmp_path / "events.csv")
    ]
    catalog = obspy.Catalog([Event(origins=[origin]) for origin in origins])
    stations = ccTomo.read_stations(tmp_path / "stations.csv")
    for records, given in (
        (obspy.read(tmp_path / "*.mseed"), catalog),
        (tmp_path / "{event}.*.mseed", ccTomo.read_events(tmp_path / "events.csv")),
    ):
        layers = ccTomo.autocorrelate(records, given, stations, band_hz=band, vp_km_s=layer[1])
        assert_as_the_command(layers, {"XX.A": found})
        assert "6 records dropped" in repr(layers)
    assert set(layers.record_log.event) == {"E23", "E24"}


def test_a_measured_layer_replaces_the_crust_under_its_station_alone(cctomo, tmp_path):
    (tmp_path / "layers.csv").write_text(
        "station,lat,lon,thickness_km,vp_km_s,vs_km_s,density_g_cm3\n"
        "ICE,0,180,3,3.9,1.95,0.92\nTHICK,0,179,45,6.3,3.6,2.8"
    )
    ccTomo.write_picks(tmp_path / "picks.csv", ray("I", [180, 179, 178], time_s=1213))
    assert "2 of 2 measured layers" in cctomo(
        "invert",
        write_config(
            tmp_path,
            (
                "[picks]\nfile = 'picks.csv'\nperiod_s = 0.2\n[corrections]\nstation_layers = "
                "'layers.csv'\n[[unknowns]]"
            ),
        ),
    )
    expected = [3 / 3.9 - 3 / 5.8, 45 / 6.3 - 20 / 5.8 - 15 / 6.5 - 10 / 8.04, 0]
    assert [
        float(row["crust_s"]) for row in rows_of(tmp_path / "out/residuals.csv")
    ] == pytest.approx(expected, abs=0.01)
