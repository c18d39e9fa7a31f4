"""An operating model made from a fit: its yearly rates, and what they are beyond the data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
from scipy.special import logit

from operating_models.model import OperatingModel
from simest.assessment.fitted import FittedModel
from simest.core.array_types import Flags, Floats, Indices
from simest.core.errors import InputError
from simest.core.limits import MOST_DRAWS, whole_number
from simest.core.settings import Table, validate
from simest.core.years import select_years
from simest.estimation.capacity import capacity, first_rates, fullness
from simest.estimation.derived import quantities, quantity_names
from simest.estimation.dynamics import by_state, has_calf
from simest.estimation.model import Model
from simest.estimation.problem import Problem
from simest.estimation.result import SAME_MINIMUM
from simest.estimation.sampling import draw_values
from simest.formatting import year_ranges

_DIGITS = 7
#: As a share of its scale. The optimiser stops a hair short of a bound.
_NO_CROWDING = 1e-6

_SINGLES = ("calf_survival", "rho", "maturity_age", "maturity_spread", "r_star")


@dataclass(frozen=True, eq=False)
class FittedRate:
    """The first axis of each number runs over parameter vectors: the estimate, then its draws."""

    yearly: Floats
    #: The years whose value the fit gives. The others take the default, with its noise.
    known: Flags
    default: Floats
    sd: Floats
    autocorrelation: Floats


def fitted_rates(
    problem: Problem, points: Floats, estimable: Mapping[str, Flags] | None = None
) -> dict[str, FittedRate]:
    """By their names in an operating model. `estimable` is by year; by default, all are."""
    cycle = problem.cycle
    estimable = estimable or dict.fromkeys(cycle.rates, np.ones(len(problem.counts.years), bool))
    yearly, levels = _rates(problem, points), _levels(problem, points)
    rates = {
        name: _rate(problem, points, name, yearly[name], levels[name], estimable[name])
        for name in cycle.rates
        if name not in ("p_calf", *cycle.unused_rates)
    }
    rates["calf_share"] = _calf_share(problem, points)
    # After rounding, and with a γ that varies, a rate such as δ may have less room than it takes.
    for name, earlier in cycle.competing.items():
        own, rivals = rates[name], [rates[it] for it in earlier]
        rates[name] = replace(
            own,
            yearly=np.minimum(own.yearly, np.round(1 - sum(it.yearly for it in rivals), _DIGITS)),
            default=np.minimum(
                own.default, np.round(1 - sum(it.default for it in rivals), _DIGITS)
            ),
        )
    return rates


def _rates(problem: Problem, points: Floats) -> dict[str, Floats]:
    """Each as point × year, with P^A as an operating model states it."""
    rates = problem.yearly(points) | {"p_adult": problem.usual_p_adult(points)}
    return {name: np.clip(rates[name], 0, 1).round(_DIGITS) for name in problem.cycle.rates}


def _levels(problem: Problem, points: Floats) -> dict[str, Floats]:
    """The rates less what comes and goes, noise and covariates. Walks and trends last."""
    steady, model = points.copy(), problem.model
    for name in problem.sigmas:
        if model.rate(name).random != "walk":
            steady[:, problem.rate(name).effects] = 0
    return _rates(problem.without_covariates(), steady)


def _rate(
    problem: Problem, points: Floats, name: str, yearly: Floats, level: Floats, estimable: Flags
) -> FittedRate:
    """The default carries on the rule of the last year: its value, or that of a median year."""
    years, parameters = problem.counts.years, problem.rate(name)
    # The last year's life-cycle rates lead beyond the data.
    of_lives = name in problem.cycle.life_cycle_rates
    known = years < years[-1] if of_lives else problem.counts.surveyed
    last = -1 if of_lives else int(np.flatnonzero(known)[-1])
    free = np.isin(years, select_years(problem.model.rate(name).free, *years[[0, -1]].tolist()))
    sd, autocorrelation = np.zeros((2, len(points)))
    if free[last] and (free & known).any():
        sound = free & known & estimable
        own = yearly[:, sound if sound.any() else free & known]
        lower, upper = np.percentile(logit(np.clip(own[0], 0.01, 0.99)), [25, 75])
        sd += round((upper - lower) / 1.349, 3)  # the quartiles of a normal distribution
        return FittedRate(yearly, known, np.median(own, axis=1).round(_DIGITS), sd, autocorrelation)
    walks = problem.model.rate(name).random == "walk"
    if parameters.sigma is not None and parameters.shifted[last] and not walks:
        sd = np.abs(points[:, parameters.sigma]).round(4)
        if parameters.autocorrelation is not None:
            autocorrelation = points[:, parameters.autocorrelation].round(4)
    return FittedRate(yearly, known, level[:, last], sd, autocorrelation)


def _mothers(problem: Problem, points: Floats) -> tuple[Floats, Floats]:
    """point × year: those with a calf, and the probability that one of them is seen."""
    cycle, series = problem.cycle, problem.yearly(points)
    mothers = (problem.females(points).states + 1e-200) * has_calf(cycle)
    seen = (
        by_state((state.seen for state in cycle.states), series) * problem.counts.surveyed[:, None]
    )
    return mothers.sum(axis=2), np.average(seen, axis=2, weights=mothers)


def calf_shares(problem: Problem, points: Floats) -> Floats:
    """P^C ÷ P^A, or NaN where no mother can be seen. A simulator sees calves with mothers only."""
    seen = _mothers(problem, points)[1]
    seen = np.where(seen[0] > 1e-4, np.maximum(seen, 1e-9), np.nan)
    return problem.yearly(points)["p_calf"] / seen


def _calf_share(problem: Problem, points: Floats) -> FittedRate:
    shares = np.minimum(calf_shares(problem, points), 1)
    known = ~np.isnan(shares[0])
    pairs = np.multiply(*_mothers(problem, points))[:, known]
    overall = (shares[:, known] * pairs).sum(axis=1) / np.maximum(pairs.sum(axis=1), 1e-300)
    # Yearly shares rest on a few calves each, so their scatter is mostly chance and not noise.
    none = np.zeros(len(points))
    return FittedRate(shares.round(_DIGITS), known, overall.round(_DIGITS), none, none)


@dataclass(frozen=True, eq=False)
class Conditioned:
    table: Table
    draws: dict[str, list[float]]

    def model(self) -> OperatingModel:
        return validate(OperatingModel, self.table | {"draws": self.draws}, "the operating model")


def check_can_be_simulated(model: Model) -> None:
    if model.is_conditional:
        raise InputError(
            'a model with likelihood = "conditional" gives no numbers of animals to start from, '
            "so it cannot be written as an operating model"
        )


def condition(fitted: FittedModel, draws: int, seed: int) -> Conditioned:
    check_can_be_simulated(fitted.model)
    draws, seed = whole_number(draws, "draws", most=MOST_DRAWS), whole_number(seed, "seed")
    problem, optimum, _ = fitted.solution
    points = optimum.values[None].copy()
    if draws:
        check_can_be_drawn(fitted.model)
        points = np.vstack([points, draw_values(fitted.solved, draws, np.random.default_rng(seed))])
    description = f"The fit of {fitted.name} to {fitted.source or 'a catalogue'}"
    for index, donors in stand_ins(fitted).items():
        points[:, index] = np.median(points[:, donors], axis=1)
    return conditioned_on(problem, points, description, _estimable(fitted))


def _estimable(fitted: FittedModel) -> dict[str, Flags]:
    years, rates = fitted.counts.years, fitted.model.cycle.rates
    return {name: np.isin(years, fitted.estimable_years(name, years)) for name in rates}


def stand_ins(fitted: FittedModel) -> dict[int, Indices]:
    """By index, each value of a rate on which no data bear, and those whose median replaces it.

    They are the rate's estimable yearly values, or else its last value before. Across a gap in the
    surveys, values that are not estimable still fit the data together, so those must stay.
    """
    problem, optimum, _ = fitted.solution
    lowest, found = problem.evaluate(optimum.values[None])[0], {}
    for name, estimable in _estimable(fitted).items():
        indices = problem.rate(name).indices
        if name not in problem.cycle.life_cycle_rates:
            estimable = estimable & problem.counts.surveyed
        yearly = indices[estimable & problem.has_own_estimate(name)]
        for index in np.setdiff1d(np.intersect1d(indices, problem.free), indices[estimable]):
            start = np.argmax(indices == index)
            donors = yearly if len(yearly) else indices[:start][estimable[:start]][-1:]
            if len(donors):
                trial = optimum.values.copy()
                trial[index] = np.median(trial[donors])
                if abs(problem.evaluate(trial[None])[0] - lowest) < SAME_MINIMUM:
                    found[int(index)] = donors
    return found


def conditioned_on(
    problem: Problem, points: Floats, description: str, estimable: Mapping[str, Flags] | None = None
) -> Conditioned:
    """The first parameter vector gives the stated values, and the others the draws."""
    model, cycle = problem.model, problem.cycle
    check_can_be_simulated(model)
    pressures = _pressures(problem, points)
    # The simulator crowds the rates for itself.
    rates, years = fitted_rates(problem.without_crowding(), points, estimable), problem.counts.years
    # As reported, since a stable start derives r* and the stages from the rates.
    with np.errstate(invalid="ignore", divide="ignore"):  # of growth_rate, which is not used
        reported = dict(zip(quantity_names(problem), quantities(problem, points).T, strict=True))
    # Only a stable start can say that the classes have other shares in each stage.
    stable = model.starts_stable and len(cycle.classes) > 1
    derived = {*cycle.rates, *["r_star"] * stable}
    singles = {name: reported[name].round(6) for name in _SINGLES if name not in derived}
    stages = [cycle.main_stage] if stable else cycle.stages
    initial = {stage: reported[f"{stage}[{years[0]}]"].round(4) for stage in stages}
    trajectories = {name: _trajectory(rate, years) for name, rate in rates.items()}
    of_lives = {name: trajectories.pop(name) for name in cycle.life_cycle_rates if name in rates}
    needed = ("p_adult", *cycle.sighting_rates)
    survey = {name: value for name, value in trajectories.items() if value != 1 or name in needed}
    table = {
        "description": description,
        **({} if model.life_cycle is None else {"life_cycle": model.life_cycle}),
        "first_year": int(years[0]),
        "last_year": int(years[-1]),
        **{name: float(values[0]) for name, values in singles.items()},
        "maturity_ages": list(model.maturity_ages),
        "female_fraction": model.female_fraction,
        "grey_blazed": float(rates["calf_share"].default[0]),
        "initial": ({"stable": True} if stable else {})
        | {stage: float(numbers[0]) for stage, numbers in initial.items()},
        **of_lives,
        **pressures,
        "survey": _schedule(problem, float(points[0, problem.index("reporting_rate")])) | survey,
    }
    columns = singles | {f"initial.{stage}": numbers for stage, numbers in initial.items()}
    for name, rate in rates.items():
        columns |= _columns(name, rate, years)
    drawn = {name: column[1:].tolist() for name, column in columns.items() if np.ptp(column) > 0}
    return Conditioned(table, drawn)


def can_be_drawn(model: Model) -> bool:
    return not model.density_dependence or "crowding" in model.fixed


def check_can_be_drawn(model: Model) -> None:
    if not can_be_drawn(model):
        raise InputError(
            "an operating model has one carrying capacity, so it cannot hold draws from a fit that "
            "estimates density dependence; write the fit with no draws"
        )


def _pressures(problem: Problem, points: Floats) -> Table:
    """Any removals, and the carrying capacity that gives the simulator the fit's crowding."""
    table: Table = {}
    if (removals := problem.counts.fieldwork.removals).any():
        runs = _runs(removals[None], removals > 0, problem.counts.years)
        table["removals"] = {"default": 0} | {span: float(it[0]) for span, it in runs.items()}
    if (density := problem.model.density_dependence) is None:
        return table
    if len(points) > 1:
        check_can_be_drawn(problem.model)
    index, estimate = problem.index("crowding"), points[:1]
    if estimate[0, index] <= _NO_CROWDING * problem.scale[index]:
        return table
    # The simulator's is that of the first year's own rates, with their noise.
    most = capacity(problem, fullness(problem, estimate, first_rates(problem, estimate)))[0]
    if not np.isfinite(most):
        raise InputError(
            "at the first year's rates, the population either does not grow or never stops, so the "
            "fit's crowding cannot be written as a carrying capacity"
        )
    keys = {"density_rate": density.rate, "density_exponent": density.exponent}
    return table | {"departures": {"carrying_capacity": round(float(most), 2), **keys}}


