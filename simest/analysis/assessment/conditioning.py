"""An operating model whose truth is a fit."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from operating_models.model import OperatingModel
from simest.analysis.assessment.assessment import Assessment
from simest.analysis.assessment.fitted_rates import FittedRate, calf_shares, fitted_rates
from simest.catalogue.catalogue import Counts
from simest.core.array_types import Floats
from simest.core.errors import InputError
from simest.core.files import write_whole
from simest.core.settings import Table, validate
from simest.estimation.model import STAGES
from simest.estimation.sampling import draw_values
from simest.formatting import year_ranges
from simest.variables import LIFE_CYCLE_RATES

#: The first line of both files.
SIGNATURE = "# Written by simest from a fit. Change it by extending it: a new fit will replace it."
_SINGLES = ("calf_survival", "rho", "maturity_age", "maturity_spread", "r_star")
_FUTURE = (
    "Years with a value of their own are as fitted. Unsurveyed years, and any added by a later "
    "last_year, take `default`, with yearly noise of `sd` on the logit scale."
)


@dataclass(frozen=True, eq=False)
class Conditioned:
    table: Table
    draws: dict[str, list[float]]
    #: Where the simulator cannot follow the fit, and what it assumes instead.
    caveats: list[str]

    def model(self) -> OperatingModel:
        return validate(OperatingModel, self.table | {"draws": self.draws}, "the operating model")

    def write(self, path: Path) -> Path:
        self.model()  # write nothing that a study would refuse
        table = self.table
        if self.draws:
            rows = [self.draws, *zip(*self.draws.values(), strict=True)]
            lines = [SIGNATURE, *(",".join(map(str, row)) for row in rows), ""]
            table = table | {"draws": write_whole(draws_file(path), "\n".join(lines)).name}
        comments = [
            textwrap.fill(text, 98, initial_indent="# ", subsequent_indent="# ")
            for text in (_FUTURE, *self.caveats)
        ]
        return write_whole(path, "\n".join([SIGNATURE, *comments, "", tomli_w.dumps(table)]))


def draws_file(operating_model: Path) -> Path:
    return operating_model.with_suffix(".draws.csv")


def condition(fitted: Assessment, draws: int, seed: int) -> Conditioned:
    if min(draws, seed) < 0:
        raise InputError(f"draws and seed: expected 0 or more, found {min(draws, seed)}")
    problem, optimum, _ = fitted.solution
    points, years = optimum.values[None], fitted.counts.years
    if draws:
        points = np.vstack([points, draw_values(fitted.solved, draws, np.random.default_rng(seed))])
    rates = fitted_rates(problem, points)
    singles = {name: points[:, problem.index(name)].round(6) for name in _SINGLES}
    initial = dict(zip(STAGES, points[:, problem.initial].round(4).T, strict=True))
    trajectories = {name: _trajectory(rate, years) for name, rate in rates.items()}
    life_cycle = {name: trajectories.pop(name) for name in LIFE_CYCLE_RATES}
    survey = {
        name: value for name, value in trajectories.items() if value != 1 or name == "p_adult"
    }
    table = {
        "description": f"The fit of {fitted.name} to {fitted.source or 'a catalogue'}",
        "first_year": int(years[0]),
        "last_year": int(years[-1]),
        **{name: float(values[0]) for name, values in singles.items()},
        "maturity_ages": list(fitted.model.maturity_ages),
        "female_fraction": fitted.model.female_fraction,
        "grey_blazed": float(rates["calf_share"].default[0]),
        "initial": {stage: float(numbers[0]) for stage, numbers in initial.items()},
        **life_cycle,
        "survey": _schedule(fitted.counts, float(optimum.values[problem.index("reporting_rate")]))
        | survey,
    }
    columns = singles | {f"initial.{stage}": numbers for stage, numbers in initial.items()}
    for name, rate in rates.items():
        columns |= _columns(name, rate, years)
    drawn = {name: column[1:].tolist() for name, column in columns.items() if np.ptp(column) > 0}
    return Conditioned(table, drawn, list(_caveats(fitted, bool(draws))))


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


def _schedule(counts: Counts, reporting_rate: float) -> Table:
    """The fieldwork as it was done. Later years have one flight at the usual effort."""

    def ranges(where: np.ndarray) -> list[str]:
        return year_ranges(counts.years[where].tolist()).split(",")

    def by_year(values: Floats, where: np.ndarray, default: float) -> Table:
        runs = _runs(values[None], where, counts.years)
        return {"default": default} | {span: float(value[0]) for span, value in runs.items()}

    work, schedule = counts.fieldwork, dict[str, Any]()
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


def _caveats(fitted: Assessment, has_draws: bool) -> Iterator[str]:
    problem, optimum, uncertainty = fitted.solution
    if fitted.status != "converged":
        yield "The fit did not converge."
    if fitted.model.recruit_split == "as_printed":
        yield (
            "The fit used recruit_split = as_printed, which no population of whales can follow. "
            "Simulated catalogues will have fewer new cows than it expects if rho is above 0.5, "
            "and more if below."
        )
    if (over := calf_shares(problem, optimum.values[None])[0] > 1.001).any():
        yield (
            f"The fit's p_calf is above its p_adult in {year_ranges(problem.counts.years[over])}. "
            "A simulated calf is seen only with her mother, so fewer will be catalogued then."
        )
    if optimum.values[problem.index("reporting_rate")] > 1:
        yield "The fit's reporting_rate is above 1, but a simulated death is counted once at most."
    if uncertainty.flat.any():
        held = ", and do not vary among the draws" if has_draws else ""
        yield f"Values that the data cannot estimate are as the optimiser left them{held}."
