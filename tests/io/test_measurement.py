import itertools

import numpy as np
import obspy
import pytest

import ccTomo
from ccTomo.io.seismic.units import motion_unit
from tests.helpers import write_config
from tests.records import (
    EVENT,
    ORIGIN,
    POLES,
    WINDOW,
    assert_is_the_delay,
    correlate,
    listing,
    motion,
    reasons,
    record,
    resp_text,
    sacpz_text,
    seismometer,
    sensitivity,
    staged,
    write,
)

IDEP = {0: 6, 1: 7, 2: 8}


@pytest.fixture(scope="module")
def plain():
    return correlate([record("A"), record("B")])


def other_wave(channel, **sac):
    wrong = record("B", channel, **sac)
    wrong.data = np.roll(wrong.data, 130)
    return wrong


@pytest.mark.parametrize(
    ("vertical", "level", "code", "sign"),
    [
        (0, 90, "LHE", 1),
        (180, 90, "LHE", -1),
        (-90, 0, "LHE", 1),
        (-90, 0, "LH1", 1),
        (90, 0, "LH1", -1),
        (90, 90, "LHN", 1),
        (0, 0, "LHN", 1),
    ],
)
def test_channel_codes_tell_whether_cmpinc_is_a_dip(tmp_path, plain, vertical, level, code, sign):
    up = record("B", scale=sign, cmpinc=vertical)
    found = correlate(write(tmp_path, [record("A"), other_wave(code, cmpinc=level), up]))
    assert_is_the_delay(found, plain)
    assert reasons(found, f"XX.B..{code}") == "not a vertical component"
    assert ("conflict" in reasons(found)) == (vertical == level == 90)


def test_a_numbered_channel_is_vertical_if_its_fellows_are_level(plain):
    level = [other_wave(code, cmpinc=90) for code in ("LH2", "LH3")]
    assert_is_the_delay(correlate([record("A"), record("B", "LH1", cmpinc=0), *level]), plain)


def test_the_station_file_overrules_codes_only_for_a_sensor_that_it_lists_square(plain):
    def stations(*dips):
        return listing(*(("B", f"LH{c}", {"dip": d}) for c, d in zip("ZNE", dips, strict=True)))

    rewired = correlate([record("A"), other_wave("LHZ"), record("B", "LHE")], stations(0, 0, -90))
    sloppy = correlate([record("A"), other_wave("LHE"), record("B")], stations(-90, -90, -90))
    assert_is_the_delay(rewired, plain)
    assert_is_the_delay(sloppy, plain)
    assert "conflict in orientation" in reasons(rewired, "XX.B..LHE")


def test_a_dip_that_contradicts_cmpinc_is_used_and_said(plain):
    stations = listing(("B", "LHZ", {"dip": 90}))
    found = correlate([record("A"), record("B", scale=-1, cmpinc=0)], stations)
    assert_is_the_delay(found, plain)
    assert "conflict in orientation" in reasons(found)


@pytest.mark.parametrize(("unit", "derivative"), [("M/S", 1), ("nm", 0), ("m/s^2", 2)])
def test_a_sensitivity_without_stages_gives_sign_and_units(plain, unit, derivative):
    stations = listing(("B", "LHZ", {"response": sensitivity(-4e8, unit)}))
    found = correlate([record("A"), record("B", scale=-1, derivative=derivative)], stations)
    assert_is_the_delay(found, plain)
    assert "turned over: its gain is negative" in reasons(found)
    assert found.record_log.assumed["a flat response, since only a sensitivity is given"] == 1


@pytest.mark.parametrize("where", ["stage", "overall", "both", "factor"])
def test_a_minus_anywhere_in_a_response_turns_the_record_once(plain, where):
    response = staged(factor=-1 if where == "factor" else 1)
    response.response_stages[0].stage_gain *= -1 if where in ("stage", "both") else 1
    response.instrument_sensitivity.value *= -1 if where in ("overall", "both") else 1
    # evalresp normalises afresh when this differs from the stage's.
    response.instrument_sensitivity.frequency = 0.5
    stations = listing(("B", "LHZ", {"response": response}))
    found = correlate([record("A"), record("B", scale=-1, sensor=seismometer)], stations)
    assert_is_the_delay(found, plain)
    assert ("conflict in polarity" in reasons(found)) == (where == "overall")


@pytest.mark.parametrize("derivative", [0, 1, 2])
def test_idep_gives_the_units_and_says_that_the_response_is_out(tmp_path, plain, derivative):
    ground = record("B", derivative=derivative, idep=IDEP[derivative])
    files = write(tmp_path, [record("A", idep=7), ground])
    alone = correlate(files)
    beside = correlate(files, listing(("B", "LHZ", {"response": staged(-1e3)})))
    assert_is_the_delay(alone, plain)
    assert_is_the_delay(beside, plain)
    assert ("turned into velocity" in reasons(alone)) == (derivative != 1)
    assert "not removed again" in reasons(beside)


