import datetime

import numpy as np
import obspy
import pandas as pd
import pytest

import ccTomo

DATE = "2013-05-24T05:44:49"
# 15,849 days after 1 January 1970.
SECONDS = 15_849 * 86_400 + 5 * 3600 + 44 * 60 + 49
NAIVE = datetime.datetime.fromisoformat(DATE)
DATES = [
    *(np.datetime64(DATE, unit) for unit in ("s", "ms", "us", "ns")),
    NAIVE,
    datetime.datetime.fromisoformat("2013-05-24T15:44:49+10:00"),
    obspy.UTCDateTime(DATE),
    pd.Timestamp(DATE),
    pd.Timestamp(DATE, tz="UTC").tz_convert("Asia/Tokyo"),
]
DURATIONS = [np.timedelta64(25, "ns"), datetime.timedelta(seconds=25), pd.Timedelta(seconds=25)]


@pytest.mark.parametrize("date", [*DATES, DATE + "Z"], ids=repr)
def test_events_take_any_kind_of_date(date):
    for given in (date, [date], np.array([date]), pd.Series([date])):
        events = ccTomo.Events(lat=0, lon=0, time_s=given, centroid_time_s=given)
        assert events.time_s.tolist() == events.centroid_time_s.tolist() == [SECONDS]


@pytest.mark.parametrize("unknown", [None, np.nan, pd.NaT, np.datetime64("NaT", "s")], ids=repr)
def test_an_unknown_date_among_others_is_nan(unknown):
    for date in DATES:
        events = ccTomo.Events(lat=[0, 1], lon=0, time_s=[date, unknown])
        np.testing.assert_equal(events.time_s, [SECONDS, np.nan])


def test_days_months_and_years_start_at_midnight():
    for date in (*(np.datetime64("1971", unit) for unit in "DMY"), datetime.date(1971, 1, 1)):
        assert ccTomo.Events(lat=0, lon=0, time_s=date).time_s[0] == 365 * 86_400


@pytest.mark.parametrize("time", [*DURATIONS, SECONDS * 10**3, SECONDS * 10**9, "soon"], ids=repr)
def test_an_origin_that_is_no_date_is_refused(time):
    with pytest.raises(ccTomo.InputError, match=r"time_s is .* seconds since 1970"):
        ccTomo.Events(lat=0, lon=0, time_s=time)


@pytest.mark.parametrize("time", [*DATES, *DURATIONS], ids=repr)
def test_dates_and_durations_are_refused_where_seconds_are_meant(ak135, time):
    ray = ccTomo.Picks(event_lat=0, event_lon=0, event_depth_km=0, lat1=0, lon1=40, phase1="P")
    calls = {
        "half_duration_s": lambda: ccTomo.Events(lat=0, lon=0, half_duration_s=[time]),
        "time_s": lambda: ray.with_times(pd.Series([time])),
        "window_s": lambda: ccTomo.beamform(obspy.Stream(), window_s=(0, time)),
        "lag_s": lambda: ccTomo.identify_phases(ak135, (4, 2), 60, time),
    }
    for name, call in calls.items():
        with pytest.raises(ccTomo.InputError, match=rf"(?s){name} is .* not dates or durations"):
            call()
