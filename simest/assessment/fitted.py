"""Models fitted to a user's own catalogue, as numbers. `simest.Assessment` adds the words.

xarray and pandas are imported only when they are asked for, so that `simest fit` starts quickly.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from simest.assessment.preparation import Data, FitPlan
from simest.catalogue.counts import Counts
from simest.catalogue.validation import Forbidden
from simest.core.array_types import Floats
from simest.core.errors import InputError, SimestError, suggest
from simest.core.years import split_name
from simest.estimation.derived import quantities, quantity_names
from simest.estimation.fitting import fit_counts, fit_problem, warm_up
from simest.estimation.model import Model
from simest.estimation.problem import Problem
from simest.estimation.result import (
    Estimate,
    Estimates,
    Fit,
    Solution,
    Status,
    flat_estimates,
    periods,
    series_of,
)

if TYPE_CHECKING:
    import pandas as pd

    from simest.assessment.diagnostics import Diagnostics


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel:
    """One model fitted to one catalogue."""

    name: str
    model: Model
    counts: Counts
    result: Fit
    #: The catalogue's file name, what its reader took for granted, and the histories left out.
    source: str = ""
    notes: tuple[str, ...] = ()
    dropped: tuple[Forbidden, ...] = ()
    #: None until `diagnose` has been called.
    diagnostics: "Diagnostics | None" = None
    #: The optimiser's parameters as they were saved, for a fit opened from a file.
    saved_values: Mapping[str, float] = field(default_factory=dict)

    @property
    def data(self) -> Data:
        return Data(self.counts, self.source, self.notes, self.dropped)

    @property
    def status(self) -> Status:
        return self.result.status

    @property
    def objective(self) -> float:
        return self.result.objective

    @property
    def components(self) -> Mapping[str, float]:
        return self.result.components

    @property
    def aic(self) -> float:
        return self.result.aic

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        return flat_estimates(self.result)

    def __getitem__(self, name: str) -> Estimate:
        """By flat name. A rate that is the same in all years needs no year."""
        years, stem = self.counts.years, split_name(name)[0]
        key = name.replace("mortality", "survival") if stem == "mortality" else name
        if key in self.result.series and self.estimates:
            if len(periods(self.result, key)) > 1:
                raise InputError(f"{name} varies by year; ask for one, as in '{name}[{years[-1]}]'")
            key = f"{key}[{years[0]}]"
        if key not in self.estimates:
            known = [*self.result.parameters, *self.result.series, "mortality"]
            cause = suggest(stem, known)
            if stem in self.model.absent:
                cause = self.model.why_absent(stem)
            elif stem in known:
                cause = self.result.message or f"its years are {years[0]}-{years[-1]}"
            raise InputError(f"this fit has no estimate of '{name}'; {cause}")
        found = self.estimates[key]
        if stem != "mortality":
            return found
        with np.errstate(divide="ignore", invalid="ignore"):  # survival's interval may reach 0
            rate, lower, upper = (0 - np.log([found.estimate, found.upper, found.lower])).tolist()
            se = found.se and float(np.divide(found.se, found.estimate))
        return found._replace(estimate=rate, se=se, lower=lower, upper=upper)

    def __contains__(self, name: str) -> bool:
        """Whether indexing by that name gives an estimate."""
        try:
            return isinstance(name, str) and bool(self[name])
        except InputError:
            return False

    def estimable_years(self, series: str, years: Iterable[int]) -> list[int]:
        """Those of these years whose value may enter a mean or a sentence."""
        cells = ((year, self.estimates.get(f"{series}[{year}]")) for year in years)
        return [int(year) for year, cell in cells if cell and cell.is_estimable]

    def to_frame(self) -> "pd.DataFrame":
        """A row for each estimate, by a name such as "rho" or "delta[2015]".

        Returns:
            A data frame with the columns `quantity`, `year`, `estimate`, `se`, `lower`, `upper` and
            `at_bound`.

        Example:
            >>> import simest
            >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
            >>> fitted.to_frame().loc["calved[2010]", "quantity"]
            'calved'
        """
        import pandas as pd

        index = pd.Index(list(self.estimates), name="name", dtype=object)
        frame = pd.DataFrame(list(self.estimates.values()), index, list(Estimate._fields))
        parts = [split_name(name) for name in index]
        frame.insert(0, "quantity", [stem for stem, _ in parts])
        frame.insert(1, "year", pd.array([year and int(year) for _, year in parts], dtype="Int64"))
        return frame

    def diagnose(
        self,
        *,
        restarts: int = 10,
        bootstrap: int = 99,
        retrospective: int | Sequence[int] = 5,
        seed: int = 1,
    ) -> Self:
        """A copy with `diagnostics`. A count of 0 leaves that check out.

        Args:
            restarts: Fits from jittered starting values. A better one takes this fit's place.
            bootstrap: Catalogues to simulate and refit, for goodness of fit.
            retrospective: How many final surveys to remove in turn, or the years to end in.
            seed: For the restarts and the bootstrap.

        Returns:
            The fit, whose `diagnostics` has the tables `bounds`, `restarts`, `goodness`,
            `retrospective` and `mohn_rho`.

        Example:
            >>> import simest
            >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
            >>> checked = fitted.diagnose(restarts=2, bootstrap=0, retrospective=3)
            >>> checked.diagnostics.retrospective.index.tolist()
            [2009, 2008, 2007]
        """
        from simest.assessment.diagnostics import diagnose

        best, found = diagnose(self.solved, restarts, bootstrap, retrospective, seed)
        result = self.result if best is self.solved else _without_unused(best)
        return replace(self, result=result, diagnostics=found)

    @property
    def optimum_by_name(self) -> Mapping[str, float]:
        """The optimiser's parameters, as a file holds them."""
        if self.result.solution is None:
            return self.saved_values
        problem, optimum, _ = self.result.solution
        return problem.named(optimum.values)

    @cached_property
    def solved(self) -> Fit:
        """The result with the optimiser's own view of it, which a file does not hold."""
        found = self.result
        if found.solution is None and self.saved_values:
            problem = Problem.of(self.model, self.counts)
            start = problem.start_from(self.saved_values)
            found = _refit(problem, start, found)
        if found.solution is None:
            raise SimestError(f"the fit of {self.name} failed: {found.message}")
        return found

    @property
    def solution(self) -> Solution:
        assert self.solved.solution is not None
        return self.solved.solution

    def __setstate__(self, state: dict[str, Any]) -> None:
        """R saves a fit as a pickle, whose cached tables may be older than `calved` too."""
        self.__dict__.update(state)
        if (whole := with_calved(self)) is not self:
            self.__dict__.clear()
            self.__dict__.update({one.name: getattr(whole, one.name) for one in fields(whole)})


