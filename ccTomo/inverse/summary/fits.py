"""How well the model fits: row by row, in all, and for the data of each name."""

from collections.abc import Mapping

import numpy as np

from ccTomo.base.arrays import AnyArray, FloatArray, IntArray
from ccTomo.data.picks import join_columns
from ccTomo.inverse.given import Given
from ccTomo.inverse.iteration import Iterated
from ccTomo.inverse.summary.schema import DataFit, KindFit, Misfit, PickCounts

_NO_CORRECTIONS = ("predicted", "residual", "unsolved", "bending", "change")
# Data whose misfit in the joint model is this many times their errors are not explained by it.
_UNEXPLAINED = 1.5


def fit_columns(
    given: Given, iterated: Iterated, alongside: Mapping[str, FloatArray]
) -> dict[str, AnyArray]:
    """Return the computed columns of residuals.csv, in the order of the problem's rows."""
    solution, lengths = iterated.solution, [len(each.sigma_s) for each in given.sets]
    fit = join_columns([each.fit for each in given.sets], lengths)
    left_s, explained_by = solution.residual_s, iterated.problem.noise.explained_by
    apart = {"change", "structure"}
    terms = {"unsolved_s": alongside.keys() - apart}
    terms |= {f"{name}_s": {name} for name in alongside if name in apart}
    for column, names in terms.items():
        if names:
            fit[column] = explained_by(names, solution.residual_s, solution.pick_weights)
            left_s = left_s - fit[column]
    fit["residual_after_s"] = left_s
    fit["weight"] = solution.pick_weights * ~iterated.skipped
    # Any further rows stand for the curvature of data that have none of their own.
    fit = {name: column[: sum(lengths)] for name, column in fit.items()}
    for rows, each in zip(given.rows, iterated.about, strict=True):
        if each.bending_s is not None:
            fit.setdefault("bending_s", np.zeros(sum(lengths)))[rows] = each.bending_s
    return fit


class Fits:
    """The counts and misfits of some members of an inversion, or of all."""

    def __init__(self, given: Given, iterated: Iterated, fit: Mapping[str, AnyArray]) -> None:
        self._given, self._iterated, self._fit = given, iterated, fit
        self._sigma_s = np.concatenate([each.sigma_s for each in given.sets])
        self._everyone = list(range(len(given.members)))

    def _rows(self, members: list[int]) -> IntArray:
        return np.r_[tuple(self._given.rows[at] for at in members)]  # type: ignore[no-any-return]

    def counts(self, members: list[int] | None = None) -> PickCounts:
        """Return how many rows were given, used and doubted."""
        given, members = self._given, members or self._everyone
        rows, names = self._rows(members), {given.members[at].name for at in members}
        offered = sum(len(given.kept(name)) for name in names)

        def total(key: str) -> int:
            return sum(self._iterated.about[at].counts.get(key, 0) for at in members)

        return PickCounts(
            given=offered,
            used=len(rows),
            without_ray=offered - len(rows),
            down_weighted=int(np.sum(self._iterated.solution.pick_weights[rows] < 1)),
            events=int(np.sum(np.unique(given.events[rows]) >= 0)),
            windows=total("windows"),
            rays=total("rays"),
            near_focus=total("near_focus"),
            cycle_skips=int(self._iterated.skipped[rows].sum()),
        )

    def misfit(self, members: list[int] | None = None) -> Misfit:
        """Return the residuals of all rows before, and of those that have weight after.

        Which rows lose their weight depends on the model, and the figure of before must not.
        """
        every = self._rows(members or self._everyone)
        rows = every[self._fit["weight"][every] > 0]
        before, after = self._fit["residual_before_s"][every], self._fit["residual_after_s"][rows]
        return Misfit(
            rms_before_s=_mean(before**2) ** 0.5,
            chi2_per_pick_before=_mean((before / self._sigma_s[every]) ** 2),
            rms_after_s=_mean(after**2) ** 0.5,
            chi2_per_pick_after=_mean((after / self._sigma_s[rows]) ** 2),
        )

    def mean_corrections(self, members: list[int] | None = None) -> dict[str, float]:
        """Return the mean of each correction, in s."""
        rows = self._rows(members or self._everyone)
        return {
            name[:-2]: _mean(np.nan_to_num(column[rows]))
            for name, column in self._fit.items()
            if name.endswith("_s") and not name.startswith(_NO_CORRECTIONS) and len(rows)
        }

    def by_name(self) -> dict[str, DataFit]:
        """Return the fit and the caveats of the data of each name."""
        return {name: self._of(name) for name in self._given.splits}

    def _of(self, name: str) -> DataFit:
        given = self._given
        members = [at for at, each in enumerate(given.members) if each.name == name]
        counts, misfit = self.counts(members), self.misfit(members)
        notes = list(given.splits[name].notes)
        for at in members:
            notes += [*given.sets[at].caveats(), *self._iterated.about[at].notes]
        if skips := counts["cycle_skips"]:
            notes.append(f"{skips} picks seem to have skipped a cycle, and have a weight of 0.")
        if (widening := self._iterated.widening.get(name, 1.0)) > 1:
            notes.append(
                f"Fitted alone, these data scatter {widening:.2f} times more than sigma_s, so "
                "their errors were widened by that."
            )
        if len(given.splits) > 1 and (left := self._left_over(members) / widening) > _UNEXPLAINED:
            notes.append(
                f"The joint model leaves {left:.1f} times the errors of these data. They may "
                "disagree with the others, or see structure that the unknowns cannot hold."
            )
        fit: DataFit = {
            **counts,
            **misfit,
            "weight": given.weights.get(name, 1.0),
            "error_scale": widening,
            "mean_corrections_s": self.mean_corrections(members),
            "kinds": {given.sets[at].kind: self._of_kind(at) for at in members},
            "notes": list(dict.fromkeys(notes)),
        }
        for findings in filter(None, (given.sets[at].findings() for at in members)):
            fit.update(findings.summary())  # type: ignore[typeddict-item]
        return fit

    def _of_kind(self, member: int) -> KindFit:
        terms = self._iterated.about[member].noise.terms
        return {
            **self.misfit([member]),
            "used": len(self._given.sets[member].sigma_s),
            "shared_errors": {name: term.shape[1] for name, term in terms.items()},
        }

    def _left_over(self, members: list[int]) -> float:
        """Return the rms of the members' residuals in their own errors, shared ones included."""
        squares = 0.0
        for at in members:
            rows, noise = self._given.rows[at], self._iterated.about[at].noise
            white = noise.whitening(self._fit["weight"][rows]) @ self._fit["residual_after_s"][rows]
            squares += white @ white
        return float(np.sqrt(squares / max(len(self._rows(members)), 1)))


def _mean(values: FloatArray) -> float:
    return float(values.mean()) if len(values) else np.nan
