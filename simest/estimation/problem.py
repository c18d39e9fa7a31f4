"""A model and a set of counts, joined into a function of one parameter vector.

Only `estimation` knows how the vector is laid out. Other code asks by name:

    problem.index("rho")                     where one parameter is
    problem.rate("delta").indices            where each year's δ is
    problem.penalty("late_penalty").years    which years a sighting penalty acts on
    problem.holding(index, 0.5)              the same problem with one parameter held
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from simest.catalogue.counts import Counts
from simest.catalogue.fieldwork import KINDS, Fieldwork
from simest.core.array_types import Flags, Floats, Indices
from simest.core.life_cycles.cycle import LifeCycle
from simest.estimation.borrowing import LINKS, BorrowedTerm
from simest.estimation.covariates import RateCovariate, covariates_of
from simest.estimation.differences import (
    hessian_from_gradients,
    hessian_points,
    inward_steps,
    neighbours,
)
from simest.estimation.dynamics import escapes
from simest.estimation.kernel.inputs import (
    AUTOCORRELATION,
    CALVES,
    COWS,
    EARLY,
    FIRST_EFFECT,
    INITIAL,
    LATE,
    N_EFFECTS,
    NORMAL,
    OBJECTIVE,
    RANDOM_EFFECTS,
    SIGMA,
    SLOPE,
    VARIANCE,
    WEIGHT,
    Inputs,
    ParameterLayout,
)
from simest.estimation.kernel.loading import module_for
from simest.estimation.kernel_data import KernelData, kernel_data, without_known_ages
from simest.estimation.model import PENALTIES, Model
from simest.estimation.parameters import NO_CALF, lay_out
from simest.variables import Glossary

#: A slope this small is the rounding error of one that is zero.
_ROUNDING = 1e-9
#: A variance, in units of a parameter's scale, that leaves it as good as unknown.
_VAGUE = 20.0
_KEPT_WHEN_HELD = (
    "cycle",
    "glossary",
    "single_names",
    "_kernel",
    "sigmas",
    "is_idle",
    "is_yearly_p_calf",
)


class RateParameters(NamedTuple):
    """Where one yearly rate's parameters are in the vector."""

    #: By year: the index of its base value, which years may share.
    indices: Indices
    #: By year: whether a covariate or a random effect shifts that value.
    shifted: Flags
    #: None for a rate without one.
    sigma: int | None
    autocorrelation: int | None
    #: The random effects, one a year from the first.
    effects: Indices


class PenaltyTerms(NamedTuple):
    """One sighting penalty, as it applies to these surveys. One that is off has no years."""

    #: By year: those that are penalised, and those whose mean they are drawn to.
    years: Flags
    reference: Flags
    weight: float
    #: A fixed variance, or 0 for that of the reference years; and the least that the latter can be.
    variance: float
    floor: float

    def reference_variance(self, p_adult: Floats) -> float:
        """Of these yearly values in the reference years, and no less than the floor."""
        return max(float(p_adult[self.reference].var()), self.floor)


class Crowding(NamedTuple):
    """Among N living females, calves included, a share min(c × N^exponent, 1) is struck."""

    rate: str
    exponent: float
    #: By point.
    c: Floats