@pytest.mark.parametrize("step", ["VEL", "DISP", "sensitivity"])
def test_what_obspy_has_removed_from_a_stream_is_not_removed_again(plain, step):
    stations = listing(("B", "LHZ", {"response": staged(-1e3)}))
    raw = record("B", scale=-1e3, sensor=seismometer)
    if step == "sensitivity":
        raw.remove_sensitivity(stations)
    else:
        raw.remove_response(stations, step, water_level=None, pre_filt=(0.005, 0.01, 0.2, 0.3))
    assert_is_the_delay(correlate([record("A"), raw], stations), plain)


@pytest.mark.parametrize("code", ["LFZ", "LJZ", "LGZ", "LDZ", "LNZ", "BNZ"])
def test_no_other_instrument_displaces_a_seismometer(plain, code):
    gappy = record("B")
    gappy.data[5000:] = np.nan
    found = correlate([record("A"), gappy, other_wave(code)])
    assert found.record_log.dropped.record.tolist() == [f"XX.B..{code}"]


def test_a_response_to_pressure_shows_that_a_channel_is_no_seismometer():
    stations = listing(("B", "LHZ", {"response": sensitivity(1e3, "Pa")}))
    assert "not a seismometer" in reasons(correlate([record("A"), record("B")], stations))


def test_an_accelerometer_without_a_response_is_integrated(plain):
    found = correlate([record("A"), record("B", "LNZ", derivative=2)])
    assert_is_the_delay(found, plain)


def test_copies_of_a_record_in_other_units_are_not_joined_to_it(plain):
    short = record("B", time_s=np.arange(3000.0), derivative=0, idep=6)
    found = correlate([record("A"), short, record("B", idep=7)])
    assert_is_the_delay(found, plain)
    assert "conflict between segments" in reasons(found)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("M/S - Velocity in Meters Per Second", (1, 1)),
        ("nm/sec", (1, 1e-9)),
        ("M/(S**2)", (2, 1)),
        ("cm s-2", (2, 1e-2)),
        ("µm", (0, 1e-6)),
        ("meters per second", (1, 1)),
        ("M/M", None),
        ("rad/s", None),
    ],
)
def test_units_are_read_however_they_are_spelled(text, expected):
    assert motion_unit(text) == expected


def test_the_report_counts_what_was_assumed(cctomo, tmp_path):
    write(tmp_path / "sac", [record("A"), record("B"), record("C", idep=7), other_wave("LHE")])
    (tmp_path / "events.csv").write_text(f"event,time,lat,lon,depth_km\nq,{ORIGIN},10,100,20")
    config = '[waveforms]\nfiles = "sac/*"\nevents = "events.csv"\n[correlogram]\n'
    cctomo("correlate", write_config(tmp_path, config + "window_s = [500, 5500]\nmax_lag_s = 400"))
    report = (tmp_path / "out/report.html").read_text("utf-8")
    assert "<td>2</td><td>assumed</td><td>proportional to velocity" in report
    assert "<td>3</td><td>assumed</td><td>vertical with up positive" in report


def torn(station, random, **keywords):
    """Pieces whose clock is reset by up to 0.6 of a sample, each sampled at its stated times."""
    step = random.choice([1.0, 2.0])
    edges = np.linspace(0, 6000 / step, random.choice([2, 5, 20])).astype(int)
    shifts = np.cumsum(random.uniform(-0.6, 0.6, len(edges)))
    return [
        record(station, time_s=step * (np.arange(first, last) + shift), **keywords)
        for (first, last), shift in zip(itertools.pairwise(edges), shifts, strict=False)
    ]


def write_at_random(folder, station, random):
    """Write a station's motion and metadata in some way, and return a word for that way."""
    way = random.choice(["idep", "sensitivity", "stages", "sacpz", "resp"])
    derivative, down, gain = random.integers(3), random.choice([-1, 1]), random.choice([-1e4, 1e4])
    unit = random.choice([["M", "nm"], ["M/S", "um/s"], ["M/S**2", "cm/s^2"]][derivative])
    inclination = {"cmpinc": random.choice([0, -90]) if down == 1 else 180}
    meta = folder / "meta"
    meta.mkdir(parents=True, exist_ok=True)
    if way in ("sacpz", "resp"):
        text = sacpz_text(station, gain, False) if way == "sacpz" else resp_text(station, gain)
        (meta / f"{way.upper()}.XX.{station}..LHZ").write_text(text)
        pieces = torn(station, random, scale=down * gain, sensor=seismometer, **inclination)
        write(folder / "data", pieces, byteorder=str(random.choice(["<", ">"])))
        return way
    response = sensitivity(gain, unit) if way == "sensitivity" else staged(gain, unit, poles=POLES)
    stations = listing((station, "LHZ", {"dip": -90 * down, "response": response}))
    stations.write(str(meta / f"{station}.xml"), "STATIONXML")
    if way == "idep":
        header = {"idep": IDEP[derivative], **inclination}
        write(folder / "data", torn(station, random, scale=down, derivative=derivative, **header))
        return way
    sensor = seismometer if way == "stages" else None
    pieces = obspy.Stream(
        torn(station, random, scale=down * gain, derivative=derivative, sensor=sensor)
    )
    encoding = str(random.choice(["STEIM1", "STEIM2", "INT32", "FLOAT32"]))
    for piece in pieces if encoding != "FLOAT32" else []:
        piece.data = piece.data.round().astype(np.int32)
    write(folder / "data", [], "MSEED")
    pieces.write(str(folder / "data" / station), "MSEED", encoding=encoding, reclen=512)
    return way


