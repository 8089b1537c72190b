"""An event's records at its stations, by mode sum."""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from ccTomo.base.arrays import FloatArray
from ccTomo.base.errors import first_few
from ccTomo.base.parallel import thread_map
from ccTomo.earth.radial import Earth
from ccTomo.earth.sites import Events, Stations, centroids, moment_of_magnitude
from ccTomo.forward.modes.catalogue import ModeRequest, Modes, coda_degree
from ccTomo.forward.modes.coupled_sums import CoupledSum
from ccTomo.forward.modes.horizontals import HorizontalSum
from ccTomo.forward.modes.links import Coupling
from ccTomo.forward.modes.sums import Clock, Source, at_stations, degree_series
from ccTomo.records.resampling import TimeBase

# Any tensor with no trace is a sum of these, and each has a moment of 1. Their mean correlogram is
# therefore the mean over all orientations of any such source.
MECHANISMS = np.array(
    [
        np.array([2, -1, -1, 0, 0, 0]) / math.sqrt(3),
        [0, 1, -1, 0, 0, 0],
        [0, 0, 0, 1, 0, 0],
        [0, 0, 0, 0, 1, 0],
        [0, 0, 0, 0, 0, 1],
    ]
)
UNKNOWN_MOMENT_N_M = 1e20


class ModeSource(Protocol):
    """Computes modes, or fetches them from a cache."""

    def __call__(self, request: ModeRequest) -> Modes:
        """Return the modes."""


def coda_request(
    earth: Earth, period_s: tuple[float, float], gravity: bool, max_degree: int | None = None
) -> ModeRequest:
    """Return the request for the modes of a band, with room for a taper at each end."""
    degree = coda_degree(earth, period_s[0]) if max_degree is None else max_degree
    return ModeRequest(earth, (period_s[0] / 1.1, period_s[1] / 0.6), degree, gravity)


def source_of(event: Events) -> Source:
    """Return an event as a point source at its centroid."""
    centroid = centroids(event)
    half_duration = float(np.nan_to_num(event.half_duration_s[0]))
    rise_time = float(np.minimum(event.rise_time_s[0], half_duration))
    return Source(centroid.vectors[0], float(centroid.depth_km[0]), half_duration, rise_time)


def clock_of(event: Events, base: TimeBase) -> tuple[Clock, int]:
    """Return a time base's times after the centroid, and how many lie before the source starts."""
    delay = float(np.nan_to_num(event.centroid_time_s[0] - event.time_s[0]))
    clock = Clock(base.window_s[0] - delay, base.step_s, base.count)
    before_s = -source_of(event).half_duration_s - clock.start_s
    return clock, max(math.ceil(before_s / clock.step_s), 0)


def tensors_of(event: Events) -> FloatArray:
    """Return rows of moment tensors in N m: the event's own, or else all of MECHANISMS."""
    if np.isfinite(event.moment_tensor).all():
        return event.moment_tensor
    moment = float(np.nan_to_num(moment_of_magnitude(event.magnitude[0]), nan=UNKNOWN_MOMENT_N_M))
    return np.asarray(moment * MECHANISMS)


def mean_mechanism(event: Events) -> FloatArray:
    """Return the event's tensor, or else one with equal shares of MECHANISMS."""
    tensors = tensors_of(event)
    return np.asarray(tensors.sum(axis=0) / math.sqrt(len(tensors)))


def mechanism_note(events: Events) -> str:
    """Return a sentence on the events that have no moment tensor, or "" if all have one."""
    names = events.name[np.isnan(events.moment_tensor[:, 0])].tolist()
    note = (
        f"No moment tensor is given for {first_few(names)}, so synthetics use an average over "
        "mechanisms: equal moments of the five independent tensors that have no trace."
    )
    return note if names else ""


class Recorder:
    """Makes the records of any event at some stations."""

    def __init__(self, modes: Modes, coupling: Coupling | None, stations: Stations) -> None:
        self._modes, self._points = modes, stations.vectors
        self._coupled = coupling and CoupledSum(modes, coupling, self._points)
        self._first_uncoupled = coupling.top_degree + 1 if coupling else 0

    def records(self, event: Events, tensors: FloatArray, base: TimeBase) -> Iterator[FloatArray]:
        """Yield `[station, sample]` for each tensor. The time base counts from the origin."""
        source, (clock, silent) = source_of(event), clock_of(event, base)
        series = degree_series(self._modes, source, clock, self._first_uncoupled)

        def of_tensor(tensor: FloatArray) -> FloatArray:
            rows = at_stations(series, source, tensor, self._points)
            if self._coupled:
                rows += self._coupled.records(source, tensor, clock)
            rows[:, :silent] = 0
            return rows

        with threadpool_limits(1 if self._coupled and len(tensors) > 1 else None):
            yield from (thread_map if self._coupled else map)(of_tensor, list(tensors))

    def level_records(
        self, event: Events, tensors: FloatArray, base: TimeBase
    ) -> Iterator[FloatArray]:
        """Yield `[station, east or north, sample]` for each tensor, in the radial planet."""
        clock, silent = clock_of(event, base)
        horizontals = HorizontalSum(self._modes, source_of(event), clock)
        for tensor in tensors:
            rows = horizontals.records(tensor, self._points)
            rows[..., :silent] = 0
            yield rows
