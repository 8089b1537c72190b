import numpy as np
import pytest

import ccTomo
from ccTomo.earth import sphere
from ccTomo.inverse.recovery import random_sites
from tests.helpers import geometry, leaves_away, taup

ONLY_I = ccTomo.Budget(legs=("I",))


def test_constituents_are_the_pairs_of_taup_arrivals_that_match(ak135):
    event, places = (-6.0, 155.0), [(40.0, -110.0), (35.0, -90.0), (50.0, 10.0), (-30.0, 130.0)]
    events = ccTomo.Events(lat=event[0], lon=event[1], depth_km=135)
    stations = ccTomo.Stations(lat=[p[0] for p in places], lon=[p[1] for p in places])

    def arrivals(legs):
        for place in places:
            distance, _, towards = geometry(event, place)
            for a in taup("ak135").get_travel_times(135, distance, ["PKIKP" * legs]):
                yield a.time, a.ray_param_sec_degree * towards * (-1 if leaves_away(a) else 1)

    later, earlier = list(arrivals(9)), list(arrivals(7))
    pairs = [(t1 - t2, np.linalg.norm(s1 - s2)) for t1, s1 in later for t2, s2 in earlier]
    lag, mismatch = np.array(sorted(pair for pair in pairs if pair[1] <= 0.3)).T
    picks = ccTomo.decompose(
        ak135, "I2*", events, stations, window_s=(0, 12000), max_mismatch_s_deg=0.3, budget=ONLY_I
    )
    picks = picks.select(picks.phase1 == "I9")
    order = np.argsort(picks.time_s)
    assert len(lag) > 10
    assert picks.time_s[order] == pytest.approx(lag, abs=0.05)
    assert picks.extra["mismatch_s_deg"][order] == pytest.approx(mismatch, abs=0.005)


def test_late_constituents_vary_less_with_the_source_than_early_ones(ak135):
    """Tkalčić et al. (2020), fig. 6."""
    lat, lon = sphere.site_lat_lon(sphere.even_points(200))
    picks = ccTomo.decompose(
        ak135,
        "I2*",
        ccTomo.Events(lat=lat, lon=lon),
        ccTomo.Stations(name=["A", "B"], lat=0, lon=[0, 20]),
        window_s=(4000, 27000),
        max_mismatch_s_deg=10,
        budget=ONLY_I,
    )

    def variation(phase):
        own = picks.select(
            (picks.phase1 == phase) & (picks.station1 == "A") & (picks.station2 == "B")
        )
        order = np.argsort(own.slowness1 + own.slowness2)
        steepest = order[np.unique(own.event[order], return_index=True)[1]]
        assert len(steepest) == 200
        return np.ptp(own.time_s[steepest])

    early, late = variation("I6"), variation("I22")
    print(f"I6-I4 varies by {early:.1f} s and I22-I20 by {late:.1f} s")
    assert early > 4 * late


@pytest.mark.parametrize(
    "feature", ["I2*", "I1*", "PcP*", "ScS*", "PKP*", "cS-cP", "PKP-ScS", "I2-J"]
)
def test_constituents_go_straight_into_build_kernel(ak135, feature):
    picks = ccTomo.decompose(
        ak135, feature, *random_sites(2, 25, 3), window_s=(3000, 9000), max_rows=300
    )
    kernel = ccTomo.build_kernel(ak135, picks, ccTomo.Voxels([0, 6371]))
    assert 20 < len(picks) <= 300
    assert kernel.predicted_s == pytest.approx(picks.time_s, abs=1e-6)
    assert (picks.extra["mismatch_s_deg"] <= 0.15).all()
    assert (np.diff(picks.extra["amplitude"]) <= 0).all()
    assert picks.extra["time2_s"].min() >= 3000 and picks.extra["time1_s"].max() <= 9000


def test_legs_in_common_are_not_only_i_legs(ak135):
    picks = ccTomo.decompose(ak135, "I2*", *random_sites(1, 10, 0))
    assert {"I12", "I22", "{I12(PKiKP)}"} <= set(picks.phase1)


def test_max_rows_keeps_the_strongest(ak135):
    sites = random_sites(2, 12, 1)
    every = ccTomo.decompose(ak135, "I2*", *sites, budget=ONLY_I)
    some = ccTomo.decompose(ak135, "I2*", *sites, budget=ONLY_I, max_rows=50)
    assert some.extra["amplitude"] == pytest.approx(every.extra["amplitude"][:50])


def test_an_enumeration_that_is_too_large_is_refused():
    with pytest.raises(ccTomo.InputError, match="over the limit"):
        ccTomo.Budget(max_mixed_legs=30)


def test_rays_that_graze_the_inner_core_rank_far_below_steep_ones(ak135):
    # Transmission falls to 0 at grazing incidence, which is at 1.924 s/deg.
    sites = ccTomo.Events(lat=0, lon=0, depth_km=600), ccTomo.Stations(lat=0, lon=[70, 72, 75])
    picks = ccTomo.decompose(ak135, "I2*", *sites)
    grazing = np.minimum(picks.slowness1, picks.slowness2) > 1.9
    assert grazing.any()
    assert picks.extra["amplitude"][grazing].max() < 0.01
