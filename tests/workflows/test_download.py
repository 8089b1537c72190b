import obspy
import pytest

from tests.fdsn_server import data_centre
from tests.helpers import rows_of, summary_of, write_config


@pytest.fixture
def centre(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with data_centre() as server:
        yield server


def config_for(centre, folder, end_s=5000):
    return write_config(
        folder,
        f"""
        [download]
        client = "http://127.0.0.1:{centre.server_port}"
        start = 2020-01-01
        end = 2021-01-01
        network = "*"
        retries = 4
        wait_s = 0.01
        [select]
        min_magnitude = 7
        [waveforms]
        files = "data/{{event}}/*.mseed"
        events = "data/events.csv"
        stations = "data/stations.xml"
        [correlogram]
        window_s = [3000, 8000]
        [measure]
        window_s = [3000, {end_s}]
        """,
    )


def lengths(folder):
    return [obspy.read(path)[0].stats.npts for path in folder.glob("data/*/*.mseed")]


def test_a_download_rides_out_faults_and_feeds_correlate(cctomo, centre, tmp_path, monkeypatch):
    waits = []
    monkeypatch.setattr("ccTomo.io.seismic.fdsn.time.sleep", waits.append)
    centre.faults = {
        "event": [413, 503],
        "station": ["cut"],
        "dataselect": [429, 503, "cut", "cut silently"],
    }
    assert "rings in the coda of big" in cctomo("download", config_for(centre, tmp_path))
    assert not any(centre.faults.values())
    assert [wait for wait in waits if wait][-4:] == [0.01, 0.02, 0.04, 0.08]
    assert summary_of(tmp_path / "out")["download"] == {"fetched": 10, "on_disk": 0, "no_data": 2}
    assert lengths(tmp_path) == [5600] * 10
    assert (tmp_path / "data/big/NA.0012.00.LHZ.mseed").exists()
    cctomo("correlate", tmp_path)
    assert summary_of(tmp_path / "out")["correlate"] == {"events": 2, "pairs": 30}
    assert rows_of(tmp_path / "out/correlate_records.csv") == []


def test_a_download_resumes_and_asks_for_nothing_twice(cctomo, centre, tmp_path):
    config = config_for(centre, tmp_path)
    centre.faults = {"dataselect": [200, *[503] * 5]}
    assert "will resume" in cctomo("download", config, status=1)
    cctomo("download", config)
    assert summary_of(tmp_path / "out")["download"] == {"fetched": 7, "on_disk": 3, "no_data": 2}
    centre.seen.clear()
    cctomo("download", config)
    assert centre.seen == []
    cctomo("download", config_for(centre, tmp_path, end_s=9000))
    assert lengths(tmp_path) == [6600] * 10


def test_no_data_is_normal_and_a_bad_request_is_not_repeated(cctomo, centre, tmp_path):
    centre.faults = {"event": [400], "dataselect": [204] * 4}
    assert "refused" in cctomo("download", config_for(centre, tmp_path), status=2)
    assert centre.seen == [("event", 400)]
    assert "12 with no data" in cctomo("download", tmp_path)
