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
from ccTomo.earth.sites import Region, in_region
from ccTomo.io.seismic.locator import Locator, Site, as_stations, has_stages
from ccTomo.io.seismic.seismograms import OBSPY_LOCK, Trace, read_traces
from ccTomo.io.seismic.stations_file import Epochs
from ccTomo.waveforms.conditioning import Records
from ccTomo.waveforms.resampling import Resampled, TimeBase, resample

_LEVEL_WITHIN_DEG = 5.0
# A file, or a trace that is in memory already.
Record = Path | Trace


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
class Channel:
    """A channel on the time base, with up positive if it is vertical."""

    trace: Trace
    site: Site
    data: Resampled


def is_vertical(trace: Trace, site: Site) -> bool:
    """Whether a channel is vertical, by its code or else by its dip."""
    if trace.channel[-1:].upper() == "Z":
        return True
    return abs(site.dip_deg) > 90 - _LEVEL_WITHIN_DEG or (
        not trace.channel and math.isnan(site.dip_deg)
    )


def channels_in(files: Sequence[Record], folder: Path) -> tuple[list[list[Record]], list[Entry]]:
    """Return files or traces in groups that share no channel, and the log of unreadable ones."""
    log: list[Entry] = []
    group_of: dict[str, int] = {}
    merged: dict[int, list[Record]] = {}
    for at, path in enumerate(files):
        try:
            names = {trace.name for trace in _traces_in(path, headers_only=True)}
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
    files: Sequence[Record], folder: Path, log: list[Entry]
) -> Iterator[list[Trace]]:
    """Yield the traces of each channel in a group of files."""
    found: dict[str, list[Trace]] = defaultdict(list)
    for path in files:
        try:
            for trace in _traces_in(path):
                if not trace.station and isinstance(path, Path):
                    trace = replace(trace, station=path.stem)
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
    regions: Sequence[Region] = (),
) -> tuple[Channel | None, list[Entry]]:
    """Return a channel on the time base, or None, and what the log should say of it."""
    trace = traces[0]
    remarks = list(dict.fromkeys(each.remark for each in traces if each.remark))
    try:
        site = locator(trace, origin_s + base.window_s[0])
        if regions and not any(in_region(site.lat, site.lon, each) for each in regions):
            return None, [
                Entry(trace.name, "skipped", "outside the region, read as south, north, west, east")
            ]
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
        response = partial(_velocity_response, site.response) if has_stages(site.response) else None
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
    files: Sequence[Record],
    folder: Path,
    origin_s: float,
    base: TimeBase,
    epochs: Epochs | None,
    min_coverage: float,
    components: str,
    regions: Sequence[Region] = (),
) -> tuple[list[Channel], list[Entry]]:
    """Return every usable channel of some files, within any `regions`, and the log."""
    check_memory(
        20.0 * len(files) * base.count, "the records", "Shorten window_s or raise period_s."
    )
    groups, log = channels_in(files, folder)
    locator = Locator(epochs)

    def read(batch: list[list[Record]]) -> tuple[list[Channel], list[Entry]]:
        channels, entries = [], list[Entry]()
        for group in batch:
            for traces in traces_by_channel(group, folder, entries):
                channel, remarks = prepare(
                    traces, origin_s, base, locator, min_coverage, components, regions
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
    stations = as_stations([c.trace.code for c in channels], [c.site for c in channels])
    samples = np.array([channel.data.samples for channel in channels], dtype=np.float32).reshape(
        -1, base.count
    )
    return Records(
        stations,
        base,
        samples,
        np.array([c.data.valid for c in channels], dtype=bool).reshape(samples.shape),
    )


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


def _traces_in(record: Record, headers_only: bool = False) -> list[Trace]:
    return read_traces(record, headers_only) if isinstance(record, Path) else [record]


def short_name(path: Record, folder: Path) -> str:
    """Return a file's or a trace's name for the log."""
    if isinstance(path, Trace):
        return path.name
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
