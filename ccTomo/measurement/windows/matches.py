"""How well each window of a correlogram matches the template, at every delay."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from ccTomo.base.arrays import BoolArray, ComplexArray, FloatArray, highest_peak, robust_std
from ccTomo.base.calibrated import LAYOUT, MATCHING, WINDOW_ERRORS
from ccTomo.measurement.windows.layout import Template, Window


@dataclass(frozen=True)
class Match:
    """One window of the data and of a synthetic on the same stations, against the template.

    `score` is the data's match in units of its noise, at `delay_s` from the synthetic's own best
    match. `expected` is the lesser score of template and synthetic in that noise, and `offset_s`
    the delay between them. A peak's error is `error_s` over its score.
    """

    delay_s: FloatArray
    score: FloatArray
    expected: float
    offset_s: float
    error_s: float

    def peaks(self) -> tuple[FloatArray, FloatArray]:
        """Return the delay and the score of each positive peak."""
        middle = self.score[1:-1]
        at = np.flatnonzero((middle > self.score[:-2]) & (middle >= self.score[2:]) & (middle > 0))
        around = self.score[at[:, None] + np.arange(3)]
        shift, height, _ = highest_peak(around, self.delay_s[:3] - self.delay_s[1])
        return self.delay_s[at + 1] + shift, height


class Matcher:
    """Matches any window of one observed correlogram and one synthetic."""

    _bar = 1.0

    def __init__(self, template: Template, observed: FloatArray, synthetic: FloatArray) -> None:
        self._template = template
        self._length = fft.next_fast_len(len(template.lag_s), True)
        spectra = fft.rfft(np.array([observed, synthetic], dtype=np.float32), self._length)
        # Three times the central frequency is all that records keep of a band of two octaves.
        top = int(3 * self._length * template.step_s / template.period_s)
        self._spectra = spectra[..., :top]
        self._scale = _share(template, template.values, synthetic)
        self._known: dict[tuple[int, int, float, float], Match] = {}

    def match(self, window: Window) -> Match:
        """Return the match of one window."""
        key = window.bins.start, window.bins.stop, window.lag_s, window.slope_s_deg
        if key not in self._known:
            self._known[key] = self._match(window)
        return self._known[key]

    @cached_property
    def share(self) -> float:
        """How strong the data's clearest features are, beside the synthetic's."""
        found = [self.match(each) for each in self._template.choose(self._is_modelled)]
        strongest = sorted(found, key=lambda each: -each.expected)[: MATCHING.strongest]
        return float(np.median([each.score.max() / each.expected for each in strongest] or [1]))

    def clear_windows(self) -> list[Window]:
        """Return the windows that the synthetic holds, and that the data should or plainly do.

        Real features are fainter than synthetic ones. Without allowing for that, peaks of noise
        would be kept wherever they happened to agree with the model.
        """

        def is_clear(window: Window) -> bool:
            match = self.match(window)
            seen = (
                self.share * match.expected > self._bar * MATCHING.least_promise
                or match.score.max() > MATCHING.plain_score
            )
            return self._is_modelled(window) and bool(seen)

        return self._template.choose(is_clear)

    def _is_modelled(self, window: Window) -> bool:
        match = self.match(window)
        aligned = abs(match.offset_s) < MATCHING.most_offset * self._template.period_s
        return aligned and match.expected > self._bar * MATCHING.least_expected

    def _leak(self, filter_spectra: ComplexArray, bins: slice, first_lag: int) -> float:
        """Return what other features may add to a window's match."""
        return 0.0

    def _match(self, window: Window) -> Match:
        template, matched = self._template, self._template.matched(window)
        weights = (matched.weights / np.abs(matched.weights).max()).astype(np.float32)
        own = fft.rfft(weights, self._length)[:, : self._spectra.shape[-1]].conj()
        summed = np.einsum("ij,kij->kj", own, self._spectra[:, matched.bins])
        data, synthetic = fft.irfft(summed, self._length).astype(float)

        per_period = template.period_s / template.step_s
        here, reach = matched.lags.start, round(MATCHING.noise_reach * per_period)
        last = len(template.lag_s) - weights.shape[1]
        own_reach = MATCHING.signal_reach * per_period
        nearby = np.arange(max(here - reach, round(own_reach)), min(here + reach, last))
        elsewhere = nearby[np.abs(nearby - here) > own_reach]
        scatter = robust_std(data[elsewhere])
        noise = float(np.hypot(scatter, self._leak(own, matched.bins, here)))
        seen, modelled = np.gradient([data, synthetic], template.step_s, axis=1)[:, elsewhere]
        unexplained = seen - modelled * np.clip(seen @ modelled / (modelled @ modelled), 0, 1)
        slope_noise = max(robust_std(unexplained), WINDOW_ERRORS.least_noise * robust_std(seen))

        widest = round(MATCHING.search * per_period)
        shifts = np.arange(-widest, widest + 1)
        near = shifts[np.abs(shifts) < per_period / 2]
        offset, height, _ = highest_peak(synthetic[here + near], near * template.step_s)
        top = here + round(float(offset) / template.step_s)
        curvature = -np.diff(synthetic[top - 1 : top + 2], 2)[0] / template.step_s**2
        sharpness = max(curvature / max(float(height), 1e-30), template.period_s**-2)
        mean_height = self._scale * np.sum(weights * template.values[matched.bins, matched.lags])
        return Match(
            shifts * template.step_s - offset,
            data[here + shifts] / noise,
            min(float(height), mean_height) / noise,
            float(offset),
            slope_noise / scatter / sharpness,
        )


