"""The delays of a correlogram's windows against the synthetic of one radial model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ccTomo.base.arrays import BoolArray, FloatArray, IntArray, TextArray
from ccTomo.base.calibrated import LATERAL, MATCHING, WINDOW_ERRORS
from ccTomo.base.errors import InputError
from ccTomo.base.waves import WAVES
from ccTomo.earth.radial import Earth, has_inner_core
from ccTomo.earth.structure import QUANTITIES, RADIUS, Quantity, knots_km
from ccTomo.earth.uncertainty import Uncertain, shares_of_cells
from ccTomo.forward.features.nearest_feature import nearest_features
from ccTomo.forward.modes.catalogue import Modes, without_j_waves
from ccTomo.forward.modes.lines import coda_lines, mean_correlogram
from ccTomo.forward.modes.sensitivity import Kernels, kernels_of, responses
from ccTomo.forward.waves.lateral_records import Medium
from ccTomo.measurement.correlograms.stacking import Correlogram
from ccTomo.measurement.windows.cycles import consistent_delays
from ccTomo.measurement.windows.errors import WindowNoise, overlap_of, surprises
from ccTomo.measurement.windows.lateral_errors import lateral_terms
from ccTomo.measurement.windows.layout import Template, Window
from ccTomo.measurement.windows.location_errors import location_covariance
from ccTomo.measurement.windows.matches import JMatcher, Match, Matcher, likeness
from ccTomo.measurement.windows.synthetic_stack import Observation, Synthesiser

KEPT = "kept"
# Fewer say nothing of the sizes of their errors.
_LEAST_WINDOWS = 3


@dataclass(frozen=True)
class Measured:
    """Windows measured against one model, with `kernel[window, wave, cell]` between `edges_km`.

    `delay_s` is the data's from the spherical synthetic, of which `ellipticity_s` is explained.
    `structure` is `[window, quantity]`, and `covariance` is that of the windows that are KEPT.
    """

    windows: list[Window]
    feature: TextArray
    feature_gap_s: FloatArray
    status: TextArray
    delay_s: FloatArray
    ellipticity_s: FloatArray
    score: FloatArray
    peak_error_s: FloatArray
    covariance: FloatArray
    edges_km: FloatArray
    kernel: FloatArray
    structure: FloatArray
    synthetic: Correlogram
    sees_j_waves: bool

    @property
    def kept(self) -> BoolArray:
        """Which windows gave a delay."""
        return np.asarray(self.status == KEPT)

    def by_shell(self, layers: list[Uncertain]) -> FloatArray:
        """Return `[window, shell]`: the kernel of the layers' shells, one layer after another."""
        return _by_shell(Kernels(self.kernel, self.structure), self.edges_km, layers)


