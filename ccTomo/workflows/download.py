"""`cctomo download`: events, stations and coda windows, put where [waveforms] looks for them."""

import json
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
from obspy import Stream

from ccTomo.base.arrays import chunks, take
from ccTomo.base.errors import InputError, located
from ccTomo.base.progress import track
from ccTomo.earth.sites import Events
from ccTomo.io.output import safe_name, staged, to_json
from ccTomo.io.seismic.events_file import events_from_catalog, write_events
from ccTomo.io.seismic.fdsn import ChannelCode, DataCentre
from ccTomo.io.seismic.stations_file import Epochs, read_epochs
from ccTomo.io.text.cells import parse_time
from ccTomo.workflows.events import selected_events
from ccTomo.workflows.run import Run

_CHANNELS_PER_REQUEST = 50
_LEDGER = ".download.json"


def download(run: Run) -> None:
    """Fetch what is not on disk yet."""
    tables, config = run.config.tables, run.config
    settings, paths = tables.download, tables.waveforms
    if settings is None:
        raise config.lacks("[download]", "Add it, with the data centre as client.")
    layout = re.fullmatch(
        r"([^*?]*\{event\}[^*?]*)/\*(\.\w+)", (paths.files or "").replace("\\", "/")
    )
    if not (layout and paths.events and paths.stations and paths.stations.lower().endswith(".xml")):
        raise InputError(
            f'{config.file}: download needs, in [waveforms], files like "data/{{event}}/*.mseed", '
            'events like "data/events.csv" and stations like "data/stations.xml".'
        )
    centre = DataCentre(settings.client, settings.retries, settings.wait_s, settings.timeout_s)
    margin = 6 * tables.correlogram.period_s[1]
    spans = np.array(
        [tables.correlogram.window_s, tables.measure.window_s, *tables.correlogram.more_windows_s]
    )
    window = float(spans.min()) - margin, float(spans.max()) + margin
    codes = {key: getattr(settings, key) for key in ("network", "station", "location", "channel")}
    section, counts = run.section("download", "Download"), Counter[str]()
    with run.publishing() as stage:
        if not config.path(paths.events).exists():
            _fetch_events(run, config.path(paths.events))
        events = selected_events(
            run, tables.correlogram.window_s, stage / "download_events.csv", section
        )
        epochs: dict[Path, Epochs | None] = {}
        for row in track(range(len(events)), "Events", len(events)):
            event = take(events, slice(row, row + 1))
            name = safe_name(str(event.name[0]))
            path = config.path(paths.stations.replace("{event}", name))
            if path not in epochs:
                served = event if "{event}" in paths.stations else events
                epochs = {
                    path: _stations(
                        centre,
                        path,
                        served.time_s.min() + window[0],
                        served.time_s.max() + window[1],
                        codes,
                    )
                }
            folder = config.path(layout[1].replace("{event}", name))
            counts += _waveforms(centre, folder, layout[2], epochs[path], event, window)
        run.summary["download"] = {key: counts[key] for key in ("fetched", "on_disk", "no_data")}
        section.headlines.append(
            f"{len(events)} events: {counts['fetched']:,} records fetched, {counts['on_disk']:,} "
            f"on disk already, and {counts['no_data']:,} with no data."
        )


def _fetch_events(run: Run, path: Path) -> None:
    settings, rules = run.config.tables.download, run.config.tables.select
    assert settings is not None
    if settings.start is None or settings.end is None or rules.min_magnitude is None:
        raise run.config.lacks(
            str(path),
            "To fetch it, give start and end in [download] and min_magnitude in [select].",
        )
    with located(f"{run.config.file}: start or end in [download]"):
        start, end = parse_time(settings.start), parse_time(settings.end)
    centre = DataCentre(
        settings.event_client or settings.client,
        settings.retries,
        settings.wait_s,
        settings.timeout_s,
    )
    # Smaller events are listed too, since they may ring in the coda of the chosen ones.
    found = centre.events(start, end, min(rules.min_magnitude, rules.interfering_magnitude))
    if not found:
        raise InputError(
            f"{centre.address} has no such events. Widen start and end, or lower min_magnitude."
        )
    with staged(path.parent) as stage, located(centre.address):
        events = events_from_catalog(found)
        write_events(stage / path.name, take(events, np.argsort(events.time_s)))


def _stations(
    centre: DataCentre, path: Path, start_s: float, end_s: float, codes: dict[str, str]
) -> Epochs | None:
    """Return the channels in a station file, fetching it if it is absent or for another request."""
    ledger = path.with_name(f".{path.name}{_LEDGER}")
    request = to_json({"centre": centre.address, "start": start_s, "end": end_s} | codes)
    # A file with no ledger is the user's own.
    if not path.exists() or (ledger.exists() and ledger.read_text("utf-8") != request):
        if (inventory := centre.inventory(start_s, end_s, codes)) is None:
            return None
        with staged(path.parent) as stage:
            inventory.write(str(stage / path.name), format="STATIONXML")
            (stage / ledger.name).write_text(request, "utf-8")
    return read_epochs(path)


def _waveforms(
    centre: DataCentre,
    folder: Path,
    ending: str,
    epochs: Epochs | None,
    event: Events,
    window_s: tuple[float, float],
) -> Counter[str]:
    """Fetch one event's missing records. The ledger says which were asked for, and for what."""
    if epochs is None:
        return Counter()
    start, end = (float(event.time_s[0]) + side for side in window_s)
    active = np.flatnonzero(epochs.running(start, end) & (epochs.channel != ""))
    wanted: dict[ChannelCode, str] = {}
    for row in active:
        network, _, station = str(epochs.code[row]).partition(".")
        code = (network, station, str(epochs.location[row]), str(epochs.channel[row]))
        wanted[code] = safe_name(".".join(code)) + ending
    request = [centre.address, start, end]
    done: dict[str, bool] = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        ledger = json.loads((folder / _LEDGER).read_text("utf-8"))
        done = dict(ledger["has_data"]) if ledger["request"] == request else {}
    missing = [
        code
        for code, name in wanted.items()
        if name not in done or (done[name] and not (folder / name).exists())
    ]
    counts = Counter(on_disk=sum(done[wanted[code]] for code in wanted.keys() - missing))
    for part in track(parts := chunks(len(missing), _CHANNELS_PER_REQUEST), "Requests", len(parts)):
        for asked, stream in centre.waveforms(missing[part], start, end):
            with staged(folder) as stage:
                for code in asked:
                    traces = [trace for trace in stream if trace.id == ".".join(code)]
                    done[wanted[code]] = bool(traces)
                    if traces:
                        Stream(traces).write(str(stage / wanted[code]), format="MSEED")
                        counts["fetched"] += 1
            with staged(folder) as stage:
                (stage / _LEDGER).write_text(
                    to_json({"request": request, "has_data": done}), "utf-8"
                )
    counts["no_data"] = sum(not done[name] for name in wanted.values())
    return counts