class JMatcher(Matcher):
    """Matches the J waves alone, in data from which the rest of the synthetic has been taken."""

    _bar = MATCHING.j_bar

    def __init__(
        self, whole: Template, of_j_waves: Template, observed: FloatArray, synthetic: FloatArray
    ) -> None:
        own = of_j_waves.values * _share(whole, whole.values, synthetic)
        share = float(np.clip(_share(whole, synthetic, observed), MATCHING.least_share, 1))
        super().__init__(of_j_waves, observed - share * (synthetic - own), own)
        self.share = share
        # Strong features are taken out only as well as the synthetic has their size and time.
        strength = whole.weight[:, None] * whole.values**4 * _is_fitted(whole)
        left, modelled = observed - share * synthetic, share * synthetic
        misfit = np.sqrt(np.sum(strength * left**2) / np.sum(strength * modelled**2))
        others = (misfit * share * (synthetic - own)).astype(np.float32)
        self._others = fft.rfft(others, self._length)[:, : self._spectra.shape[-1]]

    def _leak(self, filter_spectra: ComplexArray, bins: slice, first_lag: int) -> float:
        matched = fft.irfft(np.sum(filter_spectra * self._others[bins], axis=0), self._length)
        reach = round(MATCHING.search * self._template.period_s / self._template.step_s)
        return float(
            np.sqrt(np.mean(matched[max(first_lag - reach, 0) : first_lag + reach] ** 2.0))
        )


def likeness(template: Template, observed: FloatArray) -> float:
    """Return the correlation of a correlogram with the template, away from zero lag."""
    share = _share(template, template.values, observed)
    return float(np.sign(share) * np.sqrt(abs(share * _share(template, observed, template.values))))


def _is_fitted(template: Template) -> BoolArray:
    return template.lag_s > LAYOUT.least_fitted_lag * template.period_s


def _share(template: Template, part: FloatArray, whole: FloatArray) -> float:
    """Return how much of one correlogram another holds, by least squares away from zero lag."""
    weighted = template.weight[:, None] * part * _is_fitted(template)
    return float(np.sum(weighted * whole) / max(np.sum(weighted * part), 1e-300))
