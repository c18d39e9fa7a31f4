"""A model's priors, laid out as a transformation of standard normal deviates."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import logit

from simest.catalogue.counts import Counts
from simest.core.array_types import Flags, Floats
from simest.core.years import select_years
from simest.estimation.baseline import informed_years
from simest.estimation.kernel.loading import module_for
from simest.estimation.kernel.simd import WIDTH
from simest.estimation.model import PENALTIES, Model
from simest.estimation.model.priors import DEFAULT_PRIORS, Priors, Range
from simest.estimation.posterior.coordinates import Coordinates
from simest.estimation.posterior.transform import (
    IDENTITY,
    LOG,
    LOGIT,
    Transform,
    transformed,
)
from simest.estimation.problem import Problem
from simest.estimation.uncertainty.intervals import Z_95
from simest.variables import CAUSES

#: The rates through which a cause can act, and the value that each has if it strikes every whale.
WORST = {cause.rate: int(cause.rises) for cause in CAUSES.values()} | {"presence": 0}
#: What these are when their cause is absent, unless the model says otherwise.
_UNSTRUCK = {name: 1.0 - WORST[name] for name in WORST.keys() - {"beta", "gamma", "survival"}}
_SINGLE_LINKS = {
    "calf_survival": LOGIT,
    "rho": LOGIT,
    "maturity_age": IDENTITY,
    "maturity_spread": LOG,
    "r_star": IDENTITY,
    "reporting_rate": LOG,
}


class Stated(NamedTuple):
    """One prior, as a model file would give it."""

    key: str
    ends: Range


class _Row(NamedTuple):
    link: int
    target: int
    parent: int = -1
    spread: int = -1
    base: int = -1
    mean: float = 0.0
    sd: float = 1.0
    start: float = 0.0
    end: float = 1.0
    carried: float = 0.0


@dataclass(frozen=True, eq=False)
class Prior:
    """With the problem whose parameters it gives, which has no sighting penalties."""

    problem: Problem
    transform: Transform
    #: The names of the values that follow the problem's own.
    hyperparameters: tuple[str, ...]
    #: The keys of `[priors]` that this model uses.
    stated: tuple[Stated, ...]
    #: For each rate through which a cause may act: its rows, and the years in which it may.
    causes: dict[str, tuple[list[int], Flags]]

    @classmethod
    def of(cls, model: Model, counts: Counts) -> Self:
        builder = _Builder(Problem.of(_bayesian(model), counts, pin_p_calf=False))
        builder.add_singles()
        for name in model.cycle.rates:
            builder.add_rate(name)
        if (index := builder.estimated("crowding")) is not None:
            builder.add_stated("crowding", _Row(LOG, index))
        problem, rows = builder.problem, builder.rows
        is_random = np.isin([row.target for row in rows], problem.random)
        transform = Transform(
            np.array([row[:5] for row in rows], dtype=np.int64).reshape(-1, 5),
            np.array([row[5:9] for row in rows], dtype=float).reshape(-1, 4),
            np.append(problem.start, np.zeros(len(builder.hyperparameters))),
            len(problem.start),
            np.where(is_random, 0.0, 1.0),
            np.array([row.carried for row in rows], dtype=float),
        )
        stated = tuple(Stated(*item) for item in builder.stated.items())
        return cls(problem, transform, tuple(builder.hyperparameters), stated, builder.causes)

    @property
    def size(self) -> int:
        return len(self.transform.indices)

    def values(self, deviates: Floats) -> tuple[Floats, Floats]:
        """For each draw of the deviates: the parameter vector, and the hyperparameters."""
        values, n = (
            transformed(np.array(deviates, order="C"), self.transform),
            len(self.problem.start),
        )
        return values[:, :n].copy(), values[:, n:]

    @cached_property
    def _density(self) -> Any:
        return module_for(self.problem.cycle, "simest.estimation.posterior.density")

    def __getstate__(self) -> dict[str, Any]:
        return {it.name: getattr(self, it.name) for it in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (transform := state["transform"]).carried is None:
            state["transform"] = transform._replace(carried=np.zeros(len(transform.indices)))
        vars(self).update(state)

    @cached_property
    def coordinates(self) -> Coordinates:
        """A year's count shows a hazard of about twice its own coefficient of variation."""
        counts = self.problem.counts
        least = 2 / math.sqrt(max(np.median(counts.pairs[counts.surveyed][-15:]), 4))
        # Deaths lower every later count too.
        causes = [
            (rows, least / 4 if name == "survival" else least)
            for name, (rows, _) in self.causes.items()
        ]
        return Coordinates.of(self.transform, causes)

    @cached_property
    def _target(self) -> tuple[Any, ...]:
        return self.coordinates, self.transform, self.problem.kernel_inputs

    def log_densities(self, positions: Floats) -> Floats:
        """Of the posterior. `positions` are in the sampler's `coordinates`, as row × walker."""
        return self._density.log_densities(positions, *self._target)

    def leapfrog(
        self, positions: Floats, momenta: Floats, steps: Floats, n_steps: int, covariance: Any
    ) -> Floats:
        return self._density.leapfrog(positions, momenta, steps, n_steps, covariance, *self._target)

    def gradients(self, positions: Floats) -> Floats:
        unused = np.zeros((1, 1), np.float32)
        return self.leapfrog(positions, np.zeros_like(positions), np.zeros(WIDTH), 0, unused)

    def log_posterior(self, position: Floats) -> tuple[float, Floats]:
        """The density and its gradient at one position."""
        positions = np.repeat(position[:, None], WIDTH, axis=1)
        return self.log_densities(positions)[0], self.gradients(positions)[:, 0]

    def struck(self, deviates: Floats) -> dict[str, Floats]:
        """For each cause and draw, the mean share of whales struck in its informed years."""
        values = transformed(np.array(deviates, order="C"), self.transform)
        shares = {}
        for rate, (rows, years) in self.causes.items():
            _, targets, _, _, bases = self.transform.indices[rows].T
            _, _, starts, ends = self.transform.numbers[rows].T
            starts = np.where(bases >= 0, values[:, bases], starts)
            informed = years & informed_years(self.problem, rate)
            counted = informed if informed.any() else years
            n_years = (self.problem.rate(rate).indices[counted] == targets[:, None]).sum(axis=1)
            each = (values[:, targets] - starts) / np.where(ends == starts, np.inf, ends - starts)
            shares[rate] = each @ n_years / n_years.sum()
        return shares


