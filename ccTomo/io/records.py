"""From files and station metadata to records on one time base, with a log of what was left out."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ccTomo.base.arrays import ComplexArray, FloatArray, TextArray
from ccTomo.base.errors import InputError
from ccTomo.base.limits import check_memory
from ccTomo.base.parallel import thread_map
from ccTomo.earth.sites import Stations
from ccTomo.io.seismograms import OBSPY_LOCK, Trace, read_traces
from ccTomo.io.stations_file import Epochs
from ccTomo.waveforms.conditioning import Records
from ccTomo.waveforms.resampling import Resampled, TimeBase, resample

_LEVEL_WITHIN_DEG = 5.0


class Entry(NamedTuple):
    """A line of the log: a record or file, whether it was dropped or altered, and why."""

    record: str
    action: str
    reason: str


def log_columns(log: Sequence[Entry]) -> dict[str, TextArray]:
    """Return a log as the columns of a table."""
    columns = np.array(log, dtype="T").reshape(-1, len(Entry._fields)).T
    return dict(zip(Entry._fields, columns, strict=True))


@dataclass(frozen=True)
class Site:
    """Where a channel stood. Dip is down from level, as in SEED; NaN is unknown."""

    lat: float
    lon: float
    elevation_km: float
    dip_deg: float
    azimuth_deg: float
    response: Any = None


@dataclass(frozen=True)
class Channel:
    """A channel on the time base, with up positive if it is vertical."""

    trace: Trace
    site: Site
    data: Resampled


class Locator:
    """Finds a trace's site in the station file, or else in its SAC header."""

    def __init__(self, epochs: Epochs | None) -> None:
        self._epochs = epochs
        self._rows: dict[str, list[int]] = defaultdict(list)
        for row, code in enumerate([] if epochs is None else epochs.code.tolist()):
            self._rows[code].append(row)
        self.has_responses = epochs is not None and any(map(_usable, epochs.response))

    def __call__(self, trace: Trace, time_s: float) -> Site:
        """Return the site at a time, or raise InputError with the reason."""
        sac, epochs = trace.sac, self._epochs
        dip, azimuth = sac.get("cmpinc", math.nan) - 90, sac.get("cmpaz", math.nan)
        rows = self._rows.get(trace.code) or self._rows.get(trace.station) or []
        current = [
            row
            for row in rows
            if epochs is not None
            and not (time_s < epochs.start_s[row] or time_s > epochs.end_s[row])
        ]
        if epochs is not None and current:
            own = [
                r
                for r in current
                if (epochs.location[r], epochs.channel[r]) == (trace.location, trace.channel)
            ]
            row = max(own or current, key=lambda r: np.nan_to_num(epochs.start_s[r], nan=-np.inf))
            site = Site(epochs.lat[row], epochs.lon[row], epochs.elevation_km[row], dip, azimuth)
            # Another channel of the station gives the place, but not the orientation or response.
            if own or not epochs.channel[row]:
                dip, azimuth = np.where(
                    np.isnan(given := [epochs.dip_deg[row], epochs.azimuth_deg[row]]),
                    [dip, azimuth],
                    given,
                )
                site = replace(
                    site, dip_deg=dip, azimuth_deg=azimuth, response=epochs.response[row]
                )
            return site
        if abs(sac.get("stla", 99)) <= 90 and -180 <= sac.get("stlo", 999) <= 360:
            elevation = sac.get("stel", math.nan) / 1000
            return Site(
                sac["stla"],
                sac["stlo"],
                elevation if abs(elevation) < 12 else math.nan,
                dip,
                azimuth,
            )
        where = (
            "no epoch of the station covers this time"
            if rows
            else "not in a station file or a SAC header"
        )
        raise InputError(f"no coordinates: {where}")


def is_vertical(trace: Trace, site: Site) -> bool:
    """Whether a channel is vertical, by its code or else by its dip."""
    if trace.channel[-1:].upper() == "Z":
        return True
    return abs(site.dip_deg) > 90 - _LEVEL_WITHIN_DEG or (
        not trace.channel and math.isnan(site.dip_deg)
    )


def channels_in(files: Sequence[Path], folder: Path) -> tuple[list[list[Path]], list[Entry]]:
    """Return the files in groups that share no channel, and the log of unreadable ones."""
    log: list[Entry] = []
    group_of: dict[str, int] = {}
    merged: dict[int, list[Path]] = {}
    for at, path in enumerate(files):
        try:
            names = {trace.name for trace in read_traces(path, headers_only=True)}
        except InputError as error:
            log.append(Entry(short_name(path, folder), "dropped", str(error)))
            continue
        others = {group_of[name] for name in names if name in group_of}
        merged[at] = [*(file for other in sorted(others) for file in merged.pop(other)), path]
        group_of |= (
            {name: at for name, group in group_of.items() if group in others} if others else {}
        )
        group_of |= dict.fromkeys(names, at)
        if not names:
            log.append(Entry(short_name(path, folder), "dropped", "holds no seismogram"))
    return list(merged.values()), log


def traces_by_channel(
    files: Sequence[Path], folder: Path, log: list[Entry]
) -> Iterator[list[Trace]]:
    """Yield the traces of each channel in a group of files."""
    found: dict[str, list[Trace]] = defaultdict(list)
    for path in files:
        try:
            for trace in read_traces(path):
                trace = trace if trace.station else replace(trace, station=path.stem)
                found[trace.name].append(trace)
        except InputError as error:
            log.append(Entry(short_name(path, folder), "dropped", str(error)))
    yield from found.values()


