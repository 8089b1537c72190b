"""From records to picks, by either method."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ccTomo.base.arguments import typed
from ccTomo.base.arrays import AnyArray
from ccTomo.base.errors import InputError, first_few
from ccTomo.base.record_log import join_logs, notes_of
from ccTomo.data.picks import Picks, join_picks, with_log
from ccTomo.data.settings import Forward
from ccTomo.earth.radial import Earth
from ccTomo.earth.sites import Events
from ccTomo.forward.bases.blocks import Block
from ccTomo.forward.features.curves import feature_curve
from ccTomo.forward.rays.corrections import Corrections
from ccTomo.forward.waves.mode_records import coda_request
from ccTomo.inverse.result import Result
from ccTomo.inverse.unknowns import Unknowns
from ccTomo.io.results import hdf
from ccTomo.io.results.picks_file import picks_from
from ccTomo.measurement.beams.cycles import CHANCE, RIVAL
from ccTomo.measurement.beams.picking import (
    FROM_WAVES,
    IMPURE,
    Rules,
    has_shear_legs,
    needs_synthetic,
)
from ccTomo.measurement.windows.picks import window_picks
from ccTomo.stages.arguments import study_of
from ccTomo.stages.correlating import observe
from ccTomo.stages.event_work import PickingConstituents
from ccTomo.stages.known_earth import KnownEarth, too_fine
from ccTomo.stages.screening import known_faults
from ccTomo.stages.settings import (
    CorrelogramSettings,
    MeasureSettings,
    RecordSettings,
    check_window,
    default_window_s,
)
from ccTomo.stages.study import Reading, Study
from ccTomo.stages.window_fitting import fit_correlogram

NO_MATCH = (
    "No two arrays match in slowness. Use more stations, or in [measure] lower min_array_stations "
    "or raise array_radius_deg or max_mismatch_s_deg."
)
_INSTEAD = ' methods = ["correlogram"] can still use it.'
_IMPURE = (
    "{} is refused: even in a synthetic of these events and stations, none of its windows is one "
    "constituent near its ray's time. Its waves are too faint or too mixed with others." + _INSTEAD
)
_UNLIKE = (
    "{} of {} picks were measured about the 3-D model's rays, since its waves did not make their "
    "event's picks agree better. That needs a good model, and the event's moment tensor."
)
_DOUBTS = {
    CHANCE: "The stack of {} is no more than chance gives, so it has no picks. Check the origin "
    "times, and that the records hold the coda of a large earthquake.",
    RIVAL: "The stack of {} has a rival peak one cycle away, so it has no picks: the wrong one "
    'would change the inner core by several percent. Add stations, or use features = ["I1*", '
    '"I2*", "I3*", "I4*"], which choose their cycle together.',
}
_SHEAR = (
    "{} is refused: on vertical records P waves fill the windows of steep S waves, so its picks "
    "hardly follow a change of S speed in synthetics." + _INSTEAD
)


@typed
def measure(
    earth: Earth,
    records: Any,
    events: Events,
    stations: Any = None,
    *,
    methods: Sequence[str] = MeasureSettings.methods,
    features: Sequence[str] = MeasureSettings.features,
    corrections: Corrections | None = None,
    ellipticity: bool | None = None,
    gravity: bool | None = None,
    window_s: tuple[float, float] | None = None,
    correlogram_window_s: tuple[float, float] | None = None,
    period_s: tuple[float, float] = CorrelogramSettings.period_s,
    normalisation_s: float = CorrelogramSettings.normalisation_s,
    whitening_hz: float = CorrelogramSettings.whitening_hz,
    min_coverage: float = RecordSettings.min_coverage,
    bin_deg: float = CorrelogramSettings.bin_deg,
    max_lag_s: float = CorrelogramSettings.max_lag_s,
    max_offset_deg: float | None = None,
    iterations: int | None = None,
    max_mismatch_s_deg: float = MeasureSettings.max_mismatch_s_deg,
    array_radius_deg: float = MeasureSettings.array_radius_deg,
    min_array_stations: int = MeasureSettings.min_array_stations,
    min_correlation: float = MeasureSettings.min_correlation,
    min_lag_control: float = MeasureSettings.min_lag_control,
    min_mixture_control: float = MeasureSettings.min_mixture_control,
    about: Result | None = None,
    pairs: str = CorrelogramSettings.pairs,
    components: str = CorrelogramSettings.components,
    location_std_km: float = CorrelogramSettings.location_std_km,
    unknowns: Unknowns | Block | Sequence[Unknowns | Block] = (),
) -> Picks:
    """Measure times in the coda, with their errors and all that their kernels need.

    The picks go straight into `invert` or `build_kernel`. Nothing is written but the cache of
    modes, and the records are not changed. What you should know of the measurement is warned of.

    Parameters
    ----------
    earth : Earth
        The reference model.
    records, events, stations
        As for `correlate`.
    methods : list of {"constituents", "correlogram"}
        Constituents are measured between arrays, and see lateral structure. Windows of the
        correlogram are measured against a synthetic, and give the radial model from any network.
    features : list of str
        The features whose constituents are picked, such as "I1*" to "I4*".
    corrections : Corrections, optional
        What the predicted times and the synthetics hold. Give `invert` the same.
    ellipticity, gravity : bool, optional
        Short ways to set these two of `corrections`.
    window_s : (float, float), optional
        In s after the origin: for constituents (3000, 25000) unless given. If "correlogram" is the
        only method, this is its window.
    correlogram_window_s : (float, float), optional
        The correlogram's window beside that of constituents; (10000, 35000) unless given.
    period_s, normalisation_s, whitening_hz, min_coverage, bin_deg, max_lag_s, max_offset_deg
        As for `correlate`.
    iterations : int, optional
        The most passes of the correlogram method, which otherwise goes on until it settles.
    max_mismatch_s_deg : float
        How far the slowness vectors of a constituent's two waves may differ, in s/deg.
    array_radius_deg, min_array_stations : float, int
        How stations are grouped into arrays.
    min_correlation, min_lag_control, min_mixture_control : float
        What a constituent must show to be kept: the correlation of its beams, and its peak over
        those with one window shifted, and with both.
    about : Result, optional
        A 3-D model from an earlier `invert`, of any method. Windows and constituents are measured
        against its waves, as they are against those of a `mantle` in `corrections`. That takes a
        3-D synthetic of each event.
    pairs, components : str
        Those of the correlogram, as for `correlate`.
    location_std_km : float
        Between sources, the error of each event's place, east and north.
    unknowns : Unknowns or list of them
        Those that `invert` will get. A boundary among them is searched for, which it needs if it
        may be over some 10 km off. On another planet that is always done.

    Returns
    -------
    Picks
        `extra` holds each pick's feature and quality, and `record_log` the records that were
        dropped or altered.

    Examples
    --------
    >>> earth, band = Earth.load("prem"), (40, 100)
    >>> thrust = [1e20, -1e20, 0, 0, 0, 0]
    >>> event = Events(lat=0, lon=0, depth_km=500, time_s=0, moment_tensor=thrust)
    >>> stations = Stations(lat=[10 * (n % 15) - 70 for n in range(90)], lon=range(0, 360, 4))
    >>> stream = synthetics(earth, event, stations, period_s=band)
    >>> options = {"methods": ["correlogram"], "period_s": band, "ellipticity": False}
    >>> picks = measure(earth, stream, event, **options)
    >>> len(picks) > 20
    True
    """
    arguments = dict(locals())
    picking = MeasureSettings.among(arguments)
    if "wavefield" in picking.methods:
        raise InputError("the wavefield makes no picks. Give `invert` what read_coda returns.")
    if "constituents" in picking.methods or correlogram_window_s is not None:
        arguments["window_s"] = correlogram_window_s
    if arguments["window_s"] is None:
        arguments["window_s"] = default_window_s(earth)
    settings = CorrelogramSettings.among(arguments)
    settings.check_methods(picking.methods)
    passes = None if iterations is None else Forward(iterations=iterations).iterations
    corrections = corrections or Corrections()
    corrections = replace(
        corrections,
        ellipticity=corrections.ellipticity if ellipticity is None else ellipticity,
        gravity=corrections.gravity if gravity is None else gravity,
    )
    study = study_of(records, events, stations, settings, min_coverage)

    tables, notes, readings = [], list[str](), []
    known = KnownEarth(earth, corrections, result=about)
    if "correlogram" in picking.methods:
        coda_request(earth, settings.period_s, corrections.gravity)
        readings.append(Reading(settings.window_s))
        observation = observe(study, settings, readings[-1], earth=earth)
        listed = unknowns if isinstance(unknowns, Sequence) else [unknowns]
        fit = fit_correlogram(earth, observation, corrections, passes, None, known, listed)
        tables.append(window_picks(earth, fit))
        notes += fit.notes
    if "constituents" in picking.methods:
        readings.append(Reading(picking.window_s))
        found = pick_events(known, study, picking, readings[-1])
        tables.insert(0, found.picks)
        notes += found.notes
    log = join_logs([each.log for each in readings])
    for note in notes_of(log) + notes:
        warnings.warn(note, stacklevel=3)
    return with_log(join_picks(tables), log)


@dataclass(frozen=True)
class Constituents:
    """The picks that were kept, how many candidates met each fate, and notes for the user."""

    picks: Picks
    fates: Counter[str]
    notes: list[str]


def rules_of(settings: MeasureSettings) -> Rules:
    """Return the rules of picking."""
    return Rules(**{each.name: getattr(settings, each.name) for each in fields(Rules)})


def pick_events(
    known: KnownEarth,
    study: Study,
    settings: MeasureSettings,
    reading: Reading,
    each_event: Callable[[dict[str, AnyArray], Any], None] | None = None,
) -> Constituents:
    """Pick the constituents of every event. `each_event` is shown its candidates and results."""
    earth, corrections = known.earth, known.corrections
    check_window(reading.window_s, study.period_s)
    for feature in settings.features:
        feature_curve(earth, feature)
    features = tuple(name for name in settings.features if not has_shear_legs(name))
    refusals = [_SHEAR.format(name) for name in settings.features if name not in features]
    alone = settings.methods == ("constituents",) and not settings.reference_correlogram
    if alone and not features:
        raise InputError(" ".join(refusals))
    checked = list(filter(needs_synthetic, features))
    if checked:
        coda_request(earth, study.period_s, corrections.gravity)
    aligned = replace(corrections, mantle=())
    faults = known_faults(study, reading.window_s)
    medium, notes = None, []
    try:
        medium = known.whole(study.period_s) if known.is_lateral else None
    except InputError as error:
        notes.append(too_fine(error))
    rules, screens = rules_of(settings), known.screens()
    work = PickingConstituents(earth, features, rules, aligned, screens, faults, medium)
    kept, fates, pure = [], Counter[str](), set[str]()
    doubted: dict[str, list[str]] = {doubt: [] for doubt in _DOUBTS}
    for row, file in study.results([work], reading):
        if "candidates" in file:
            columns = hdf.read_columns(file["candidates"])
            fates.update(columns["status"].tolist())
            pure.update(columns["feature"][columns["status"] != IMPURE].tolist())
            kept.append(picks_from(file))
            for doubt in doubted.keys() & set(columns["status"].tolist()):
                doubted[doubt] += [str(study.events.name[row])] * (not len(kept[-1]))
            if each_event:
                each_event(columns, file)
    if not fates:
        return Constituents(join_picks(kept), fates, [*refusals, NO_MATCH])
    refusals += [_IMPURE.format(name) for name in checked if name not in pure]
    if alone and len(refusals) == len(settings.features):
        raise InputError(" ".join(refusals))
    notes += [_DOUBTS[doubt].format(first_few(names)) for doubt, names in doubted.items() if names]
    picks = join_picks(kept)
    if medium and len(picks):
        picks = known.restated(picks, picks.extra[FROM_WAVES])
        if count := np.isnan(picks.extra[FROM_WAVES]).sum():
            notes.append(_UNLIKE.format(count, len(picks)))
    return Constituents(picks, fates, refusals + notes)
