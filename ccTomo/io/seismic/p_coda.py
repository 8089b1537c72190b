"""P-coda windows from files or traces: taken as they are, or cut around P and rotated."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ccTomo.base.errors import InputError
from ccTomo.earth import sphere
from ccTomo.earth.radial import Earth
from ccTomo.earth.sites import Events
from ccTomo.io.seismic.components import sensor_of, to_east_north
from ccTomo.io.seismic.locator import Locator, Site
from ccTomo.io.seismic.records import Entry, Record, channels_in, is_vertical, traces_by_channel
from ccTomo.io.seismic.seismograms import Trace
from ccTomo.probes.autocorrelation import Coda
from ccTomo.rays.arrivals import DEGREE, find_arrivals
from ccTomo.waveforms.resampling import Segment, merged


class Window(NamedTuple):
    """One coda, with its station's code and site (if known) and its component, "Z" or "R"."""

    station: str
    site: Site | None
    component: str
    coda: Coda


def steep_p(earth: Earth, distance_deg: float, depth_km: float) -> tuple[float, float]:
    """Return the time and the slowness (s/km) of P at 30 to 95 degrees, or of PKIKP beyond 120."""
    if 30 <= distance_deg <= 95 or 120 <= distance_deg <= 180:
        arrivals = find_arrivals(
            earth, "P" if distance_deg < 100 else "PKIKP", distance_deg, depth_km
        )
        if len(arrivals):
            first = np.argmin(arrivals.time_s)
            return float(arrivals.time_s[first]), float(
                arrivals.slowness_s_deg[first] / DEGREE / earth.radius_km
            )
    raise InputError(f"no steep P: the event is {distance_deg:.0f} degrees away")


def ready_windows(
    earth: Earth,
    records: Sequence[Record],
    folder: Path,
    locator: Locator,
    top_hz: float,
    log: list[Entry],
) -> Iterator[Window]:
    """Yield every vertical and radial trace as it is, with a slowness if SAC headers give one."""
    for trace in (trace for traces in _channels(records, folder, log) for trace in traces):
        site, slowness = None, 0.0
        # Only layers.csv needs a place.
        with suppress(InputError):
            site = locator(trace, trace.segment.start_s)
        try:
            component = trace.channel[-1:].upper() or "Z"
            if component not in "ZR":
                raise InputError("neither vertical nor radial: give events to have it rotated")
            coda = _checked(trace.segment, top_hz)
        except InputError as error:
            log.append(Entry(trace.name, "dropped", str(error)))
            continue
        # Older SAC files give depth in metres.
        depth = trace.sac.get("evdp", 0.0) / (1000 if trace.sac.get("evdp", 0) > 800 else 1)
        try:
            slowness = steep_p(earth, trace.sac.get("gcarc", 0.0), max(depth, 0))[1]
        except InputError:
            log.append(
                Entry(
                    trace.name,
                    "kept",
                    "no move-out correction: its header gives no distance with a steep P",
                )
            )
        yield Window(trace.code, site, component, replace(coda, slowness_s_km=slowness))


def event_windows(
    earth: Earth,
    event: Events,
    records: Sequence[Record],
    folder: Path,
    locator: Locator,
    window_s: tuple[float, float],
    top_hz: float,
    log: list[Entry],
) -> Iterator[Window]:
    """Yield each sensor's vertical and radial coda of one event."""
    level: dict[str, list[tuple[Trace, Site, Coda]]] = defaultdict(list)
    for traces in _channels(records, folder, log):
        trace = traces[0]
        try:
            site = locator(trace, float(event.time_s[0]))
            distance = float(
                sphere.distance_deg(event.vectors[0], sphere.site_vectors(site.lat, site.lon))
            )
            time, slowness = steep_p(earth, distance, float(event.depth_km[0]))
            start_s, end_s = (event.time_s[0] + time + side for side in window_s)
            piece = _cut(traces, start_s, end_s)
            coda = replace(_checked(piece, top_hz), slowness_s_km=slowness)
        except InputError as error:
            log.append(Entry(trace.name, "dropped", str(error)))
            continue
        if is_vertical(trace, site) or trace.channel[-1:].upper() == "R":
            yield Window(trace.code, site, "Z" if is_vertical(trace, site) else "R", coda)
        else:
            level[sensor_of(trace)].append((replace(trace, segment=piece), site, coda))
    for pair in level.values():
        try:
            yield _radial(event, pair)
        except InputError as error:
            log += [Entry(trace.name, "dropped", str(error)) for trace, _, _ in pair]


def _cut(traces: Sequence[Trace], start_s: float, end_s: float) -> Segment:
    """Return a channel between two times, which it must cover without a gap."""
    timed = [trace.segment for trace in traces if np.isfinite(trace.segment.start_s)]
    cuts = [segment.cut(start_s, end_s) for segment in timed]
    pieces = merged([cut for cut in cuts if len(cut.samples)], {})
    if len(pieces) == 1:
        (piece,) = pieces
        if piece.end_s - piece.start_s >= end_s - start_s - 2 * piece.step_s:
            return piece
    raise InputError("does not cover the window around P")


def _radial(event: Events, pair: list[tuple[Trace, Site, Coda]]) -> Window:
    turn = to_east_north([(trace, site) for trace, site, _ in pair])
    (trace, site, first), (other, _, second) = pair
    if (
        first.step_s != second.step_s
        or abs(trace.segment.start_s - other.segment.start_s) > 0.1 * first.step_s
    ):
        raise InputError("its horizontals are not sampled at the same times")
    station = sphere.site_vectors(site.lat, site.lon)
    away = -sphere.heading(station, event.vectors[0])[0] @ np.transpose(sphere.east_north(station))
    count = min(len(first.samples), len(second.samples))
    return Window(
        trace.code,
        site,
        "R",
        replace(first, samples=away @ turn @ [first.samples[:count], second.samples[:count]]),
    )


def _channels(records: Sequence[Record], folder: Path, log: list[Entry]) -> Iterator[list[Trace]]:
    groups, unreadable = channels_in(records, folder)
    log += unreadable
    for group in groups:
        for traces in traces_by_channel(group, folder, log):
            log += [Entry(trace.name, "kept", trace.remark) for trace in traces if trace.remark]
            yield traces


def _checked(segment: Segment, top_hz: float) -> Coda:
    samples = segment.samples.astype(float)
    if segment.step_s * top_hz >= 0.5:
        raise InputError(f"sampled too slowly for {top_hz:g} Hz")
    if len(samples) < 32 or not np.isfinite(samples).all() or np.ptp(samples) == 0:
        raise InputError("dead: too few, constant or undefined samples")
    return Coda(samples, segment.step_s, 0.0)
