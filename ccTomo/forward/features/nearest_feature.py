"""Naming a place in the correlogram after the nearest feature."""

from functools import lru_cache

import numpy as np

from ccTomo.base.arrays import BoolArray, FloatArray, TextArray
from ccTomo.base.calibrated import LAYOUT
from ccTomo.base.errors import InputError
from ccTomo.earth.radial import Earth
from ccTomo.forward.features.curves import feature_curve

# Multiples of a leg through either core, alone or with one other part.
_MULTIPLES = tuple(
    f"{leg}{count}{other}*"
    for leg, others in (("I", ("", "c", "c2", "PKIKKIKP")), ("K", ("", "c", "c2", "PKKP", "PKS")))
    for count in range(1, 7)
    for other in others
)
_OTHERS = (
    *("PKP*", "PcP*", "PcP2*", "P*", "PP*", "PPP*", "ScS*", "ScS2*", "PcS*"),
    *("PKS*", "SKS*", "PKIKS*", "PKKP*", "PKKKP*", "PKKP2*", "PKKPPcP*"),
    *("PKIKKIKP*", "PKIKKIKKIKP*", "PKIKKP*", "PKIKPPKIKS*", "PKIKPScS*", "PKIKPPcS*"),
    *("cS-cP", "cPPcP-cS", "cKS-cP", "cKP-cS", "PKP-ScS", "PKIKP-ScS", "PKIKP-PcP", "PKP-PcP"),
    *("I2-c", "I2-PcS", "I2-ScS", "K2-c", "K2-PcS", "K2-ScS", "ScS-PcP", "PKIKP-PcS"),
    *("I3-c", "I3-PcS", "I3-ScS", "I4-c", "I4-PcS", "K3-c", "K3-PcS", "PKP-PcS"),
)
_OF_HORIZONTALS = ("S*", "SS*", "SSS*", "SKKS*", *(f"ScS{count}*" for count in range(3, 8)))
_OF_J_WAVES = (
    *("I2-J", "I3-J", "I4-J", "J-I", "J-c", "J-c2", "I2c-J", "Ic-J", "Jc-I", "J*", "Jc*", "IJ*"),
    *("IJc*", "I2J*", "I3c-J", "Jc2*", "J-ScS", "Ic2-J"),
)


def nearest_features(
    earth: Earth,
    distance_deg: FloatArray,
    lag_s: FloatArray,
    slope_s_deg: FloatArray,
    of_j_waves: BoolArray,
    has_horizontals: bool = False,
) -> tuple[TextArray, FloatArray]:
    """Return each place's nearest feature, and how many seconds from its curve the place lies."""
    names, curves = zip(*_curves(earth, has_horizontals).items(), strict=True)
    gaps, demerits = np.empty((2, len(names), len(lag_s)))
    for row, (name, (distance, time, slope)) in enumerate(zip(names, curves, strict=True)):
        away = distance_deg[:, None] - distance
        gap = np.hypot(lag_s[:, None] - time - slope * away, LAYOUT.seconds_per_deg * away)
        demerit = gap + LAYOUT.seconds_per_slope * np.abs(slope_s_deg[:, None] - slope)
        best = np.arange(len(lag_s)), np.argmin(demerit, axis=1)
        gaps[row], demerits[row] = gap[best], demerit[best]
        # J waves and the rest take each other's names only where there is no other.
        demerits[row] += 1e4 * (of_j_waves != ("J" in name))
    nearest = np.argmin(demerits, axis=0)
    return np.array(names, dtype="T")[nearest], gaps[nearest, np.arange(len(lag_s))]


@lru_cache(maxsize=4)
def _curves(earth: Earth, has_horizontals: bool) -> dict[str, FloatArray]:
    """Return the distance, lag and slope along each feature that the planet has."""
    curves = {}
    for name in (*_OTHERS, *_MULTIPLES, *_OF_J_WAVES, *_OF_HORIZONTALS * has_horizontals):
        try:
            curve = feature_curve(earth, name)
        except InputError:
            continue
        outward = np.where(curve.angle_deg % 360 < 180, 1, -1) * np.sign(curve.time_s)
        points = [curve.distance_deg, np.abs(curve.time_s), outward * curve.slowness_s_deg]
        curves[name] = np.array(points)
    return curves
