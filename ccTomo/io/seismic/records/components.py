"""Three components of one sensor, turned to up, east and north."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ccTomo.base.arrays import FloatArray
from ccTomo.base.errors import InputError
from ccTomo.io.seismic.records.measurement import Measurement
from ccTomo.io.seismic.records.reading import Channel, Entry, dropping, one_per_station


def to_east_north(horizontals: Sequence[Measurement]) -> FloatArray:
    """Return the matrix that takes two horizontal channels to east and north."""
    if len(horizontals) != 2:
        raise InputError(f"its sensor has {len(horizontals)} usable horizontals, not 2")
    if any(each.axis != "level" for each in horizontals):
        raise InputError("its sensor has a component that is neither vertical nor level")
    _check_one_scale(horizontals)
    azimuth = np.radians([each.azimuth_deg for each in horizontals])
    # Within 30° of parallel, turning them would more than double their noise.
    if not abs(np.sin(azimuth[0] - azimuth[1])) > 0.5:
        raise InputError("the azimuths of its horizontals are unknown or nearly parallel")
    return np.linalg.inv(np.column_stack([np.sin(azimuth), np.cos(azimuth)]))


def _check_one_scale(components: Sequence[Measurement]) -> None:
    if len(scales := sorted({each.scale for each in components})) > 1:
        raise InputError(f"its sensor's components differ in units: {' and '.join(scales)}")


def three_components(
    channels: Sequence[Channel], log: list[Entry], min_coverage: float = 0.0
) -> tuple[list[Channel], FloatArray]:
    """Return each station's vertical channel, and `[up, east or north, station, sample]`.

    A vertical's `valid` is narrowed to where all three have data.
    """
    horizontals: dict[str, list[Channel]] = defaultdict(list)
    for channel in channels:
        if channel.measurement.axis != "vertical":
            horizontals[channel.trace.sensor].append(channel)
    whole, motion = [], {}
    for up in (channel for channel in channels if channel.measurement.axis == "vertical"):
        level = horizontals.pop(up.trace.sensor, [])
        with dropping(log, *(each.trace.name for each in (up, *level))):
            turn = to_east_north([each.measurement for each in level])
            _check_one_scale([each.measurement for each in (up, *level)])
            up.data.valid[:] &= level[0].data.valid & level[1].data.valid
            if (coverage := up.data.valid.mean()) < min_coverage:
                raise InputError(f"short: its three components together cover {coverage:.0%}")
            east_north = turn @ [each.data.samples for each in level]
            motion[up.trace.name] = np.vstack([up.data.samples, east_north])
            whole.append(up)
    for level in horizontals.values():
        log += [Entry(e.trace.name, "dropped", "its sensor has no usable vertical") for e in level]
    kept = one_per_station(whole, log)
    motions = [motion[up.trace.name] for up in kept]
    return kept, np.stack(motions, axis=1) if kept else np.empty((3, 0, 0))
