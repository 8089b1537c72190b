import numpy as np
import pytest

import ccTomo
from ccTomo.base.arrays import concatenate, take
from ccTomo.earth.sites import centroids

THRUST = [1e20, 0, -1e20, 0, 0, 0]
STRIKE_SLIP = [0, 0, 0, 0, 0, 1e20]
UNKNOWN = [np.nan] * 6


@pytest.mark.parametrize("count", [1, 2, 6])
def test_one_tensor_serves_all_events(count):
    events = ccTomo.Events(lat=np.arange(count), lon=0, moment_tensor=THRUST)
    assert events.moment_tensor.tolist() == [THRUST] * count


def test_plunges_follow_from_a_tensor_unless_given():
    events = ccTomo.Events(
        lat=0,
        lon=0,
        moment_tensor=[THRUST, STRIKE_SLIP, THRUST, UNKNOWN, [1, 1, 1, 0, 0, 0]],
        t_plunge_deg=[np.nan, np.nan, 70, np.nan, np.nan],
    )
    assert events.t_plunge_deg == pytest.approx([90, 0, 70, np.nan, np.nan], nan_ok=True)
    assert events.null_plunge_deg == pytest.approx([0, 90, 0, np.nan, np.nan], nan_ok=True)


def test_tensors_stay_with_their_events_when_rows_are_taken_and_joined():
    events = ccTomo.Events(lat=[1, 2, 3], lon=0, moment_tensor=[THRUST, UNKNOWN, STRIKE_SLIP])
    joined = concatenate([take(events, rows) for rows in (slice(2, 3), slice(0), slice(2))])
    np.testing.assert_array_equal(joined.moment_tensor, [STRIKE_SLIP, THRUST, UNKNOWN])


def test_centroids_replace_only_what_is_known():
    events = ccTomo.Events(
        lat=1,
        lon=2,
        depth_km=3,
        time_s=4,
        centroid_lat=[5, np.nan],
        centroid_lon=[6, np.nan],
        centroid_depth_km=[np.nan, 7],
        centroid_time_s=[8, np.nan],
    )
    moved = centroids(events)
    places = np.column_stack([moved.lat, moved.lon, moved.depth_km, moved.time_s])
    assert places.tolist() == [[5, 6, 3, 8], [1, 2, 7, 4]]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"moment_tensor": np.eye(3)}, "one row of 6"),
        ({"moment_tensor": 1e20}, "one row of 6"),
        ({"moment_tensor": [THRUST] * 3}, "one length"),
        ({"moment_tensor": [1, 2, 3, 4, 5, np.nan]}, "all six"),
        ({"moment_tensor": [1, 2, 3, 4, 5, np.inf]}, "all six"),
        ({"moment_tensor": [0] * 6}, "all zero"),
        ({"moment_tensor": THRUST, "magnitude": 7.27 - 7 / 1.5}, "looks like dyne cm"),
        ({"moment_tensor": np.multiply(THRUST, 1e7)}, "looks like dyne cm"),
        ({"moment_tensor": [1, 0, -1, 0, 0, 0], "magnitude": 7}, "exponent"),
        ({"half_duration_s": -1}, "half_duration_s is -1"),
        ({"centroid_lat": 5}, "Give both"),
        ({"centroid_lat": 120, "centroid_lon": 5}, "swapped"),
        ({"centroid_depth_km": 35000}, "metres"),
        ({"time_s": 1.5e9, "centroid_time_s": 12}, "not as a delay"),
    ],
)
def test_an_impossible_source_is_refused(source, message):
    with pytest.raises(ccTomo.InputError, match=message):
        ccTomo.Events(lat=[0, 1], lon=0, **source)


def test_a_saturated_magnitude_is_not_taken_for_dyne_cm():
    events = ccTomo.Events(lat=0, lon=0, magnitude=7, moment_tensor=np.multiply(THRUST, 500))
    assert events.moment_tensor[0, 0] == 5e22
