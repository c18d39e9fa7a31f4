"""A model and a set of counts, joined into a function of one parameter vector."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from simest.catalogue.counts import Counts
from simest.core.array_types import Flags, Floats, Indices
from simest.estimation.differences import (
    inward_steps,
    neighbours,
    steering_hessian,
    steering_points,
)
from simest.estimation.kernel.inputs import (
    AUTOCORRELATION,
    CALVES,
    COWS,
    DEATHS,
    EARLY,
    FLIGHTS,
    LATE,
    N_TERMS,
    NORMAL,
    P_CALF,
    PREGNANCY,
    RANDOM_EFFECTS,
    SIGMA,
    WEIGHT,
    Data,
    ParameterLayout,
)
from simest.estimation.kernel.objective import evaluate, yearly_series
from simest.estimation.layout import lay_out
from simest.estimation.model import Model
from simest.variables import LIFE_CYCLE_RATES

#: A slope this small is the rounding error of one that is zero.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Problem:
    """The vector holds every parameter on its natural scale: fixed, estimated and random."""

    model: Model
    counts: Counts
    plan: ParameterLayout
    data: Data
    names: tuple[str, ...]
    start: Floats
    low: Floats
    high: Floats
    scale: Floats

    @classmethod
    def of(cls, model: Model, counts: Counts) -> Self:
        model.check_span(int(counts.years[0]), int(counts.years[-1]))
        entries, plan = lay_out(model, counts)
        names, *columns = zip(*entries, strict=True)
        data = kernel_data(model, counts)
        return cls(model, counts, plan, data, names, *np.array(columns, dtype=float))

    @cached_property
    def free(self) -> Indices:
        """The places of the estimated parameters, random effects aside."""
        return np.flatnonzero((self.low < self.high) & np.isfinite(self.low))

    @cached_property
    def effective(self) -> Indices:
        """The free places on which the objective depends: not a δ after the last survey, say."""
        # Where all the random effects are 0, a σ has no slope either.
        anywhere = self.start.copy()
        anywhere[self.random] = 0.1 * np.cos(np.arange(len(self.random)))
        slopes = (self.gradients(anywhere[None])[0] * self.scale)[self.free]
        return self.free[~(np.abs(slopes) < _ROUNDING)]

    @cached_property
    def is_between_surveys(self) -> Flags:
        """Marks the life-cycle rates that lead only into years with no survey."""
        source = self.plan.rate_indices[: len(LIFE_CYCLE_RATES)]
        marked = np.zeros(len(self.start), dtype=bool)
        marked[source] = True
        marked[source[:, :-1][:, self.counts.surveyed[1:]]] = False
        return marked

    @cached_property
    def random(self) -> Indices:
        return np.flatnonzero(np.isinf(self.low))

    @cached_property
    def variance_parameters(self) -> Indices:
        """The places of the estimated σs and autocorrelations."""
        places = self.plan.modifiers[:, [SIGMA, AUTOCORRELATION]].ravel()
        return np.array(
            [p for p in places if p >= 0 and self.low[p] < self.high[p]], dtype=np.int64
        )

    @cached_property
    def is_yearly_p_calf(self) -> Flags:
        """Marks the P^C that belong to one year each: two fifths of the usual parameters."""
        uses = np.bincount(self.plan.rate_indices[P_CALF], minlength=len(self.start))
        return uses == 1

    @cached_property
    def _weights(self) -> Floats:
        weights = np.ones(N_TERMS)
        weights[[EARLY, LATE]] = self.plan.penalty_settings[:, WEIGHT]
        return weights

    def evaluate(self, points: Floats) -> tuple[float, Floats]:
        """The joint objective at the first point (infinite if impossible), and all gradients."""
        terms, gradients = evaluate(points, self.plan, self.data, True)
        objective = float(np.dot(terms, self._weights)) if terms.max() < np.inf else np.inf
        return objective, gradients

    def gradients(self, points: Floats) -> Floats:
        return evaluate(points, self.plan, self.data, False)[1]

    def series(self, points: Floats) -> Floats:
        """point × series × year, in the order of `variables.YEARLY`."""
        flat = yearly_series(points, self.plan, self.data)
        return flat.reshape(len(points), -1, len(self.counts.years))

    def steps(self, values: Floats, places: Indices, size: float) -> Floats:
        """Small steps for differencing, of `size` times each parameter's scale at most."""
        return inward_steps(values, self.low, self.high, self.scale, places, size)

    def start_from(self, earlier: Mapping[str, float]) -> Floats:
        """The usual start, but with each parameter and random effect that `earlier` names."""
        start = self.start.copy()
        for place in (*self.free, *self.random):
            start[place] = earlier.get(self.names[place], start[place])
        return np.where(np.isnan(start), self.start, start)

    def off_bounds(self, values: Floats) -> Floats:
        """A start inside the bounds, and with σ off zero: the optimiser is slow to leave either."""
        margin = np.minimum(1e-3 * self.scale, (self.high - self.low) / 2)
        values = np.clip(values, self.low + margin, self.high - margin)
        sigmas = np.intersect1d(self.plan.modifiers[:, SIGMA], self.variance_parameters)
        values[sigmas] = np.where(np.abs(values[sigmas]) < 0.1, 0.1, values[sigmas])
        return values

    def rough_hessian(self, values: Floats, places: Indices) -> tuple[Floats, Floats]:
        """The joint gradient in `places`, and a Hessian that is good enough to steer by."""
        steps, apart = self.steps(values, places, 1e-6), self.is_yearly_p_calf[places]
        # One year's P^C hardly touches another's, so a single gradient serves for them all.
        gradients = self.gradients(steering_points(values, places, steps, apart))
        return gradients[0, places], steering_hessian(gradients, places, steps, apart)

    def hessian(self, values: Floats, places: Indices) -> Floats:
        """The joint Hessian's rows for `places`, by central differences."""
        steps = self.steps(values, places, 1e-4)
        ahead = self.gradients(neighbours(values, places, steps)[1:])
        behind = self.gradients(neighbours(values, places, -steps)[1:])
        return (ahead - behind) / (2 * steps[:, None])

    def components(self, values: Floats) -> dict[str, float]:
        """The joint objective's terms, with the penalties unweighted."""
        terms = evaluate(values[None], self.plan, self.data, True)[0].tolist()
        unknown_age = self.data._replace(cow_next=self.data.cow_next - self.counts.known_age_next)
        adults = float(evaluate(values[None], self.plan, unknown_age, True)[0][COWS])
        histories = terms[COWS] + terms[CALVES]
        optional = {
            "pregnancy_tests": terms[PREGNANCY],
            "strandings": terms[DEATHS],
            "second_flights": terms[FLIGHTS],
        }
        return {
            "adult_histories": adults,
            "calf_histories": histories - adults,
            **{name: term for name, term in optional.items() if term != 0},
            "random_effects": terms[RANDOM_EFFECTS],
            "early_penalty": terms[EARLY],
            "late_penalty": terms[LATE],
            **({"parameter_penalties": terms[NORMAL]} if self.model.penalties else {}),
        }

    def with_counts(self, counts: Counts) -> Self:
        """The same parameters, set against other counts of the same years."""
        return replace(self, counts=counts, data=kernel_data(self.model, counts))


def kernel_data(model: Model, counts: Counts) -> Data:
    def reach(next_seen: Floats) -> Indices:
        return ((next_seen[:, :-1] > 0) * np.arange(len(next_seen))).max(axis=1).astype(np.int64)

    # Fresh copies: numba would compile again for a read-only or strided array.
    tables = counts.new_cows, counts.new_calves, counts.cow_next, counts.calf_next
    new_cows, new_calves, cow_next, calf_next = (np.array(t, float, order="C") for t in tables)
    fieldwork = [getattr(counts.fieldwork, field.name) for field in fields(counts.fieldwork)]
    return Data(
        new_cows,
        new_calves,
        cow_next,
        calf_next,
        reach(cow_next),
        reach(calf_next),
        np.array(fieldwork, dtype=float),
        float(model.female_fraction),
        *model.maturity_ages,
        model.recruit_split == "as_printed",
    )