def prepare(
    traces: list[Trace],
    origin_s: float,
    base: TimeBase,
    locator: Locator,
    min_coverage: float,
    components: str,
) -> tuple[Channel | None, list[Entry]]:
    """Return a channel on the time base, or None, and what the log should say of it."""
    trace = traces[0]
    remarks = list(dict.fromkeys(each.remark for each in traces if each.remark))
    try:
        site = locator(trace, origin_s + base.window_s[0])
        if not is_vertical(trace, site) and components == "Z":
            raise InputError("not a vertical component")
        if trace.channel[1:2].upper() in ("D", "K", "M") and len(trace.channel) == 3:
            raise InputError("not a seismometer")
        segments = [
            replace(t.segment, start_s=t.segment.start_s - origin_s)
            for t in traces
            if math.isfinite(t.segment.start_s)
        ]
        if not segments:
            raise InputError("no start time in the header")
        response = partial(_velocity_response, site.response) if _usable(site.response) else None
        data = resample(segments, base, response)
        remarks += data.faults
        if not data.valid.any():
            dead = "constant or undefined samples" in remarks
            raise InputError(
                "dead: constant or undefined samples"
                if dead
                else "; ".join(remarks) or "no data in the window"
            )
        if data.valid.mean() < min_coverage:
            raise InputError(
                "; ".join([f"short: covers {data.valid.mean():.0%} of the window", *remarks])
            )
        if not np.isfinite(data.samples).all():
            raise InputError("samples too large to be ground motion")
    except InputError as error:
        return None, [Entry(trace.name, "dropped", str(error))]
    if site.dip_deg > 90 - _LEVEL_WITHIN_DEG:
        data.samples[:] *= -1
        remarks.append("turned over: its metadata say that down is positive")
    if locator.has_responses and response is None:
        remarks.append("no response in the station file, so used in counts")
    # The raw samples are let go here, since a run holds thousands of channels.
    header = replace(trace, segment=replace(trace.segment, samples=np.empty(0)))
    return Channel(header, site, data), [Entry(trace.name, "kept", remark) for remark in remarks]


def read_channels(
    files: Sequence[Path],
    folder: Path,
    origin_s: float,
    base: TimeBase,
    epochs: Epochs | None,
    min_coverage: float,
    components: str,
) -> tuple[list[Channel], list[Entry]]:
    """Return every usable channel of some files, and the log."""
    check_memory(
        20.0 * len(files) * base.count, "the records", "Shorten window_s or raise period_s."
    )
    groups, log = channels_in(files, folder)
    locator = Locator(epochs)

    def read(batch: list[list[Path]]) -> tuple[list[Channel], list[Entry]]:
        channels, entries = [], list[Entry]()
        for group in batch:
            for traces in traces_by_channel(group, folder, entries):
                channel, remarks = prepare(
                    traces, origin_s, base, locator, min_coverage, components
                )
                channels += [channel] if channel else []
                entries += remarks
        return channels, entries

    results = list(
        thread_map(
            read, [groups[at : at + 16] for at in range(0, len(groups), 16)], "Reading records"
        )
    )
    return [c for channels, _ in results for c in channels], log + [
        e for _, entries in results for e in entries
    ]


def one_per_station(channels: Sequence[Channel], log: list[Entry]) -> list[Channel]:
    """Keep each station's most complete sensor; of equals, the first broadband one."""

    def demerit(channel: Channel) -> tuple[float, bool, str]:
        code = channel.trace.channel.upper()
        return (
            -round(float(channel.data.valid.mean()), 1),
            code[1:2] != "H" or code[:1] in "ES",
            channel.trace.name,
        )

    best: dict[str, Channel] = {}
    for channel in sorted(channels, key=demerit):
        if (kept := best.setdefault(channel.trace.code, channel)) is not channel:
            log.append(
                Entry(
                    channel.trace.name,
                    "dropped",
                    f"another sensor at the station is used: {kept.trace.name}",
                )
            )
    return [best[code] for code in sorted(best)]


def as_records(channels: Sequence[Channel], base: TimeBase) -> Records:
    """Return channels of distinct stations as one array."""
    stations = Stations(
        name=[channel.trace.code for channel in channels],
        lat=[channel.site.lat for channel in channels],
        lon=[channel.site.lon for channel in channels],
        elevation_km=[channel.site.elevation_km for channel in channels],
    )
    samples = np.array([channel.data.samples for channel in channels], dtype=np.float32).reshape(
        -1, base.count
    )
    return Records(
        stations,
        base,
        samples,
        np.array([c.data.valid for c in channels], dtype=bool).reshape(samples.shape),
    )


def _usable(response: Any) -> bool:
    return response is not None and bool(response.response_stages)


def _velocity_response(response: Any, frequency_hz: FloatArray) -> ComplexArray:
    try:
        with OBSPY_LOCK:
            values = np.asarray(
                response.get_evalresp_response_for_frequencies(frequency_hz, output="VEL")
            )
    # evalresp raises plain Exception, among others, and no record may stop a run.
    except Exception as error:
        raise InputError(f"its response cannot be evaluated: {error}") from None
    if not (np.isfinite(values) & (values != 0)).all():
        raise InputError("its response is zero or undefined in the band")
    return values


def short_name(path: Path, folder: Path) -> str:
    """Return a file's name for the log."""
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
