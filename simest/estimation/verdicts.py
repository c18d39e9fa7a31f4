"""Where each estimate's precision comes from, and a verdict on it.

`simest fit` warns from these verdicts, so nothing here may import pandas or xarray.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from simest.core.array_types import Flags, Floats
from simest.core.life_cycles.cycle import SURVEY_RATES
from simest.core.years import split_name
from simest.estimation.derived import jacobian, parameter_indices, quantity_names
from simest.estimation.prediction import predict
from simest.estimation.problem import Problem
from simest.estimation.result import Solution
from simest.estimation.uncertainty.information import (
    Information,
    Inverse,
    estimated_spreads,
    moving_indices,
    with_spreads,
)
from simest.variables import ABUNDANCE, Glossary

#: What may set a quantity that the data could never determine.
NOTHING, PENALTIES, RANDOM_EFFECTS = "nothing", "penalties", "random effects"
MATURITY = "maturity curve"
#: From worst to best.
VERDICTS = (
    *("not estimable", "set by penalties", "set by maturity curve", "set by random effects"),
    *("weak", "leans on penalties", "leans on random effects", "on a bound", "estimable"),
)
#: A standard error is too large above this share of a parameter's scale: 0.15 for a probability.
WEAK = 0.5
_DERIVED_SCALES = {"mean_beta": 0.3, "growth_rate": 0.04}
DERIVED = (*_DERIVED_SCALES, *ABUNDANCE)
#: The least curvature that differences can tell from none, in units of `Problem.scale`.
_ROUNDING = 1e-9


def expected_information(solution: Solution) -> Information:
    """The information that such data hold on average, if the estimates are the truth.

    Unlike the observed curvature, it is exactly flat along a ridge, wherever a penalty has put
    the estimates on it. Where m-arrays will not do, the expected histories are too many to list,
    so this is the observed curvature.
    """
    problem, optimum, _ = solution
    values, indices = optimum.values, moving_indices(problem)
    if problem.cycle.has_m_arrays:
        problem = problem.with_counts(predict(problem, values).expected_counts())
    blank = np.zeros((len(indices), len(indices)))
    p_adult = Information(problem, values, indices, blank, blank).usual_detection()[0]
    penalties = map(problem.penalty, estimated_spreads(problem))
    variances = [one.reference_variance(p_adult) for one in penalties]
    problem = with_spreads(problem, np.sqrt(variances))
    return Information.at(problem, values, problem.hessian(values, indices)[:, indices])


def suggests_ridge(information: Information) -> bool:
    """Whether it is worth the exact search: a direction is flat, or a steady rate is vague."""
    problem, curvature = information.problem, information.data + information.shrinkage
    felt = information.holding(np.abs(curvature.diagonal()) < _ROUNDING)
    root, flat = felt.invert(felt.data + felt.shrinkage)
    rates = map(problem.rate, problem.cycle.life_cycle_rates)
    steady = np.isin(felt.indices, [it.indices[0] for it in rates if not np.ptp(it.indices)])
    errors = np.linalg.norm(root, axis=0) / problem.scale[felt.indices]
    return bool(flat.any() or (errors[steady] > WEAK / 2).any())


def _holding_bounds(information: Information, pinned: Flags, distance: Floats) -> Information:
    """`pinned` and `distance` are over the whole vector."""
    problem, indices = information.problem, information.indices
    pinned, distance = pinned[indices], distance[indices]
    # Where nobody is expected to be seen, the expected counts have no curvature to measure.
    unseen = pinned & _of_survey(problem)[indices] & (distance > 0)
    return information.holding(unseen | (pinned & ~_moves_derived(information, pinned, distance)))


def _of_survey(problem: Problem) -> Flags:
    survey = [problem.rate(name).indices for name in (*SURVEY_RATES, *problem.cycle.sighting_rates)]
    return np.isin(np.arange(len(problem.names)), survey)


def _pinned(solution: Solution, on_ridge: Flags) -> Flags:
    """The parameters whose verdict is "on a bound". `on_ridge` marks quantities."""
    problem, _, uncertainty = solution
    slid = np.isin(np.arange(len(problem.names)), parameter_indices(problem)[on_ridge])
    # One that could lie far from its bound may be there only because a ridge ends there.
    narrow = np.abs(uncertainty.bound_distance) < WEAK * problem.scale
    unseen = _of_survey(problem) & (uncertainty.bound_distance > 0)
    return uncertainty.at_bound & (narrow | unseen) & ~slid


def _moves_derived(information: Information, pinned: Flags, distance: Floats) -> Flags:
    """Those whose own interval moves a derived quantity by more than its standard error.

    Holding such a parameter would make the quantity look far surer than it is.
    """
    moves = np.zeros(len(pinned), dtype=bool)
    if not pinned.any():
        return moves
    problem, held = information.problem, information.holding(pinned)
    names = quantity_names(problem)
    derived = [names.index(name) for name in _derived_names(problem)]
    slopes = np.nan_to_num(
        jacobian(problem, information.values, information.indices)[1][:, derived]
    )
    root = held.invert(held.data + held.shrinkage).root
    errors = root @ slopes[~pinned]
    shared = (information.data + information.shrinkage)[np.ix_(pinned, ~pinned)]
    following = slopes[pinned] - shared @ root.T @ errors
    shifts = np.abs(following * distance[pinned, None])
    moves[pinned] = (shifts > np.linalg.norm(errors, axis=0)).any(axis=1)
    return moves


@dataclass(frozen=True, eq=False)
class Precision:
    """Arrays have an entry for every reported quantity, in the order of `names`."""

    information: Information
    names: list[str]
    estimate: Floats
    #: index × quantity.
    slopes: Floats
    on_bound: Flags
    #: What sets each quantity that no amount of data could determine. It is empty for the others.
    set_by: np.ndarray

    @classmethod
    def of(
        cls, solution: Solution, set_by: Mapping[str, str], information: Information | None = None
    ) -> Self:
        """`information` is the `expected_information`, if the caller has it already."""
        names = quantity_names(solution.problem)
        sources = np.array([set_by.get(name, "") for name in names])
        pinned = _pinned(solution, sources != "")
        information = _holding_bounds(
            information or expected_information(solution),
            pinned,
            solution.uncertainty.bound_distance,
        )
        problem, indices = information.problem, information.indices
        estimate, slopes = jacobian(problem, information.values, indices)
        slopes = np.nan_to_num(slopes)
        # A parameter may be on a bound and yet not be held, for the sake of what it moves.
        on_bound = np.abs(slopes[~pinned[indices]]).sum(axis=0) == 0
        # δ is a share of 1 − γ, so on its bound it still has a slope in γ.
        on_bound |= np.isin(parameter_indices(problem), np.flatnonzero(pinned))
        return cls(information, names, estimate, slopes, on_bound & (sources == ""), sources)

    @cached_property
    def curvature(self) -> Floats:
        return self.information.data + self.information.shrinkage

    @cached_property
    def unpenalised(self) -> Inverse:
        return self.information.invert(self.curvature - self.information.penalties)

    @cached_property
    def measures(self) -> dict[str, Floats]:
        """Standard errors and shares of precision; missing on a bound, and if not estimable."""
        whole, bare = map(self.information.invert, (self.curvature, self.information.data))
        se, se_bare = map(self._errors, (whole, bare))
        se_unpenalised = self._errors_without_penalties()
        # Rounding, or a bound that cuts a ridge short, can give a redundant quantity an error.
        se[self.set_by == NOTHING] = np.nan
        se_unpenalised[np.isin(self.set_by, (NOTHING, PENALTIES))] = np.nan
        se_bare[np.isin(self.set_by, (NOTHING, PENALTIES, RANDOM_EFFECTS))] = np.nan
        without_penalties = np.minimum(np.nan_to_num((se / se_unpenalised) ** 2), 1)
        data = np.minimum(np.nan_to_num((se / se_bare) ** 2), without_penalties)
        found = {
            "se": se,
            "se_without_penalties": se_unpenalised,
            "from_data": data,
            "from_random_effects": without_penalties - data,
            "from_penalties": 1 - without_penalties,
        }
        return {name: np.where(np.isnan(se), np.nan, values) for name, values in found.items()}

    @cached_property
    def rows(self) -> dict[str, int]:
        """Where each parameter, year of a random rate and main derived quantity is in `names`."""
        problem = self.information.problem
        rows = {name: one for name, (one, _) in parameter_rows(problem).items()}
        rows |= {name: name for name in _derived_names(problem)}
        return {name: self.names.index(quantity) for name, quantity in rows.items()}

    @cached_property
    def scale(self) -> Floats:
        """A large change in each quantity. One that is no parameter nor rate has half its size."""
        problem = self.information.problem
        sizes = dict(parameter_rows(problem).values()) | _DERIVED_SCALES
        by_rate = {split_name(name)[0]: size for name, size in sizes.items()}
        by_rate = {name: size for name, size in by_rate.items() if name in problem.cycle.rates}
        return np.array(
            [
                sizes.get(name, by_rate.get(split_name(name)[0], estimate / 2))
                for name, estimate in zip(self.names, self.estimate, strict=True)
            ]
        )

    @cached_property
    def verdicts(self) -> np.ndarray:
        measures = self.measures
        leaning = measures["from_data"] < 0.5
        on_penalties = measures["from_penalties"] >= measures["from_random_effects"]
        tests = {
            "on a bound": self.on_bound,
            "not estimable": np.isnan(measures["se"]),
            "set by maturity curve": self.set_by == MATURITY,
            "set by penalties": np.isnan(measures["se_without_penalties"]),
            "set by random effects": self.set_by == RANDOM_EFFECTS,
            "weak": measures["se"] > WEAK * self.scale,
            "leans on penalties": leaning & on_penalties,
            "leans on random effects": leaning,
        }
        return np.select(list(tests.values()), list(tests), "estimable")

    def _errors_without_penalties(self) -> Floats:
        """A direction can be too flat for detection, and yet hardly move a δ near its limit."""
        se, units = self._errors(self.unpenalised), self.information.problem.scale
        units = units[self.information.indices]
        scaled = (self.curvature - self.information.penalties) * units * units[:, None]
        curvatures, directions = np.linalg.eigh(scaled)
        root = (directions / np.sqrt(np.maximum(curvatures, _ROUNDING))).T * units
        exact = np.linalg.norm(root @ self.slopes, axis=0)
        return np.where(np.isnan(se) & (exact <= WEAK * self.scale), exact, se)

    def _errors(self, inverse: Inverse) -> Floats:
        se = np.linalg.norm(inverse.root @ self.slopes, axis=0)
        return np.where(inverse.undetermined(self.slopes) | self.on_bound, np.nan, se)


def _derived_names(problem: Problem) -> list[str]:
    varies = "beta" in problem.cycle.rates and bool(problem.varying("beta").any())
    numbers = ["growth_rate", *(f"{name}[{problem.counts.years[-1]}]" for name in ABUNDANCE)]
    return ["mean_beta"] * varies + numbers * (not problem.model.is_conditional)


def parameter_rows(problem: Problem) -> dict[str, tuple[str, float]]:
    """For each row, the reported quantity that stands for it, and a large change in that."""
    years, rows = problem.counts.years, {}
    for index in np.setdiff1d(problem.free, problem.variance_parameters):
        name, scale = problem.names[index], float(problem.scale[index])
        if (stem := split_name(name)[0]) not in problem.cycle.rates:
            rows[name] = name, scale
            continue
        own = problem.rate(stem).indices == index
        if problem.varying(stem)[own].any():
            rows |= {f"{stem}[{year}]": (f"{stem}[{year}]", scale) for year in years[own]}
        else:
            rows[name] = f"{stem}[{years[own][0]}]", scale
    return dict(sorted(rows.items(), key=lambda row: _order(row[1][0], problem.glossary)))


def _order(quantity: str, glossary: Glossary) -> tuple[bool, int, int]:
    """The life cycle first, then the survey."""
    stem, year = split_name(quantity)
    of_survey = stem in glossary.rates and stem not in glossary.life_cycle_rates
    listed = [*glossary.variables, stem]  # the slopes of named covariates come last
    return of_survey, listed.index(stem), int(year or 0)