def _bayesian(model: Model) -> Model:
    """Hierarchical detection replaces the sighting penalties, and no random effect is held at 0."""
    priors = model.priors or DEFAULT_PRIORS
    if priors.maturity_age is None:
        youngest, oldest = model.maturity_ages
        priors = priors.model_copy(update={"maturity_age": (youngest - 2.0, float(oldest))})
    return model.with_every_effect().model_copy(
        update=dict.fromkeys(PENALTIES) | {"priors": priors}
    )


@dataclass
class _Builder:
    problem: Problem
    rows: list[_Row] = field(default_factory=list)
    hyperparameters: list[str] = field(default_factory=list)
    stated: dict[str, Range] = field(default_factory=dict)
    causes: dict[str, tuple[list[int], Flags]] = field(default_factory=dict)

    @property
    def priors(self) -> Priors:
        assert self.problem.model.priors is not None
        return self.problem.model.priors

    def add(self, row: _Row) -> int:
        self.rows.append(row)
        return len(self.rows) - 1

    def add_stated(self, key: str, row: _Row, on: int | None = None, times: float = 1.0) -> int:
        """The row with the normal distribution that gives that key's range, on the link `on`."""
        table, _, name = key.rpartition(".")
        priors, cycle = self.priors, self.problem.cycle
        ends = self.stated[key] = getattr(priors.causes, name) if table else priors.on(name, cycle)
        low, high = (np.asarray, np.log, logit)[row.link if on is None else on](ends) * times
        return self.add(row._replace(mean=(low + high) / 2, sd=(high - low) / (2 * Z_95)))

    def new_hyperparameter(self, name: str) -> int:
        self.hyperparameters.append(name)
        return len(self.problem.start) + len(self.hyperparameters) - 1

    def estimated(self, name: str) -> int | None:
        problem = self.problem
        is_free = name in problem.names and problem.index(name) in problem.free
        return problem.index(name) if is_free else None

    def add_singles(self) -> None:
        problem, cycle, calving = self.problem, self.problem.cycle, -1
        first = int(problem.initial[list(cycle.stages).index(cycle.main_stage)])
        for name, link in _SINGLE_LINKS.items():
            if name not in cycle.rates and (index := self.estimated(name)) is not None:
                self.add_stated(name, _Row(link, index))
        stages = zip(cycle.stages, problem.initial.tolist(), strict=True)
        for stage, index in sorted(stages, key=lambda pair: pair[1] != first):
            if index not in problem.free:
                continue
            row = self.add_stated(stage, _Row(LOG, index, parent=calving))
            if index == first:
                calving = row
            elif calving < 0:  # the calving females are fixed
                known = np.log(max(problem.start[first], 1.0))
                self.rows[row] = self.rows[row]._replace(mean=self.rows[row].mean + known)

    def add_rate(self, name: str) -> None:
        problem, rate = self.problem, self.problem.model.rate(name)
        years, indices = problem.counts.years, problem.rate(name).indices
        estimated = np.isin(indices, problem.free)
        free = estimated & np.isin(years, select_years(rate.free, *years[[0, -1]].tolist()))
        pooled = estimated & ~free
        usual = _UNSTRUCK.get(name) if rate.fixed is None else rate.fixed
        is_cause = name in WORST and (
            problem.cycle.has_published_rates or name not in problem.cycle.declared
        )
        if is_cause and rate.fixed is not None:
            self.add_cause(name, estimated, np.full(len(years), -1), rate.fixed)
        else:
            self.add_periods(name, _distinct(indices[pooled]))
            if is_cause and pooled.any():
                # Each year's usual value is that of the latest year before it that has one.
                latest = np.maximum.accumulate(np.where(pooled, np.arange(len(years)), -1))
                self.add_cause(name, free, indices[np.maximum(latest, pooled.argmax())], 0.0)
                if problem.rate(name).shifted.any():
                    self.problem = problem.with_shifts(name, free)
            elif is_cause and usual is not None:
                self.add_cause(name, free, np.full(len(years), -1), usual)
            else:
                self.add_hierarchy(name, free)
        self.add_modifiers(name)

    def probability(self, index: int) -> _Row:
        return _Row(LOGIT, index, end=float(self.problem.high[index]))

    def add_periods(self, name: str, indices: list[int]) -> None:
        """Each is centred on the one before."""
        row = self.add_stated(name, self.probability(indices[0])) if indices else -1
        for index in indices[1:]:
            row = self.add_stated("step", self.probability(index)._replace(parent=row), IDENTITY)

    def add_hierarchy(self, name: str, years: Flags) -> None:
        if not years.any():
            return
        label = name
        if name == "p_calf" and "p_adult" not in self.problem.cycle.unused_rates:
            # A calf is catalogued only if her mother is seen.
            self.problem, label = self.problem.with_calf_shares(years), "calf_share"
        median = self.add_stated(name, _Row(LOGIT, self.new_hyperparameter(f"median_{label}")))
        spread = self.new_hyperparameter(f"yearly_sd_{label}")
        self.add_stated("yearly_sd", _Row(LOG, spread))
        for index in self.problem.rate(name).indices[years].tolist():
            self.add(self.probability(index)._replace(parent=median, spread=spread))

    def add_cause(self, name: str, years: Flags, bases: np.ndarray, usual: float) -> None:
        """All years share one size, which may be negligible, so that the cause can be absent."""
        if not years.any():
            return
        size = _Row(LOGIT, self.new_hyperparameter(f"median_struck_{name}"))
        parent, priors = self.add_stated(f"causes.{name}", size), self.priors.causes
        persistence = priors.persistence_of_deaths if name == "survival" else priors.persistence
        indices = self.problem.rate(name).indices
        base_of = dict(zip(indices[years].tolist(), bases[years].tolist(), strict=True))
        first, last = self.problem.counts.years[[0, -1]].tolist()
        steps = select_years(self.problem.model.rate(name).steps, first, last)
        abrupt = indices[[year - first for year in steps]].tolist()
        rows: list[int] = []
        for index, base in base_of.items():
            worst = WORST[name] * float(self.problem.high[index])
            carried = persistence if rows and index not in abrupt else 0.0
            sd = priors.yearly_sd * math.sqrt(1 - carried**2)
            row = _Row(LOGIT, index, parent, -1, base, 0.0, sd, usual, worst, carried)
            rows.append(self.add(row))
        self.causes[name] = rows, years

    def add_modifiers(self, name: str) -> None:
        for slope in self.problem.model.slopes(name):
            if (index := self.estimated(slope.name)) is not None:
                self.add_stated("slope", _Row(IDENTITY, index), times=self.problem.scale[index])
        if (index := self.estimated(f"sigma_{name}")) is not None:
            self.add_stated("sigma", _Row(LOG, index))
        if (index := self.estimated(f"autocorrelation_{name}")) is not None:
            ends = self.stated["autocorrelation"] = self.priors.autocorrelation
            low, high = logit((1 + np.array(ends)) / 2)
            normal = {"mean": (low + high) / 2, "sd": (high - low) / (2 * Z_95)}
            self.add(_Row(LOGIT, index, start=-1.0, **normal))
        for index in self.problem.rate(name).effects.tolist():
            self.add(_Row(IDENTITY, index))


def _distinct(indices: np.ndarray) -> list[int]:
    return list(dict.fromkeys(indices.tolist()))