def _runs(values: Floats, where: np.ndarray, years: np.ndarray) -> dict[str, Floats]:
    """The columns of `values` in these years, once for each run of years that share one."""
    runs = {}
    for (wanted, _), group in groupby(
        range(len(years)), lambda at: (where[at], values[:, at].tobytes())
    ):
        run = list(group)
        if wanted:
            runs[year_ranges(years[run].tolist())] = values[:, run[0]]
    return runs


def _own_years(rate: FittedRate, years: np.ndarray) -> dict[str, Floats]:
    return _runs(
        rate.yearly, rate.known & (rate.yearly != rate.default[:, None]).any(axis=0), years
    )


def _trajectory(rate: FittedRate, years: np.ndarray) -> float | Table:
    table: Table = {"default": float(rate.default[0])}
    table |= {span: float(values[0]) for span, values in _own_years(rate, years).items()}
    if rate.sd.any():
        quiet = year_ranges(years[rate.known].tolist()).split(",")
        table["sd"] = {"default": float(rate.sd[0]), **dict.fromkeys(quiet, 0)}
    if rate.autocorrelation.any():
        table["autocorrelation"] = float(rate.autocorrelation[0])
    return table if len(table) > 1 else table["default"]


def _columns(name: str, rate: FittedRate, years: np.ndarray) -> dict[str, Floats]:
    return {
        name: rate.default,
        **{f"{name}[{span}]": values for span, values in _own_years(rate, years).items()},
        f"sigma_{name}": rate.sd,
        f"autocorrelation_{name}": rate.autocorrelation,
    }


