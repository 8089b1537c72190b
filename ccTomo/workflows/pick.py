"""`cctomo pick`: times of constituents, measured on the config's waveforms."""

from collections import Counter
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from ccTomo.base.arrays import AnyArray, FloatArray
from ccTomo.base.errors import InputError, located
from ccTomo.constituents.features import feature_curve
from ccTomo.constituents.picks import Picks, is_measured_constituent, join_picks, no_picks
from ccTomo.io import hdf
from ccTomo.io.output import append_csv, checksum
from ccTomo.io.picks_file import picks_from, write_picks
from ccTomo.plots.picking import picking_picture
from ccTomo.waveforms.mode_records import coda_request
from ccTomo.waveforms.picking import IMPURE, KEPT, Rules, needs_synthetic
from ccTomo.workflows.event_work import PickingConstituents
from ccTomo.workflows.events import event_results, selected_events
from ccTomo.workflows.feature_delays import feature_picks
from ccTomo.workflows.run import Run
from ccTomo.workflows.windows import measure_windows

# The figure shows the candidates of the first events, up to about this many.
_MOST_DRAWN = 30_000


def pick(run: Run) -> None:
    """Write the picks of the config's events."""
    if run.config.tables.picks:
        # Noting it as an input keeps the user's own picks from being replaced.
        run.input(run.config.tables.picks.file)
    with run.publishing() as stage:
        measure(run, stage)


def measure(run: Run, stage: Path) -> Picks:
    """Measure what [measure] asks for, and write picks.h5 and picks.csv."""
    settings, others = run.config.tables.measure, []
    if settings.reference_correlogram is not None:
        others.append(feature_picks(run, stage, settings.reference_correlogram))
    if "correlogram" in settings.methods:
        others.append(measure_windows(run, stage))
    return _written(run, stage, join_picks([_constituent_picks(run, stage), *others]))


def pick_again(run: Run, stage: Path, picks: Picks, screens: FloatArray) -> Picks:
    """Return the picks with their constituents measured about a lateral model's prediction."""
    run.sections[:] = [each for each in run.sections if each.command != "pick"]
    for name in ("candidates.csv", "pick_records.csv"):
        (stage / name).unlink(missing_ok=True)
    others = picks.select(~is_measured_constituent(picks))
    return _written(run, stage, join_picks([_constituent_picks(run, stage, screens), others]))


def _written(run: Run, stage: Path, picks: Picks) -> Picks:
    for name in ("picks.h5", "picks.csv"):
        write_picks(stage / name, picks)
    run.checksums["picks.h5 (measured)"] = checksum(stage / "picks.h5")
    return picks


def _constituent_picks(run: Run, stage: Path, screens: FloatArray | None = None) -> Picks:
    settings, earth = run.config.tables.measure, run.earth
    features = settings.features * ("constituents" in settings.methods)
    features = settings.constituents if settings.reference_correlogram else features
    if not features:
        return no_picks()
    with located(run.config.file):
        for feature in features:
            feature_curve(earth, feature)
        if any(map(needs_synthetic, features)):
            coda_request(earth, run.config.tables.correlogram.period_s, run.corrections.gravity)
    rules = Rules(**{field.name: getattr(settings, field.name) for field in fields(Rules)})
    work = PickingConstituents(earth, features, rules, replace(run.corrections, mantle=()), screens)
    section = run.section("pick", "Picks")
    events = selected_events(run, settings.window_s, stage / "pick_events.csv", section)
    kept, fates, pure = [], Counter[str](), set[str]()
    drawn: list[dict[str, AnyArray]] = []
    stacks: dict[str, FloatArray] = {}
    (stage / "candidates.csv").touch()
    for _, file in event_results(
        run, events, settings.window_s, [work], stage / "pick_records.csv", section
    ):
        if "candidates" not in file:
            continue
        candidates, families = (
            hdf.read_columns(file["candidates"]),
            hdf.read_columns(file["families"]),
        )
        append_csv(stage / "candidates.csv", candidates)
        drawn += [candidates] if fates.total() < _MOST_DRAWN else []
        fates.update(candidates["status"].tolist())
        pure |= set(candidates["feature"][candidates["status"] != IMPURE].tolist())
        kept.append(picks_from(file))
        for name, stack in zip(families["name"].tolist(), families["stacks"], strict=True):
            stacks[name] = stacks.get(name, 0) + stack
    run.summary["pick"] = {
        "candidates": fates.total(),
        "accepted": fates[KEPT],
        "status": dict(fates),
    }
    section.headlines.append(
        f"{fates[KEPT]:,} of {fates.total():,} candidates are kept: see candidates.csv."
    )
    if screens is not None:
        section.headlines.append(
            "They were picked again, about the times of a first lateral model."
        )
    refusals = [
        f"{name} is refused: even in a synthetic of these events and stations, none of its windows "
        "is one constituent near its ray's time. Its waves are too faint or too mixed with others; "
        'methods = ["correlogram"] can still use it.'
        for name in features
        if needs_synthetic(name) and name not in pure
    ]
    if len(refusals) == len(features) and settings.methods == ("constituents",) and drawn:
        raise InputError(f"{run.config.file}: {' '.join(refusals)}")
    section.notes += refusals
    if drawn:
        found = {key: np.concatenate([each[key] for each in drawn]) for key in drawn[0]}
        section.show(picking_picture(found, stacks, families["lag_s"], rules))
    else:
        section.notes.append(
            "No two arrays match in slowness. Use more stations, or in [measure] lower "
            "min_array_stations or raise array_radius_deg or max_mismatch_s_deg."
        )
    return join_picks(kept)
