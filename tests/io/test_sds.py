import io
import os
from pathlib import Path

import numpy as np
import obspy
import pytest

import ccTomo
from tests.helpers import rows_of, write_config
from tests.records import DELAY_S, listing, longitude, record

NEW_YEAR = obspy.UTCDateTime(2021, 1, 1)
# One coda crosses New Year, and the next starts within a record that began the day before.
ORIGINS = [NEW_YEAR - 3000, NEW_YEAR + 86400 - 200]
EVENTS = ccTomo.Events(name=["a", "b"], lat=10, lon=100, time_s=[t.timestamp for t in ORIGINS])
STATIONS = listing(("A", "LHZ", {}), ("B", "LHZ", {}))
WINDOW = {"window_s": (500, 5500), "max_lag_s": 400}


def day_path(root, trace_id, time):
    network, station, _, channel = trace_id.split(".")
    name = f"{trace_id}.D.{time.year}.{time.julday:03}"
    path = root / str(time.year) / network / station / f"{channel}.D" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def archive(root, traces):
    """File each record under the day of its first sample, as a recorder does."""
    for trace in traces:
        trace.write(buffer := io.BytesIO(), "MSEED", reclen=4096)
        for block in np.frombuffer(buffer.getvalue(), "V4096"):
            start = obspy.read(io.BytesIO(block.tobytes()), "MSEED")[0].stats.starttime
            with day_path(root, trace.id, start).open("ab") as file:
                file.write(block.tobytes())


@pytest.fixture(scope="module")
def stream():
    traces = obspy.Stream()
    for origin in ORIGINS:
        for station in "AB":
            traces += record(station)
            traces[-1].stats.starttime = origin
    return traces


@pytest.fixture
def root(tmp_path, stream):
    archive(tmp_path / "archive", stream)
    for trace_id, days in (("XX.A..LHZ", -3), ("XX.A..LHZ", 5), ("XX.A..LHE", 0)):
        day_path(tmp_path / "archive", trace_id, NEW_YEAR + 86400 * days).write_text("unread")
    return tmp_path / "archive"


@pytest.fixture
def opened(monkeypatch):
    names, really_open = [], Path.open
    monkeypatch.setattr(
        Path, "open", lambda path, *a, **k: names.append(path.name) or really_open(path, *a, **k)
    )
    return names


@pytest.mark.parametrize(
    "pattern", ["", "/", "/*", "/**", "/*/XX", "/*/XX/*/LHZ.D/*", "/**/*.LH?.D.*", "/20??/*/*/*"]
)
def test_an_archive_gives_the_correlogram_of_the_same_records_in_memory(root, stream, pattern):
    found = ccTomo.correlate(f"{root}{pattern}", EVENTS, STATIONS, **WINDOW)
    expected = ccTomo.correlate(stream, EVENTS, STATIONS, **WINDOW)
    assert found.correlogram == pytest.approx(expected.correlogram, abs=1e-5)
    assert found.lag_s[np.argmax(found.correlogram[30])] == DELAY_S
    assert set(found.record_log.reason) <= {"not a vertical component"}


def test_folders_are_listed_once_and_only_the_days_of_a_window_are_opened(
    root, opened, monkeypatch
):
    listed, really_list = [], os.scandir
    monkeypatch.setattr(os, "scandir", lambda path: listed.append(str(path)) or really_list(path))
    day_path(root, "XX.A..LHZ", NEW_YEAR - 86400 * 900).touch()
    ccTomo.correlate(root, EVENTS, STATIONS, **WINDOW)
    days = {name[-8:] for name in opened if name.startswith("XX.")}
    assert days == {"2020.366", "2021.001", "2021.002"}
    assert "XX.A..LHE.D.2021.001" not in opened
    channels = [path for path in listed if path.rstrip("/").endswith(".D")]
    assert len(channels) == len(set(channels)) == 5


def test_the_day_before_is_left_alone_if_the_day_itself_starts_in_time(root, opened):
    later = {"window_s": (2000, 5500), "max_lag_s": 400}
    event = ccTomo.Events(lat=10, lon=100, time_s=ORIGINS[1].timestamp)
    ccTomo.correlate(root, event, STATIONS, **later)
    assert {name[-8:] for name in opened if name.startswith("XX.")} == {"2021.002"}


def test_later_days_leave_the_cache_valid_and_a_changed_day_does_not(cctomo, root):
    folder = root.parent
    STATIONS.write(str(folder / "s.xml"), "STATIONXML")
    rows = [f"{name},{time},10,100,20" for name, time in zip("ab", ORIGINS, strict=True)]
    (folder / "events.csv").write_text("\n".join(["event,time,lat,lon,depth_km", *rows]))
    config = write_config(
        folder,
        '[waveforms]\nfiles = "archive"\nevents = "events.csv"\nstations = "s.xml"\n'
        "[correlogram]\nwindow_s = [500, 5500]\nmax_lag_s = 400",
    )
    cctomo("correlate", config)
    day_path(root, "XX.B..LHZ", NEW_YEAR + 2 * 86400).write_text("unread")
    cctomo("correlate", config)
    assert "2 of 2 events came from the cache" in (folder / "out/report.html").read_text("utf-8")
    day_path(root, "XX.B..LHZ", NEW_YEAR + 86400).write_text("spoilt")
    cctomo("correlate", config)
    assert "1 of 2 events came from the cache" in (folder / "out/report.html").read_text("utf-8")
    log = rows_of(folder / "out/correlate_records.csv")
    assert "archive/2021/XX/B/LHZ.D/XX.B..LHZ.D.2021.002" in [row["record"] for row in log]


@pytest.mark.parametrize("with_event", [True, False])
def test_an_array_is_beamed_from_an_archive(tmp_path, with_event):
    stations = ccTomo.Stations(name=list("CDEF"), lat=[0, 2, -2, 1], lon=[0, 1, 2, 4])
    traces = [
        record(name, time_s=np.arange(4000.0) - 4 * lon)
        for name, lon in zip(stations.name, stations.lon, strict=True)
    ]
    for trace in traces:
        trace.stats.starttime = NEW_YEAR - 2000
    archive(tmp_path, traces)
    event = ccTomo.Events(lat=0, lon=0, time_s=(NEW_YEAR - 2000).timestamp) if with_event else None
    segments = ccTomo.beamform(tmp_path, event, stations, window_s=(0, 3600)).segments
    assert segments.slowness_s_deg.tolist() == pytest.approx([4], abs=0.1)
    assert segments.back_azimuth_deg.tolist() == pytest.approx([270], abs=1)


def test_p_coda_is_cut_from_an_archive_across_midnight(tmp_path):
    ice, rock = [3, 3.9, 1.95, 0.92], [0, 6, 3.5, 2.7]
    up, _ = ccTomo.plane_wave_response([ice], rock, 0.06, step_s=0.025, count=2400)
    up = np.roll(up, 800) + 1e-4 * np.random.default_rng(0).normal(size=2400)
    header = {"network": "XX", "station": "A", "channel": "BHZ", "delta": 0.025}
    archive(tmp_path, [obspy.Trace(up, header | {"starttime": NEW_YEAR - 22})])
    # P takes 608 s over 60 degrees.
    event = ccTomo.Events(lat=0, lon=longitude("A") - 60, time_s=(NEW_YEAR - 612).timestamp)
    layers = ccTomo.autocorrelate(tmp_path, event, STATIONS)
    assert layers.thickness_km[0] == pytest.approx(3, rel=0.02)