def _refit(problem: Problem, values: Floats, stored: Fit) -> Fit:
    """From the values of a stored fit, and its other minima."""
    rivals = [problem.start_from(other.values) for other in stored.other_minima]
    return fit_problem(problem, np.clip(values, problem.low, problem.high), rivals=rivals)


def with_calved(fitted: FittedModel) -> FittedModel:
    """A fit that was saved without the series `calved`, with that added and nothing changed."""
    stored = fitted.result
    if "calved" in (*stored.series, *fitted.model.absent) or stored.status == "failed":
        return fitted
    problem = Problem.of(fitted.model, fitted.counts)
    values = problem.start_from(fitted.optimum_by_name)
    with np.errstate(all="ignore"):
        named = dict(
            zip(quantity_names(problem), quantities(problem, values[None])[0], strict=True)
        )
    estimate = np.array([named[f"calved[{year}]"] for year in stored.years])
    refit = _refit(problem, values, stored)
    found = series_of(refit, "calved")
    # From a fit that did not converge, the optimiser moves on, so its errors are taken as shares.
    scale = estimate / np.maximum(found.estimate, 1e-300)
    row = estimate, scale * found.se, scale * found.lower, scale * found.upper, found.at_bound
    annual = Estimates._make(map(np.vstack, zip(stored.annual, row, strict=True)))
    return replace(fitted, result=replace(stored, series=(*stored.series, "calved"), annual=annual))


def fit_models(plan: FitPlan, data: Data) -> list[FittedModel]:
    warm_up(plan.models.values())  # so that a fit's `seconds` are its own
    return [
        fitted_model(name, model, data, fit_counts(data.counts, model))
        for name, model in plan.models.items()
    ]


def fitted_model(name: str, model: Model, data: Data, fit: Fit) -> FittedModel:
    counts = data.counts.read_by(model.cycle)
    return FittedModel(name, model, counts, _without_unused(fit), *data[1:])


def _without_unused(fit: Fit) -> Fit:
    """The fit less the quantities that its model does not have."""
    if fit.status == "failed":
        return fit
    has_single = ~np.isnan(fit.single.estimate)
    always_one = ((fit.annual.estimate == 1) & (fit.annual.se == 0)) | np.isnan(fit.annual.estimate)
    has_series = ~(np.isin(fit.series, ["presence", "visibility"]) & always_one.all(axis=1))
    has_series &= ~np.isnan(fit.annual.estimate).all(axis=1)
    return replace(
        fit,
        parameters=tuple(np.array(fit.parameters)[has_single].tolist()),
        series=tuple(np.array(fit.series)[has_series].tolist()),
        single=Estimates._make(array[has_single] for array in fit.single),
        annual=Estimates._make(array[has_series] for array in fit.annual),
    )
