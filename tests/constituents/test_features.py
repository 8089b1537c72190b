import numpy as np
import pytest

import ccTomo
from tests.helpers import taup


@pytest.mark.parametrize(
    ("feature", "first", "second"),
    [
        ("cS-cP", "PcS", "PcP"),
        ("cPPcP-cS", "PcPPcP", "PcS"),
        ("cKS-cP", "PKS", "PcP"),
        ("cKS-cS", "PKS", "PcS"),
        ("PKP-ScS", "PKP", "ScS"),
        ("I2-J", "PKIKPPKIKP", "PKJKP"),
    ],
)
def test_a_curve_is_the_difference_of_two_phases_at_one_ray_parameter(
    ak135, feature, first, second
):
    from obspy.taup.seismic_phase import SeismicPhase

    curve = ccTomo.feature_curve(ak135, feature)
    middle = len(curve.time_s) // 2
    model = taup("ak135").model.depth_correct(0)
    one, two = (
        SeismicPhase(name, model).shoot_ray(0, np.degrees(curve.slowness_s_deg[middle]))
        for name in (first, second)
    )
    assert curve.time_s[middle] == pytest.approx(one.time - two.time, abs=0.1)
    assert curve.angle_deg[middle] == pytest.approx(
        one.purist_distance - two.purist_distance, abs=0.05
    )


@pytest.mark.parametrize(("feature", "time_s"), [("I2*", 2424.97), ("cS-cP", 212.05)])
def test_features_at_zero_distance_have_taups_times(ak135, feature, time_s):
    curve = ccTomo.feature_curve(ak135, feature)
    assert (curve.distance_deg[0], curve.time_s[0]) == pytest.approx((0, time_s), abs=0.01)


@pytest.mark.parametrize("feature", ["I2", "I2-", "I2-I2", "I-K", "pP*", "ScScS*", "I2-J-c"])
def test_a_feature_that_cannot_be_is_refused(ak135, feature):
    with pytest.raises(ccTomo.InputError, match="feature"):
        ccTomo.feature_curve(ak135, feature)
