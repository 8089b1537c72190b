"""Horizontals that do not point where they are said to.

The other stations' verticals and the ZR correlogram foretell a station's horizontal motion. The
angle by which its records are turned from that forecast is the error of its azimuth.
"""

import numpy as np
from scipy import fft, sparse

from ccTomo.base.arrays import FloatArray
from ccTomo.base.parallel import thread_map
from ccTomo.earth import sphere
from ccTomo.measurement.correlograms.rotation import headings
from ccTomo.records.conditioning import Records

# Turned by less than this, a record keeps over 90% of its own component.
_HARMLESS_DEG = 25.0
# Chance passes this many errors at about one station in 500 whose horizontals are pure noise.
_CLEAR = 3.5
_BANDS, _LEAST_STATIONS, _BIN_DEG = 32, 20, 2.0


def misorientations_deg(records: Records) -> FloatArray:
    """Return how far each station's motion is turned anticlockwise.

    That is 0 unless it is clear, and NaN where the forecast is too weak to tell.
    """
    assert records.level is not None
    base, points = records.base, records.stations.vectors
    if len(points) < _LEAST_STATIONS:
        return np.full(len(points), np.nan)
    length = fft.next_fast_len(base.count, True)
    band = slice(*(int(length * base.step_s / period) for period in base.period_s[::-1]))
    up, level = (fft.rfft(each, length)[..., band] for each in (records.samples, records.level))
    away = -headings(points)[0]
    bins = np.round(sphere.distance_deg(points[:, None], points) / _BIN_DEG).astype(int)
    pairs = np.bincount(bins.ravel())

    def stacked(at: int) -> FloatArray:
        """Return `[bin, frequency]`: the sum of one station's R times all the verticals."""
        to_bins = sparse.eye_array(len(pairs), format="csc", dtype=np.float32)[:, bins[at]]
        return np.asarray(to_bins @ (up * (away[at] @ level[at].conj())).real)

    whole = sum(thread_map(stacked, range(len(points))))

    def of_station(at: int) -> float:
        # A stack that held the station's own records would agree with them at any angle.
        expected = ((whole - stacked(at)) / pairs.clip(1)[:, None].astype(np.float32))[bins[at]]
        (east, north), (own_east, own_north) = away[at].T @ (expected * up), level[at].conj()
        along, across = east * own_east + north * own_north, east * own_north - north * own_east
        turns = along.real + 1j * across.real
        by_band = np.array([each.sum() for each in np.array_split(turns, _BANDS)])
        total = by_band.sum()
        error = np.linalg.norm((by_band * total.conj()).imag) / max(abs(total), 1e-30)
        if abs(total) <= _CLEAR * error:
            return np.nan
        beyond = np.clip(abs(np.angle(total)) - np.radians(_HARMLESS_DEG), 0, np.pi / 2)
        return float(np.angle(total, deg=True) * (abs(total) * np.sin(beyond) > _CLEAR * error))

    return np.array(list(thread_map(of_station, range(len(points)))))
