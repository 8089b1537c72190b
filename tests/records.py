"""One ground motion, and the ways in which files may hold it."""

import numpy as np
import obspy
from obspy.core import inventory

import ccTomo

ORIGIN = obspy.UTCDateTime(2020, 2, 29, 3)
EVENT = ccTomo.Events(name="quake", lat=10, lon=100, time_s=ORIGIN.timestamp)
WINDOW = {"window_s": (500, 5500), "max_lag_s": 400}
DELAY_S, APART_DEG = 200, 30.5
# A sensor of 20 s, whose phase turns by more than a quarter of a cycle across the band.
ZEROS, POLES = [0j, 0j], [-0.222 + 0.222j, -0.222 - 0.222j]
_random = np.random.default_rng(0)
_HZ, _PHASE = _random.uniform(1 / 70, 1 / 12, 200), _random.uniform(0, 2 * np.pi, 200)


def seismometer(frequency_hz):
    s = 2j * np.pi * frequency_hz
    return s**2 / ((s - POLES[0]) * (s - POLES[1]))


def motion(time_s, derivative=1, sensor=None):
    """Sinusoids, so that any time derivative of displacement is exact at any time."""
    gain = (2j * np.pi * _HZ) ** (derivative - 1) * (sensor(_HZ) if sensor else 1)
    angle = 2 * np.pi * np.outer(time_s, _HZ) + _PHASE + np.angle(gain)
    return np.cos(angle.astype(np.float32)) @ np.abs(gain).astype(np.float32)


def record(station, channel="LHZ", time_s=None, scale=1e3, derivative=1, sensor=None, **sac):
    """Station A records the motion, and every other records it `DELAY_S` later."""
    time_s = np.arange(6000.0) if time_s is None else time_s
    data = scale * motion(time_s - DELAY_S * (station != "A"), derivative, sensor)
    header = {"network": "XX", "station": station, "channel": channel}
    header |= {"starttime": ORIGIN + time_s[0], "delta": round(time_s[1] - time_s[0], 9)}
    place = {"stla": 0.0, "stlo": longitude(station)}
    return obspy.Trace(data.astype(np.float32), header | {"sac": place | sac})


def longitude(station):
    return 0.0 if station == "A" else APART_DEG


def staged(gain=1e3, unit="M/S", zeros=ZEROS, poles=POLES, factor=1.0):
    """A response of `gain` times `factor` times the rational function."""
    s = 2j * np.pi
    size = abs(np.prod(s - np.array(zeros, complex)) / np.prod(s - np.array(poles, complex)))
    stage = inventory.PolesZerosResponseStage(
        1, gain * size, 1, unit, "COUNTS", "LAPLACE (RADIANS/SECOND)", 1, zeros, poles,
        normalization_factor=factor / size,
    )  # fmt: skip
    overall = inventory.InstrumentSensitivity(gain * size, 1, unit, "COUNTS")
    return inventory.Response(instrument_sensitivity=overall, response_stages=[stage])


def sensitivity(value, unit="M/S"):
    overall = inventory.InstrumentSensitivity(value, 0.05, unit, "COUNTS")
    return inventory.Response(instrument_sensitivity=overall)


def listing(*channels):
    """An Inventory of (station, channel, keywords of ObsPy's Channel)."""
    stations = {}
    for station, code, keywords in channels:
        place = 0, longitude(station), 0
        entry = stations.setdefault(station, inventory.Station(station, *place))
        entry.channels.append(inventory.Channel(code, "", *place, 0, **keywords))
    return inventory.Inventory([inventory.Network("XX", list(stations.values()))])


def sacpz_text(station, gain=1e3, comments=True):
    header = f"""* NETWORK   (KNETWK): XX
* STATION    (KSTNM): {station}
* LOCATION   (KHOLE):
* CHANNEL   (KCMPNM): LHZ
* START             : 2010-01-01T00:00:00
* END               : 2599-12-31T23:59:59
* LATITUDE          : 0.0
* LONGITUDE         : {longitude(station)}
* DIP               : 0.0
* INPUT UNIT        : M
"""
    return header * comments + f"ZEROS 3\nPOLES 2\n-0.222 0.222\n-0.222 -0.222\nCONSTANT {gain}\n"


def resp_text(station, gain=1e3):
    return f"""# A response to velocity
B050F03     Station:     {station}
B050F16     Network:     XX
B052F03     Location:    ??
B052F04     Channel:     LHZ
B052F22     Start date:  2010,001,00:00:00.0000
B052F23     End date:    No Ending Time
B053F03     Transfer function type:                A [Laplace Transform (Rad/sec)]
B053F04     Stage sequence number:                 1
B053F05     Response in units lookup:              M/S - Velocity in Meters Per Second
B053F06     Response out units lookup:             COUNTS - Digital Counts
B053F07     A0 normalization factor:               1.0
B053F08     Normalization frequency:               1
B053F09     Number of zeroes:                      2
B053F14     Number of poles:                       2
B053F10-13    0  0.0  0.0  0.0  0.0
B053F10-13    1  0.0  0.0  0.0  0.0
B053F15-18    0 -0.222  0.222  0.0  0.0
B053F15-18    1 -0.222 -0.222  0.0  0.0
B058F03     Stage sequence number:                 1
B058F04     Gain:                                  {gain}
B058F05     Frequency of gain:                     1.0 HZ
B058F06     Number of calibrations:                0
B058F03     Stage sequence number:                 0
B058F04     Sensitivity:                           {gain}
B058F05     Frequency of sensitivity:              1.0 HZ
B058F06     Number of calibrations:                0
"""


def write(folder, traces, kind="SAC", **options):
    """Write each trace to a file of its own, and return the pattern of the files."""
    folder.mkdir(parents=True, exist_ok=True)
    for trace in traces:
        trace.write(str(folder / f"{len(list(folder.iterdir()))}.{trace.id}"), kind, **options)
    return str(folder / "*")


def correlate(records, stations=None):
    records = obspy.Stream(records) if isinstance(records, list) else records
    return ccTomo.correlate(records, EVENT, stations, **WINDOW)


def assert_is_the_delay(found, plain, within=0.02):
    """The pair's correlation is that of plain velocity records, and peaks at the delay."""
    ours, theirs = (each.correlogram[int(APART_DEG)] for each in (found, plain))
    assert found.lag_s[np.argmax(ours)] == DELAY_S
    assert np.abs(ours - theirs).max() < within * theirs.max()


def reasons(found, record="XX.B..LHZ"):
    log = found.record_log
    return " | ".join(log.reason[log.record == record].tolist())