@pytest.mark.parametrize("seed", range(16))
def test_one_motion_written_in_any_way_gives_one_correlogram(tmp_path, plain, seed):
    random = np.random.default_rng(seed)
    print([write_at_random(tmp_path, station, random) for station in "AB"])
    found = ccTomo.correlate(str(tmp_path / "data/*"), EVENT, tmp_path / "meta", **WINDOW)
    assert not len(found.record_log.dropped)
    assert_is_the_delay(found, plain)


def sensor_at_random(station, up, east, north, random, header):
    """Three channels with gains of any sign and horizontals at any azimuth, and their entries."""
    azimuth = random.uniform(0, 270) + np.array([0, 90])
    level = np.outer(np.sin(np.radians(azimuth)), east)
    level += np.outer(np.cos(np.radians(azimuth)), north)
    traces, entries = [], []
    for letter, data, direction in zip("Z12", [up, *level], [0, *azimuth], strict=True):
        gain, code = random.choice([-1, 1]) * random.uniform(1, 9), f"BH{letter}"
        sac = {"cmpinc": -90 * (letter == "Z"), "cmpaz": direction}
        codes = {"network": "XX", "station": station, "channel": code, "sac": sac}
        traces.append(obspy.Trace(gain * data, header | codes))
        entries.append((station, code, {"response": sensitivity(gain)}))
    return traces, entries


def test_three_component_beams_take_gains_and_directions_from_the_same_evidence():
    random, time_s = np.random.default_rng(1), np.arange(0, 1500.0, 2)
    places = {"A": (0, 0), "B": (1, 1), "C": (-1, 2), "D": (0.5, 3)}
    plain, odd, entries = obspy.Stream(), obspy.Stream(), []
    for name, (lat, lon) in places.items():
        up, east, north = (motion(time_s - 4 * lon - lag) for lag in (0, 9, 500))
        header = {"starttime": ORIGIN, "delta": 2, "network": "XX", "station": name}
        for letter, data in zip("ZEN", (up, east, 0.3 * north), strict=True):
            sac = {"stla": lat, "stlo": lon}
            plain += obspy.Trace(data, header | {"channel": f"BH{letter}", "sac": sac})
        traces, listed = sensor_at_random(name, up, east, 0.3 * north, random, header)
        odd.extend(traces)
        entries += listed
    stations = listing(*entries)
    for station in stations[0]:
        for channel in station:
            channel.latitude, channel.longitude = places[station.code]
    options = {"components": "ZNE", "segment_s": 1400, "slowness_steps": 8}
    ours, theirs = (
        ccTomo.beamform(odd, None, stations, **options),
        ccTomo.beamform(plain, **options),
    )
    (ours,), (theirs,) = ours.maps.values(), theirs.maps.values()
    assert np.array(ours) == pytest.approx(np.array(theirs), rel=1e-3)


def test_p_coda_takes_gains_and_directions_from_the_same_evidence():
    earth, random = ccTomo.Earth.load("ak135"), np.random.default_rng(2)
    event = ccTomo.Events(lat=0, lon=-60, time_s=ORIGIN.timestamp)
    ice, rock = [3, 3.9, 1.95, 0.92], [0, 6, 3.5, 2.7]
    up, radial = ccTomo.plane_wave_response([ice], rock, 0.06, step_s=0.025, count=2400)
    # P takes 608 s over 60 degrees, and comes from the west.
    up, east = (np.roll(each, 800) for each in (up, radial))
    north = 5 * np.abs(up).max() * random.normal(size=2400)
    header = {"starttime": ORIGIN + 590, "delta": 0.025}
    traces, entries = sensor_at_random("A", up, east, north, random, header)
    layers = ccTomo.autocorrelate(obspy.Stream(traces), event, listing(*entries), earth=earth)
    assert layers.thickness_km[0] == pytest.approx(3, rel=0.02)
    assert layers.vp_vs[0] == pytest.approx(2, rel=0.02)
