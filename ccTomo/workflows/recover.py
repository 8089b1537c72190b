"""`cctomo recover`: invert synthetic times, and set the answer beside its target."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccTomo.base.errors import InputError, located
from ccTomo.constituents.picks import Picks, join_picks, with_period
from ccTomo.earth import fields, sphere
from ccTomo.earth.fields import Field
from ccTomo.inverse.recovery import (
    as_receiver_paths,
    compare,
    random_sites,
    synthetic_picks,
    target_on,
)
from ccTomo.inverse.unknowns import layer_radii
from ccTomo.io.config import TargetTable
from ccTomo.io.models_file import read_model
from ccTomo.plots.inversion_report import describe_result
from ccTomo.plots.models import recovery_picture
from ccTomo.rays.corrections import NO_CORRECTIONS
from ccTomo.waveforms.resampling import central_period
from ccTomo.workflows.decompose import constituents_of
from ccTomo.workflows.invert import check_unknowns, solve, table_picks, write_outputs
from ccTomo.workflows.run import Run

# A generated geometry is drawn from this many times more constituents, for a spread of families.
_POOL = 40


def recover(run: Run) -> None:
    """Run the config's recovery test. Its files go in recovery/, apart from any real result."""
    check_unknowns(run)
    tables, earth = run.config.tables, run.earth
    settings = tables.recover
    default = [
        TargetTable(layer=u.layer, wave=u.wave, depth_km=u.depth_km, cell_deg=90)
        for u in tables.unknowns
    ]
    target = target_fields(run, settings.target or list(dict.fromkeys(default)))
    with run.publishing(run.config.output / "recovery") as stage:
        geometry = _geometry(run)
        left_in = replace(NO_CORRECTIONS, **dict.fromkeys(settings.uncorrected, True))  # type: ignore[arg-type]
        noise = geometry.sigma_s if settings.noise_s is None else settings.noise_s
        picks = synthetic_picks(
            earth, geometry, target, noise_s=noise, seed=settings.seed, corrections=left_in
        )
        results = {
            "Constituent kernels" if settings.compare_receiver_path else "Recovered": solve(
                run, picks, NO_CORRECTIONS
            )
        }
        if settings.compare_receiver_path:
            with located(run.config.file):
                mistaken = as_receiver_paths(earth, picks, tables.measure.features[0])
            results["Receiver to receiver"] = solve(run, mistaken, NO_CORRECTIONS)

        section = run.section("recover", "Recovery test")
        if len(picks) < len(geometry):
            section.notes.append(
                f"{len(geometry) - len(picks)} picks have no ray in {earth.name} and are left out."
            )
        if settings.uncorrected:
            section.notes.append(
                f"The times hold {' and '.join(settings.uncorrected)}, left uncorrected on purpose."
            )
        result = next(iter(results.values()))
        section.heading("Target and recovery")
        scores = []
        for at, each in enumerate(result._maps):
            truth = target_on(each, target)
            tries = {how: other._maps[at] for how, other in results.items()}
            section.show(recovery_picture(earth, truth, tries, f"target-{at + 1}"))
            scores += [{"method": how} | compare(found, truth) for how, found in tries.items()]
        for score in scores:
            if score["covered"]:
                correlation = (
                    f", correlation {score['correlation']:.3f}" if "correlation" in score else ""
                )
                section.headlines.append(
                    f"{score['method']}, {score['label']}: rms error "
                    f"{score['rms_error_percent']:.3f}, "
                    f"largest {score['max_error_percent']:.3f} points{correlation}."
                )
        describe_result(section, earth, picks, result, tables.errors.point_spread)
        write_outputs(run, stage, picks, result)
        run.summary["recovery"] = scores


def target_fields(run: Run, targets: Sequence[TargetTable]) -> list[Field]:
    """Return the fields that a config's targets describe."""
    found, earth = [], run.earth
    for each in targets:
        if each.file is not None:
            found += read_model(
                run.input(each.file), earth, each.wave if "wave" in each.model_fields_set else None
            )
            continue
        with located(run.config.file):
            common = (layer_radii(earth, each.layer, each.depth_km), each.percent, each.wave)
        if each.centre is not None:
            found.append(
                fields.spike(
                    *common, sphere.unit_vectors(*each.centre[:2]) * each.centre[2], each.width_km
                )
            )
        elif each.pattern == "checkerboard":
            found.append(fields.checkerboard(*common, each.cell_deg, each.shells))
        else:
            found.append(
                fields.uniform(*common, cos_power=2 if each.pattern == "anisotropy" else 0)
            )
    return found


def _geometry(run: Run) -> Picks:
    """Return the user's picks, or constituents of their events and stations, or of random ones."""
    if (picks := table_picks(run)) is not None:
        return picks
    tables = run.config.tables
    settings = tables.recover
    if tables.waveforms.events:
        events, stations = run.chosen_events, run.stations
    else:
        events, stations = random_sites(settings.events, settings.stations, settings.seed)
    pools = [
        constituents_of(run, feature, events, stations, _POOL * settings.max_picks).picks
        for feature in tables.measure.features
    ]
    random = np.random.default_rng(settings.seed)
    share = -(-settings.max_picks // len(pools))
    picks = join_picks(
        [pool.select(np.sort(random.permutation(len(pool))[:share])) for pool in pools]
    )
    if not len(picks):
        raise InputError(
            f"{run.config.file}: no constituent arrives in window_s. Widen it, or add stations."
        )
    return with_period(picks, central_period(tables.correlogram.period_s))