def _schedule(problem: Problem, reporting_rate: float) -> Table:
    """The fieldwork as it was done. Later years have one flight at the usual effort."""
    counts = problem.counts

    def ranges(where: np.ndarray) -> list[str]:
        return year_ranges(counts.years[where].tolist()).split(",")

    def by_year(values: Floats, where: np.ndarray, default: float) -> Table:
        runs = _runs(values[None], where, counts.years)
        return {"default": default} | {span: float(value[0]) for span, value in runs.items()}

    work, schedule = counts.fieldwork, dict[str, Any]()
    if problem.model.effort_link:
        schedule["effort_link"] = problem.model.effort_link
    if counts.unmatched.any():
        schedule["count_only"] = ranges(counts.unmatched)
    if not counts.surveyed.all():
        schedule["skip"] = ranges(~counts.surveyed)
    if (unusual := counts.surveyed & (work.effort != 1)).any():
        schedule["effort"] = by_year(work.effort, unusual, 1)
    if work.second_flight.any():
        schedule["second_flight"] = ranges(work.second_flight > 0)
    if work.tested.any():
        schedule["pregnancy_tests"] = {
            "sensitivity": round(float(np.average(work.sensitivity, weights=work.tested)), 6),
            "specificity": round(float(np.average(work.specificity, weights=work.tested)), 6),
            "sample_size": by_year(work.tested, work.tested > 0, 0),
        }
    if not np.isnan(reporting_rate):
        rates = np.full(len(counts.years), round(min(reporting_rate, 1), 6))
        schedule["strandings"] = {"reporting_rate": by_year(rates, np.isfinite(work.strandings), 0)}
    return schedule
