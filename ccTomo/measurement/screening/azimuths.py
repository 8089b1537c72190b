"""Horizontals that do not point where they are said to.

The other stations' verticals and the ZR correlogram foretell a station's horizontal motion. The
angle by which its records are turned from that forecast is the error of its azimuth.
"""

import numpy as np
from scipy import fft

from ccTomo.base.arrays import FloatArray
from ccTomo.base.parallel import thread_map
from ccTomo.earth import sphere
from ccTomo.measurement.correlograms.rotation import headings
from ccTomo.measurement.correlograms.stacking import correlate
from ccTomo.records.conditioning import Records

# Turned by less than this, a record keeps over 90% of its own component.
_HARMLESS_DEG = 25.0
# Chance passes this many errors at one station in 30,000.
_CLEAR = 4.0
_BANDS, _LEAST_STATIONS = 32, 20


def misorientations_deg(records: Records) -> FloatArray:
    """Return how far each station's motion is turned anticlockwise; 0 unless that is clear."""
    assert records.level is not None
    base, points = records.base, records.stations.vectors
    if len(points) < _LEAST_STATIONS:
        return np.zeros(len(points))
    stack = correlate(records, points[0], 1.0, base.count * base.step_s / 4, None, "ZR")
    length, stride = fft.next_fast_len(base.count, True), round(base.step_s / stack.lag_s[1])
    band = slice(*(int(length * base.step_s / period) for period in base.period_s[::-1]))
    expected = fft.rfft(stack.correlogram[:, ::stride], length)[:, band].real
    up, level = (fft.rfft(each, length)[..., band] for each in (records.samples, records.level))
    towards = headings(points)[0]

    def of_station(at: int) -> float:
        bins = np.round(sphere.distance_deg(points[at], points)).astype(int)
        (east, north), (own_east, own_north) = (
            -towards[at].T @ (expected[bins] * up),
            level[at].conj(),
        )
        turns = (east * own_east + north * own_north).real + 1j * (
            east * own_north - north * own_east
        ).real
        by_band = np.array([each.sum() for each in np.array_split(turns, _BANDS)])
        total = by_band.sum()
        error = np.linalg.norm((by_band * total.conj()).imag) / max(abs(total), 1e-30)
        beyond = np.clip(abs(np.angle(total)) - np.radians(_HARMLESS_DEG), 0, np.pi / 2)
        return float(np.angle(total, deg=True) * (abs(total) * np.sin(beyond) > _CLEAR * error))

    return np.array(list(thread_map(of_station, range(len(points)))))
