"""Three components of one sensor, turned to up, east and north."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ccTomo.base.arrays import FloatArray
from ccTomo.base.errors import InputError
from ccTomo.io.seismic.locator import Site
from ccTomo.io.seismic.records import Channel, Entry, is_vertical, one_per_station
from ccTomo.io.seismic.seismograms import Trace


def sensor_of(trace: Trace) -> str:
    """Return what the components of one sensor share: the name without its last letter."""
    return trace.name[:-1]


def to_east_north(horizontals: Sequence[tuple[Trace, Site]]) -> FloatArray:
    """Return the matrix that takes two horizontal channels to east and north."""
    if len(horizontals) != 2:
        raise InputError(f"its sensor has {len(horizontals)} usable horizontals, not 2")
    named = {"N": 0.0, "E": 90.0}
    azimuth = np.radians(
        [
            named.get(trace.channel[-1:].upper(), np.nan)
            if np.isnan(site.azimuth_deg)
            else site.azimuth_deg
            for trace, site in horizontals
        ]
    )
    if not abs(np.sin(azimuth[0] - azimuth[1])) > 0.5:
        raise InputError("the azimuths of its horizontals are unknown or nearly parallel")
    return np.linalg.inv(np.column_stack([np.sin(azimuth), np.cos(azimuth)]))


def three_components(
    channels: Sequence[Channel], log: list[Entry]
) -> tuple[list[Channel], FloatArray]:
    """Return each station's vertical channel, and `[up, east or north, station, sample]`.

    A vertical's `valid` is narrowed to where all three have data.
    """
    horizontals: dict[str, list[Channel]] = defaultdict(list)
    for channel in channels:
        if not is_vertical(channel.trace, channel.site):
            horizontals[sensor_of(channel.trace)].append(channel)
    whole, motion = [], {}
    for up in (channel for channel in channels if is_vertical(channel.trace, channel.site)):
        level = horizontals.pop(sensor_of(up.trace), [])
        try:
            turn = to_east_north([(each.trace, each.site) for each in level])
        except InputError as error:
            log += [Entry(each.trace.name, "dropped", str(error)) for each in (up, *level)]
            continue
        up.data.valid[:] &= level[0].data.valid & level[1].data.valid
        motion[up.trace.name] = np.vstack(
            [up.data.samples, turn @ [each.data.samples for each in level]]
        )
        whole.append(up)
    log += [
        Entry(each.trace.name, "dropped", "its sensor has no usable vertical")
        for level in horizontals.values()
        for each in level
    ]
    kept = one_per_station(whole, log)
    return kept, np.stack([motion[up.trace.name] for up in kept], axis=1) if kept else np.empty(
        (3, 0, 0)
    )