class Females(NamedTuple):
    """The first axis of each runs over points."""

    series: Floats
    #: point × year × state; and point × year. The first year's recruits may exceed their states.
    states: Floats
    recruits: Floats
    r_star: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """The vector holds every parameter on its natural scale: fixed, estimated and random."""

    model: Model
    counts: Counts
    _layout: ParameterLayout
    _data: KernelData
    names: tuple[str, ...]
    start: Floats
    low: Floats
    high: Floats
    scale: Floats
    #: What the other populations of a joint fit say.
    borrowed: BorrowedTerm | None = None

    @classmethod
    def of(cls, model: Model, counts: Counts, *, pin_p_calf: bool = True) -> Self:
        model.check_span(int(counts.years[0]), int(counts.years[-1]), counts.years[counts.surveyed])
        counts = counts.read_by(model.cycle)
        entries, layout = lay_out(model, counts, pin_p_calf=pin_p_calf)
        names, *columns = zip(*entries, strict=True)
        data = kernel_data(model, counts)
        start, low, high, scale = np.array(columns, dtype=float)
        problem = cls(model, counts, layout, data, names, start, low, high, scale)
        if model.borrowed is None or not model.borrowed.names:
            return problem
        return problem.borrowing(BorrowedTerm.of(model.borrowed, names))

    def __getstate__(self) -> dict[str, Any]:
        return {it.name: getattr(self, it.name) for it in fields(self) if it.name != "_data"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The kernel's data are made anew, since an earlier release laid them out otherwise."""
        layout = state["_layout"]
        if layout.is_share.ndim == 1:  # it was once of δ alone
            is_delta = np.array(state["model"].cycle.rates) == "delta"
            layout = layout._replace(is_share=np.outer(is_delta, layout.is_share))
        if layout.covariates.ndim == 2:  # a rate once had no more than one slope
            modifiers = np.column_stack([layout.modifiers, layout.modifiers[:, SLOPE] >= 0])
            layout = layout._replace(covariates=layout.covariates[:, None], modifiers=modifiers)
        vars(self).update(state, _layout=layout, _data=kernel_data(state["model"], state["counts"]))

    @cached_property
    def cycle(self) -> LifeCycle:
        return self.model.cycle

    @cached_property
    def glossary(self) -> Glossary:
        return self.model.glossary

    @cached_property
    def single_names(self) -> tuple[str, ...]:
        """The model's `parameter_names`, which a fit needs dozens of times."""
        return self.model.parameter_names()

    @cached_property
    def _kernel(self) -> Any:
        return module_for(self.cycle, "simest.estimation.kernel.objective")

    def index(self, name: str) -> int:
        """Of a parameter, such as "rho" or "sigma_beta".

        A rate's fixed years have its bare name, as does one estimate for all its other years. That
        estimate comes last, and is the one meant.
        """
        return len(self.names) - 1 - self.names[::-1].index(name)

    @property
    def initial(self) -> Indices:
        """The indices of the first year's number in each stage."""
        return INITIAL + np.arange(len(self.cycle.stages))

    def free_in(self, rate: str) -> Indices:
        """The rate's estimated parameters, each once."""
        return self.free[self._uses(rate)[self.free] > 0]

    def rate(self, name: str) -> RateParameters:
        row = self.cycle.rates.index(name)
        _, sigma, autocorrelation, first, n_effects = self._layout.modifiers[row, :5].tolist()
        return RateParameters(
            self._layout.rate_indices[row],
            self._layout.shifted[row],
            sigma if sigma >= 0 else None,
            autocorrelation if autocorrelation >= 0 else None,
            np.arange(first, first + n_effects),
        )

    def varying(self, rate: str) -> Flags:
        """By year: whether a shift, or crowding, moves the rate from its base value."""
        return self.rate(rate).shifted | (rate == self.model.crowded_rate)

    def covariates(self, rate: str) -> list[RateCovariate]:
        """Each with the name of its slope, its lag and its values. A trend is not among them."""
        return covariates_of(self.model, self.counts, rate)

    def crowding(self, points: Floats) -> Crowding | None:
        """None without density dependence."""
        if (layout := self._layout).crowded_rate < 0:
            return None
        c = points[:, layout.crowding] / layout.reference**layout.exponent
        return Crowding(self.cycle.rates[layout.crowded_rate], layout.exponent, c)

    def uncrowded(self, points: Floats) -> Floats:
        """point × year: the rate on which crowding acts, before it does."""
        assert self.model.crowded_rate is not None
        return self.without_crowding().yearly(points)[self.model.crowded_rate]

    def escapes(self, points: Floats) -> Floats:
        """point × year: the probability that a mature female is not among the year's removals."""
        return escapes(self.counts.fieldwork.removals, self.females(points).states.sum(axis=-1))

    def penalty(self, name: str) -> PenaltyTerms:
        """The "early_penalty" or the "late_penalty"."""
        row = PENALTIES.index(name)
        return PenaltyTerms(*self._layout.penalty_years[row], *self._layout.penalty_settings[row])

    @cached_property
    def sigmas(self) -> dict[str, int]:
        """For each rate with a random effect, the index of its σ, whether estimated or fixed."""
        indices = self._layout.modifiers[:, SIGMA].tolist()
        return {
            name: index for name, index in zip(self.cycle.rates, indices, strict=True) if index >= 0
        }

    @cached_property
    def least(self) -> Floats:
        """The lower bounds as they are reported. The optimiser lets a σ pass through 0."""
        least, sigmas = self.low.copy(), list(self.sigmas.values())
        least[sigmas] = np.maximum(least[sigmas], 0.0)
        return least

    @cached_property
    def is_free(self) -> Flags:
        """Marks the estimated parameters, random effects aside."""
        return (self.low < self.high) & np.isfinite(self.low)

    @cached_property
    def free(self) -> Indices:
        return self.is_free.nonzero()[0]

    @cached_property
    def effective(self) -> Indices:
        """The free indices on which the objective depends: not a δ after the last survey, say."""
        # Where all the random effects are 0, a σ has no slope either.
        anywhere = self.start.copy()
        anywhere[self.random] = 0.1 * np.cos(np.arange(len(self.random)))
        slopes = (self.gradients(anywhere[None])[0] * self.scale)[self.free]
        return self.free[~(np.abs(slopes) < _ROUNDING)]

    @cached_property
    def is_between_surveys(self) -> Flags:
        """Marks the life-cycle rates that lead only into years with no survey."""
        indices = self._layout.rate_indices[: len(self.cycle.life_cycle_rates)]
        marked = np.zeros(len(self.start), dtype=bool)
        marked[indices] = True
        marked[indices[:, :-1][:, self.counts.surveyed[1:]]] = False
        return marked

    @cached_property
    def random(self) -> Indices:
        return np.isinf(self.low).nonzero()[0]

    @cached_property
    def variance_parameters(self) -> Indices:
        """The indices of the estimated σs and autocorrelations."""
        indices = self._layout.modifiers[:, SIGMA : AUTOCORRELATION + 1].ravel().tolist()
        return np.array(
            [p for p in indices if p >= 0 and self.low[p] < self.high[p]], dtype=np.int64
        )

    @property
    def has_normal_penalties(self) -> bool:
        return len(self._layout.normal_indices) > 0 or self.borrowed is not None

    @property
    def known_from_others(self) -> list[int]:
        """The parameters that the other populations of a joint fit determine."""
        if (term := self.borrowed) is None:
            return []
        units = np.where(term.links == LINKS.index("identity"), self.scale[term.indices], 1.0)
        variances = np.linalg.pinv(term.curvature * units * units[:, None]).diagonal()
        return term.indices[(variances < _VAGUE) & self.is_free[term.indices]].tolist()

    @cached_property
    def is_yearly_p_calf(self) -> Flags:
        """Marks the P^C that belong to one year each: two fifths of the usual parameters."""
        return self._is_yearly("p_calf")

    @cached_property
    def is_yearly_detection(self) -> Flags:
        """Marks those, and the P^A that belong to one year each."""
        return self.is_yearly_p_calf | self._is_yearly("p_adult")

    @property
    def p_calf_is_pinned(self) -> Flags:
        """By year: whether P^C is held at 0 only because no calf was catalogued."""
        return np.array(
            [self.names[index] == NO_CALF for index in self.rate("p_calf").indices.tolist()]
        )

    def has_own_estimate(self, rate: str) -> Flags:
        """By year: whether the rate has an estimate that no other year shares."""
        indices = self.rate(rate).indices
        return (self._is_yearly(rate) & self.is_free)[indices]

    def _is_yearly(self, rate: str) -> Flags:
        return self._uses(rate) == 1

    def _uses(self, rate: str) -> Indices:
        """For each parameter, in how many years it is the rate's base value."""
        return np.bincount(
            self._layout.rate_indices[self.cycle.rates.index(rate)], minlength=len(self.start)
        )

    @property
    def _independent_rates(self) -> list[str]:
        return [name for name in self.sigmas if self.model.rate(name).random == "independent"]

    @cached_property
    def effects_are_apart(self) -> bool:
        """Whether the random effects are one rate's, and independent."""
        return len(self.sigmas) == len(self._independent_rates) == 1

    @cached_property
    def is_idle(self) -> Flags:
        """Marks the random effects that do nothing, as the rate is free or fixed in their year."""
        idle = np.zeros(len(self.start), dtype=bool)
        for rate in map(self.rate, self._independent_rates):
            idle[rate.effects] = ~rate.shifted[: len(rate.effects)]
        return idle

    @cached_property
    def kernel_inputs(self) -> Inputs:
        return tuple(self._layout), *self._data

    def evaluate(self, points: Floats) -> tuple[float, Floats]:
        """The joint objective at the first point (infinite if impossible), and all gradients."""
        terms, gradients = self._kernel.evaluate(points, self.kernel_inputs, True)
        borrowed = self.borrowed.added_to(gradients, points) if self.borrowed else 0.0
        return terms.item(OBJECTIVE) + borrowed, gradients

    def gradients(self, points: Floats) -> Floats:
        gradients = self._kernel.evaluate(points, self.kernel_inputs, False)[1]
        if self.borrowed:
            self.borrowed.added_to(gradients, points)
        return gradients

    def series(self, points: Floats) -> Floats:
        """point × series × year, in the order of `glossary.yearly`."""
        flat = self._kernel.yearly_series(points, self.kernel_inputs, False)
        return flat.reshape(len(points), -1, len(self.counts.years))

    def females(self, points: Floats) -> Females:
        """The same, with the parts of the projection that are not reported."""
        flat, n_series = (
            self._kernel.yearly_series(points, self.kernel_inputs, True),
            len(self.glossary.yearly),
        )
        rows = flat.reshape(len(points), -1, len(self.counts.years))
        states = rows[:, n_series:-2].swapaxes(1, 2)
        return Females(rows[:, :n_series], states, rows[:, -2], -np.log(rows[:, -1, 0]))

    def yearly(self, points: Floats) -> dict[str, Floats]:
        """The same by name, each as point × year."""
        return dict(zip(self.glossary.yearly, self.series(points).swapaxes(0, 1), strict=True))

    def usual_p_adult(self, points: Floats) -> Floats:
        """point × year: P^A for one flight at the usual effort, presence and visibility."""
        indices, shifted = self._layout.rate_indices.copy(), self._layout.shifted.copy()
        # Both read a 1 that is added to the end of each point.
        rows = [self.cycle.rates.index(name) for name in ("presence", "visibility")]
        indices[rows], shifted[rows] = points.shape[1], False
        usual = replace(self.counts, fieldwork=Fieldwork.usual(len(self.counts.years)))
        plain = self._with_layout(rate_indices=indices, shifted=shifted).with_counts(usual)
        return plain.yearly(np.column_stack([points, np.ones(len(points))]))["p_adult"]

    def share_years(self, index: int) -> tuple[str, Flags]:
        """The rate and years in which this parameter is an unshifted share, as δ is of 1 − γ."""
        layout = self._layout
        cells = (layout.rate_indices == index) & layout.is_share & ~layout.shifted
        row = int(cells.any(axis=1).argmax())
        return self.cycle.rates[row], cells[row]

    def steps(self, values: Floats, indices: Indices, size: float) -> Floats:
        """Small steps for differencing, of `size` times each parameter's scale at most."""
        return inward_steps(values, self.low, self.high, self.scale, indices, size)

    def named(self, values: Floats) -> dict[str, float]:
        """The estimated parameters and random effects, as `start_from` takes them."""
        return {self.names[index]: float(values[index]) for index in (*self.free, *self.random)}

    def start_from(self, earlier: Mapping[str, float]) -> Floats:
        """The usual start, but with each parameter and random effect that `earlier` names."""
        start = self.start.copy()
        for index in (*self.free, *self.random):
            start[index] = earlier.get(self.names[index], start[index])
        return np.where(np.isnan(start), self.start, start)

    def off_bounds(self, values: Floats) -> Floats:
        """A start inside the bounds, and with σ off zero: the optimiser is slow to leave either."""
        margin = np.minimum(1e-3 * self.scale, (self.high - self.low) / 2)
        values = np.minimum(np.maximum(values, self.low + margin), self.high - margin)
        for index in self.sigmas.values():
            if abs(values[index]) < 0.1 and self.low[index] < self.high[index]:
                values[index] = 0.1
        return values

    def expansion(self, values: Floats, indices: Indices) -> tuple[float, Floats, Floats]:
        """The joint objective, its gradient, and a Hessian in `indices` that can steer Newton."""
        # One year's P^C hardly touches another's, so a single gradient serves for them all.
        steps, separable = self.steps(values, indices, 1e-6), self.is_yearly_p_calf
        objective, gradients = self.evaluate(hessian_points(values, indices, steps, separable))
        return objective, gradients[0], hessian_from_gradients(gradients, indices, steps, separable)

    def hessian(self, values: Floats, indices: Indices) -> Floats:
        """The joint Hessian's rows for `indices`, by central differences."""
        steps = self.steps(values, indices, 1e-4)
        ahead = self.gradients(neighbours(values, indices, steps)[1:])
        behind = self.gradients(neighbours(values, indices, -steps)[1:])
        return (ahead - behind) / (2 * steps[:, None])

    def components(self, values: Floats) -> dict[str, float]:
        """The joint objective's terms, with the penalties unweighted."""
        terms = self._kernel.evaluate(values[None], self.kernel_inputs, True)[0].tolist()
        inputs = tuple(self._layout), *without_known_ages(self._data, self.model, self.counts)
        adults = self._kernel.evaluate(values[None], inputs, True)[0].item(COWS)
        histories = terms[COWS] + terms[CALVES]
        borrowed = self.borrowed and self.borrowed.added_to(values[None].copy(), values[None])
        optional = zip(KINDS, terms[CALVES + 1 : RANDOM_EFFECTS], strict=True)
        return {
            "adult_histories": adults,
            "calf_histories": histories - adults,
            **{kind.term: term for kind, term in optional if term != 0},
            "random_effects": terms[RANDOM_EFFECTS],
            "early_penalty": terms[EARLY],
            "late_penalty": terms[LATE],
            **({"parameter_penalties": terms[NORMAL]} if self.model.penalties else {}),
            **({} if borrowed is None else {"other_populations": borrowed}),
        }

    def with_counts(self, counts: Counts) -> Self:
        """The same parameters, set against other counts of the same years."""
        counts = counts.read_by(self.cycle)
        return replace(self, counts=counts, _data=kernel_data(self.model, counts))

    def with_penalty(
        self, name: str, *, weight: float | None = None, variance: float | None = None
    ) -> Self:
        """With another weight, or a fixed variance, for one sighting penalty."""
        settings = self._layout.penalty_settings.copy()
        for column, value in ((WEIGHT, weight), (VARIANCE, variance)):
            if value is not None:
                settings[PENALTIES.index(name), column] = value
        return self._with_layout(penalty_settings=settings)

    def without_penalties(self) -> Self:
        """Without the sighting penalties, those on parameters, or any other population's word.

        Random effects stay.
        """
        unpenalised = self._with_layout(
            penalty_years=np.zeros_like(self._layout.penalty_years),
            normal_indices=self._layout.normal_indices[:0].copy(),
            normal_settings=self._layout.normal_settings[:0].copy(),
        )
        return replace(unpenalised, borrowed=None)

    def borrowing(self, term: BorrowedTerm | None) -> Self:
        """With that in place of what it borrows. A tied σ, or that of tied effects, is positive."""
        low = self.low.copy()
        for name, index in self.sigmas.items():
            if term and {index, *self.rate(name).effects.tolist()} & {*term.indices.tolist()}:
                low[index] = max(low[index], 0.0)
        return self._keeping_caches(replace(self, borrowed=term, low=low))

    def with_calf_shares(self, years: Flags) -> Self:
        """With P^C given as a share of P^A in these years."""
        return self._with_layout(p_calf_is_share=years.copy())

    def with_shifts(self, rate: str, years: Flags) -> Self:
        """With the rate's random effect and slope acting in these years too."""
        shifted = self._layout.shifted.copy()
        shifted[self.cycle.rates.index(rate)] |= years
        return self._with_layout(shifted=shifted)

    def with_appended_effects(self, rate: str) -> Self:
        """With a random effect for every year, none held at 0, added to the end of each point."""
        modifiers = self._layout.modifiers.copy()
        every = len(self.start), len(self.counts.years)
        modifiers[self.cycle.rates.index(rate), [FIRST_EFFECT, N_EFFECTS]] = every
        return self._with_layout(modifiers=modifiers)

    def without_covariates(self) -> Self:
        """With every covariate at its mean. Trends stay."""
        covariates = self._layout.covariates.copy()
        for row, name in enumerate(self.cycle.rates):
            for at, slope in enumerate(self.model.slopes(name)):
                covariates[row, at] *= slope.covariate is None
        return self._with_layout(covariates=covariates)

    def without_crowding(self) -> Self:
        """With the same vector, in which `crowding` does nothing."""
        return self._with_layout(crowded_rate=-1)

    def holding(self, index: int, value: float) -> Self:
        """With one parameter fixed. For δ it is the rate itself, and not its share of 1 − γ."""
        start, low, high = self.start.copy(), self.low.copy(), self.high.copy()
        start[index] = low[index] = high[index] = value
        layout = self._layout
        # A fixed δ leaves γ less room.
        rate, years = self.share_years(index)
        if np.count_nonzero(years):
            for name in self.cycle.competing[rate]:
                for rival in set(self.rate(name).indices[years].tolist()):
                    if self.low[rival] < self.high[rival]:
                        high[rival] = max(min(high[rival], 1 - value), low[rival])
                        start[rival] = min(start[rival], high[rival] / 2)
            is_share = layout.is_share.copy()
            is_share[self.cycle.rates.index(rate), years] = False
            layout = layout._replace(is_share=is_share)
        return self._keeping_caches(replace(self, _layout=layout, start=start, low=low, high=high))

    def _keeping_caches(self, copy: Self) -> Self:
        """A profile makes dozens of copies, and other bounds change none of these."""
        for name in _KEPT_WHEN_HELD:
            vars(copy)[name] = getattr(self, name)
        return copy

    def holding_number(self, name: str, year: int, value: float, slack: float) -> Self:
        """With a year's abundance, such as "total", tied to a value by a penalty of that sd."""
        layout, where = (
            self._layout,
            [self.glossary.rows[name], year - self.counts.years[0]],
        )
        return self._with_layout(
            normal_indices=np.vstack([layout.normal_indices, where]),
            normal_settings=np.vstack([layout.normal_settings, [value, slack]]),
        )

    def _with_layout(self, **changes: Any) -> Self:
        return replace(self, _layout=self._layout._replace(**changes))