class Trial:
    """One model's synthetic, its windows and their kernels.

    With no way to `synthesise`, the mean correlogram stands in, which is quick and rough. `match`
    is the correlation of that with the observed one. Radii are those of the reference `earth`.
    """

    def __init__(
        self,
        earth: Earth,
        observation: Observation,
        modes: Modes,
        windows: list[Window] | None,
        synthesise: Synthesiser | None,
    ) -> None:
        self._earth, self._observation, self.modes = earth, observation, modes
        stack, conditioning = observation.stack, observation.conditioning
        excitation = observation.excitation(modes)
        lines = coda_lines(excitation, conditioning)
        whole = mean_correlogram(lines, stack.distance_deg, stack.lag_s)
        self._templates = [Template(whole, stack)]
        self.match = likeness(self._templates[0], stack.correlogram)
        self._synthesise = synthesise or (lambda *_: replace(stack, correlogram=whole))
        if has_inner_core(earth) and stack.components == "ZZ":
            others = coda_lines(observation.excitation(without_j_waves(modes)), conditioning)
            of_j_waves = whole - mean_correlogram(others, stack.distance_deg, stack.lag_s)
            self._templates.append(Template(of_j_waves, stack, of_j_waves=True))
        self.period_s = self._templates[0].period_s

        self._synthetic = self._synthesise(observation, modes, None)
        self._matchers = self._matchers_of(self._synthetic)
        self._windows = windows or [w for each in self._matchers for w in each.clear_windows()]
        self._require(len(self._windows), "stand above the noise")
        self._of_j_waves = np.array([window.of_j_waves for window in self._windows])
        filters = [self._templates[each.of_j_waves].delay_filter(each) for each in self._windows]
        found = responses(lines, filters, stack.distance_deg, stack.lag_s)
        self._overlap = overlap_of(found.per_energy)
        self._kernels = kernels_of(excitation, conditioning, lines, found)
        self._kernel, moved = self._kernels.slowness, modes._request
        self._edges_km = np.interp(moved.mesh.edges_km, knots_km(moved.earth), knots_km(earth))
        self._misplaced = location_covariance(observation, self._windows, self._templates[0].weight)
        seen = self._windows, self._templates[0].weight, self._kernel, self._edges_km
        self.terms = lateral_terms(earth, observation, *seen, lines, found.per_energy)

    def measure(
        self,
        layers: list[Uncertain],
        prior: FloatArray,
        model: FloatArray,
        rotation_period_h: float | None = None,
        medium: Medium | None = None,
    ) -> Measured:
        """Return each window's delay, with the cycle and the errors that the prior makes likely.

        What a 3-D `medium` adds to the delays is taken out of them.
        """
        synthetic, matches = self._synthetic, self._matches(self._matchers)
        flattened_s = np.full(len(matches), np.nan)
        if rotation_period_h:
            synthetic = self._synthesise(self._observation, self.modes, rotation_period_h)
            spherical_s = np.array([each.offset_s for each in matches])
            matches = self._matches(self._matchers_of(synthetic))
            flattened_s = [each.offset_s for each in matches] - spherical_s
        if medium:
            synthetic = self._synthesise(self._observation, self.modes, rotation_period_h, medium)
            matches = self._matches(self._matchers_of(synthetic))

        kernel = _by_shell(self._kernels, self._edges_km, layers)
        from_model, moved_s = kernel @ prior @ kernel.T, kernel @ model
        in_core = shares_of_cells(self._edges_km, np.array([0, self._earth.icb_radius_km]))[:, 0]
        disturbed_s = MATCHING.any_shear * (self._kernel[:, 1] @ in_core) * ~self._of_j_waves
        doubt = np.outer(disturbed_s, disturbed_s)
        slack_s = MATCHING.cycle_slack * self.period_s + MATCHING.shear_slack * np.abs(disturbed_s)
        delay_s, score, error_s = _choose_peaks(matches, -moved_s, from_model + doubt, slack_s)
        faint = [not each.expected > MATCHING.still_expected for each in matches]
        faults = [np.array(faint), np.isnan(delay_s), score < MATCHING.least_score]
        status = np.select(faults, ["faint synthetic", "no peak fits", "weak"], KEPT).astype("T")

        j_delays = np.abs(delay_s[self._of_j_waves & (status == KEPT)])
        in_step = len(j_delays) > 1 and np.median(j_delays) < MATCHING.in_step * self.period_s
        doubt = doubt * (not in_step) + self._misplaced
        lateral = self.terms.totals() * (LATERAL.left_by_model**2 if medium else 1)
        allowed = from_model + doubt
        status, covariance = self._errors(delay_s + moved_s, error_s, status, allowed, lateral)
        return Measured(
            self._windows,
            *self._names,
            status,
            delay_s + np.nan_to_num(flattened_s),
            flattened_s,
            score,
            error_s,
            covariance + doubt[np.ix_(status == KEPT, status == KEPT)],
            self._edges_km,
            *self._kernels,
            synthetic,
            len(j_delays) > 1,
        )

    def noise_of(self, kept: IntArray, error_s: FloatArray, lateral: FloatArray) -> WindowNoise:
        """Return the noise of some windows, given the errors of all their peaks."""
        distance = np.array([self._windows[at].distance_deg for at in kept])
        return WindowNoise(
            error_s[kept],
            self._overlap[np.ix_(kept, kept)],
            self._names[0][kept],
            distance,
            self.period_s,
            lateral[:, kept][:, :, kept],
        )

    def _errors(
        self,
        delay_s: FloatArray,
        error_s: FloatArray,
        status: TextArray,
        allowed: FloatArray,
        lateral: FloatArray,
    ) -> tuple[TextArray, FloatArray]:
        """Return the status with outliers marked, and the covariance of the windows still kept."""
        status, sizes = status.copy(), None
        while True:
            kept = np.flatnonzero(status == KEPT)
            self._require(len(kept), "match the synthetic")
            own = allowed[np.ix_(kept, kept)]
            noise = self.noise_of(kept, error_s, lateral)
            covariance, sizes = noise.likeliest(delay_s[kept], own, sizes)
            odd = np.abs(surprises(delay_s[kept], covariance + own))
            if odd.max() < WINDOW_ERRORS.outlier:
                return status, covariance
            worst = odd > max(WINDOW_ERRORS.outlier, WINDOW_ERRORS.worst_share * odd.max())
            status[kept[worst]] = "outlier"

    def _matchers_of(self, synthetic: Correlogram) -> list[Matcher]:
        whole, *of_j_waves = self._templates
        both = self._observation.stack.correlogram, synthetic.correlogram
        return [Matcher(whole, *both), *(JMatcher(whole, each, *both) for each in of_j_waves)]

    def _matches(self, matchers: list[Matcher]) -> list[Match]:
        return [matchers[window.of_j_waves].match(window) for window in self._windows]

    @cached_property
    def _names(self) -> tuple[TextArray, FloatArray]:
        places = [(each.distance_deg, each.lag_s, each.slope_s_deg) for each in self._windows]
        distance, lag, slope = np.transpose(places)
        has_horizontals = self._observation.stack.components != "ZZ"
        return nearest_features(
            self._earth, distance, lag, slope, self._of_j_waves, has_horizontals
        )

    def _require(self, count: int, what: str) -> None:
        if count < _LEAST_WINDOWS:
            raise InputError(
                f"only {count} windows of the correlogram {what}, from "
                f"{self._observation.stack.pairs.sum():,} pairs. Add stations or "
                "events, and check that the records hold the coda of a large earthquake."
            )


def _by_shell(kernels: Kernels, edges_km: FloatArray, layers: list[Uncertain]) -> FloatArray:
    def columns(each: Uncertain) -> FloatArray:
        if each.wave == RADIUS:
            return kernels.structure[:, [QUANTITIES.index(Quantity(each.layer, RADIUS))]]
        return kernels.slowness[:, WAVES.index(each.wave)] @ shares_of_cells(
            edges_km, each.radii_km
        )

    return np.hstack(list(map(columns, layers)))


def _choose_peaks(
    matches: list[Match], mean_s: FloatArray, covariance: FloatArray, slack_s: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the delay, the score and the error of each window's right peak."""
    peaks = [each.peaks() for each in matches]
    per_score = np.array([each.error_s for each in matches])
    best = np.array([scores.max(initial=1.0) for _, scores in peaks])
    allowed = np.hypot(per_score / best, slack_s)
    delay_s = consistent_delays(peaks, allowed, mean_s, covariance)
    score = np.array(
        [scores[delays == own].sum() for (delays, scores), own in zip(peaks, delay_s, strict=True)]
    )
    return delay_s, score, per_score / score.clip(1)
