"""The keys of summary.json. These are plain dictionaries at run time.

A number that is NaN here is null in the file, and None in a result that was read from it.
"""

from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict, cast


class PickCounts(TypedDict):
    """How many picks were given, used and doubted, and how many events and rays they have."""

    given: int
    used: int
    without_ray: int
    down_weighted: int
    events: int
    windows: int
    rays: int
    near_focus: int
    cycle_skips: int


class Hemisphere(TypedDict):
    """The volume mean of the half of a block that lies east from one longitude to another."""

    lon: list[float]
    mean_percent: float
    mean_std_percent: float


class BlockMean(TypedDict):
    """One wave's volume mean in one layer, and the errors of its patterns by harmonic degree."""

    layer: str
    wave: str
    radius_km: list[float]
    unknowns: int
    prior_std_percent: float
    lateral_km: float
    radial_km: float
    mean_percent: float
    mean_std_percent: float
    resolved_volume: float
    std_by_degree_percent: list[float]
    prior_by_degree_percent: list[float]
    mean_jackknife_std_percent: NotRequired[float]
    axis: NotRequired[list[float]]
    boundaries_deg: NotRequired[list[float]]
    hemispheres: NotRequired[list[Hemisphere]]
    first_less_second_percent: NotRequired[float]
    first_less_second_std_percent: NotRequired[float]
    axis_std_deg: NotRequired[float]
    boundaries_std_deg: NotRequired[list[float]]
    radius_std_km: NotRequired[list[float]]


class ChangeRegion(TypedDict):
    """A cell's bounds, and how much faster it is after a date than before."""

    radius_km: list[float]
    lat: list[float]
    lon: list[float]
    percent: float
    std_percent: float


class ChangeSummary(TypedDict):
    """Unknowns that only later events feel, and what they add to the log of the evidence."""

    after: str
    layer: str
    wave: str
    picks_before: int
    picks_after: int
    log_evidence_gain: float
    regions: list[ChangeRegion]


class Boundary(TypedDict):
    """The radius of the core or the inner core. Unless `resolved`, it is mostly the prior's."""

    radius_km: float
    std_km: float
    reference_km: float
    prior_std_km: float
    resolved: bool


class LayerProperty(TypedDict):
    """The change of a whole layer's density or Q."""

    layer: str
    property: str
    percent: float
    std_percent: float
    prior_std_percent: float
    resolved: bool


class LeftOut(TypedDict):
    """The residuals of events with no model, with that of all events, and with that of the rest."""

    events: int
    groups: int
    rms_before_s: float
    rms_after_s: float
    rms_left_out_s: float


class Misfit(TypedDict):
    """The residuals of the picks that have weight, before and after the inversion."""

    rms_before_s: float
    chi2_per_pick_before: float
    rms_after_s: float
    chi2_per_pick_after: float


class KindFit(Misfit):
    """The fit of one kind of data, and how many errors of each name its rows share."""

    used: int
    shared_errors: dict[str, int]


class DataFit(PickCounts, Misfit):
    """The fit of the data of one name. Their errors were multiplied by `error_scale`."""

    weight: float
    error_scale: float
    mean_corrections_s: dict[str, float]
    kinds: dict[str, KindFit]
    notes: list[str]


class SolverSummary(TypedDict):
    """The weight and scales that the solver chose, and the method that gave its `errors`."""

    weight: float
    noise_scale: float
    prior_scale: float
    resolved_patterns: float
    lsmr_iterations: int
    errors: str
    shared_terms: int
    jackknife_groups: NotRequired[int]


class TradeOff(TypedDict):
    """The correlation of errors between two blocks, from degree 0 up."""

    between: list[str]
    correlation_by_degree: list[float]


class AnisotropyRegion(TypedDict):
    """A region's bounds, and its terms of speed = a + b cos² + c cos⁴ about its axis."""

    radius_km: list[float]
    lat: list[float]
    lon: list[float]
    axis: list[float]
    abc_percent: list[float]
    abc_covariance: list[list[float]]
    polar_less_equatorial_percent: float
    polar_less_equatorial_std_percent: float


class InnerCore(TypedDict):
    """The inner core's volume means, with their errors."""

    vp_km_s: float
    vp_std_km_s: float
    vs_km_s: float
    vs_std_km_s: float
    shear_modulus_gpa: float
    shear_modulus_std_gpa: float
    poisson_ratio: float
    poisson_ratio_std: float


class LCurve(TypedDict):
    """Misfit and model size, in sigmas, at each weight of the prior."""

    weight: list[float]
    misfit: list[float]
    model_norm: list[float]


class ErrorParts(TypedDict):
    """The parts whose squares sum to one number's error; `unsolved_percent` is by their label."""

    of: str
    total_percent: float
    noise_percent: float
    prior_percent: float
    unsolved_percent: dict[str, float]


class Iteration(TypedDict):
    """One Gauss-Newton step."""

    rms_s: float
    largest_change_percent: float
    rms_bending_s: float
    errors_from_best: NotRequired[float]


class SolutionSummary(TypedDict):
    """What follows from a solution and its appraisal alone."""

    earth: str
    picks: PickCounts
    data: dict[str, DataFit]
    blocks: list[BlockMean]
    misfit: Misfit
    mean_corrections_s: dict[str, float]
    solver: SolverSummary
    trade_offs: list[TradeOff]
    anisotropy: list[AnisotropyRegion]
    inner_core: InnerCore | None
    l_curve: LCurve


class Summary(SolutionSummary):
    """All of `Result.summary`."""

    converged: bool
    notes: list[str]
    error_budget: list[ErrorParts]
    log_evidence: float | None
    no_evidence: NotRequired[str]
    finite_frequency: bool
    iterations: list[Iteration]
    changes: NotRequired[list[ChangeSummary]]
    boundaries: NotRequired[dict[str, Boundary]]
    properties: NotRequired[list[LayerProperty]]
    left_out_events: NotRequired[LeftOut]
    comparison: NotRequired[dict[str, Any]]


def as_summary(content: Mapping[str, Any]) -> Summary:
    """Return the same dictionary, so that the type checker knows its keys."""
    return cast(Summary, content)
