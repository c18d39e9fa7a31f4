"""The females alive in the last year, drawn given the parameters and given who was seen when.

A fit's numbers are expectations, whose errors include the chance that the catalogue would have been
larger or smaller. But the catalogue is known, so each whale in it is followed from her last
record, and only those never seen are left to chance.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simest.catalogue.counts import Counts
from simest.catalogue.histories import is_any
from simest.core.array_types import Flags, Floats
from simest.core.life_cycles.cycle import LifeCycle
from simest.estimation import dynamics
from simest.estimation.problem import Females, Problem

Whole = NDArray[np.int64]

#: The kinds of mature female: those that have calved, those that have not yet, and the newly
#: mature. Any in a state of birth has calved.
CALVED, YET_TO_CALVE, NEWLY_MATURE = KINDS = range(3)


#: Catalogued females are grouped by whether they were last seen at least so many years ago.
_YEARS_UNSEEN = 3, 6


class Catalogued(NamedTuple):
    """By the time since they were last seen: their number, and draw × group × state those alive."""

    sizes: Whole
    alive: Floats


class Living(NamedTuple):
    """The first axis of each runs over draws."""

    #: draw × kind × state.
    mature: Whole
    #: By age from 0, as is the probability of maturing.
    immature: Whole
    maturing: Floats
    #: In the last year.
    calf_survival: Floats
    catalogued: Catalogued


def gives_birth(cycle: LifeCycle) -> Flags:
    return np.array([state.gives_birth for state in cycle.states])


def shared_out(
    recruits: Whole, shares: Floats, cycle: LifeCycle, generator: np.random.Generator
) -> Whole:
    """... × state."""
    entered = [at for at, state in enumerate(cycle.states) if state.recruits.terms]
    own = shares[..., entered] + 1e-300
    states = np.zeros((*recruits.shape, len(cycle.states)), np.int64)
    states[..., entered] = generator.multinomial(recruits, own / own.sum(axis=-1, keepdims=True))
    return states


def draw_living(problem: Problem, points: Floats, generator: np.random.Generator) -> Living:
    model, cycle, counts = problem.model, problem.cycle, problem.counts
    females = problem.females(points)
    yearly = dict(zip(problem.glossary.yearly, females.series.swapaxes(0, 1), strict=True))
    curves = points[:, [problem.index("maturity_age"), problem.index("maturity_spread")]]
    maturing = np.array(
        [dynamics.maturity_curve(age, spread, *model.maturity_ages) for age, spread in curves]
    )
    # The last recruits come from their cohorts, unless the catalogue may already hold them.
    entering = {*cycle.codes} - {*cycle.known_only}
    hidden = np.array([not (it.gives_birth or entering & {*it.sightings}) for it in cycle.states])
    mature, catalogued = _mature(counts, cycle, females, yearly, hidden, generator)

    # The calvings behind each cohort. Before the first year they shrink back by r*.
    n_years, ages, has_calf = len(counts.years), maturing.shape[1], dynamics.has_calf(cycle)
    mothers = females.states * gives_birth(cycle)
    seen = dynamics.chances_of_sighting(yearly, cycle, cycle.birth_codes) * counts.surveyed[:, None]
    missed = generator.poisson(np.maximum((mothers * (1 - seen)).sum(axis=2), 0))
    calvings = counts.pairs.round().astype(np.int64) * bool(cycle.birth_codes) + missed
    earlier = mothers[:, :1].sum(axis=2) * np.exp(np.outer(females.r_star, np.arange(-ages, 0)))
    latest = mature[:, CALVED] @ has_calf
    calvings = np.column_stack([generator.poisson(earlier), calvings[:, :-1], latest])

    def by_cohort(values: Floats | float) -> Floats:
        return np.pad(np.broadcast_to(values, missed.shape), ((0, 0), (ages, 0)), mode="edge")

    if "calf_survival" not in yearly:
        yearly["calf_survival"] = points[:, [problem.index("calf_survival")]]
    with_calf = (mothers @ has_calf) / np.maximum(mothers.sum(axis=2), 1e-300)
    yearlings = by_cohort(with_calf * yearly["calf_survival"])
    survival, maturation = by_cohort(yearly["survival"]), by_cohort(yearly.get("maturation", 1.0))

    immature = np.zeros((len(points), ages + 1), np.int64)
    recruits = np.zeros(len(points), np.int64)
    for age in range(ages + 1):
        born = ages + n_years - 1 - age
        curve = maturing[:, :age] * maturation[:, born : born + age]
        curve[:, ages - 1 :] = 1
        alive = model.female_fraction * (yearlings[:, born] if age else 1.0)
        alive *= survival[:, born + 1 : born + age].prod(axis=1)
        alive *= (1 - curve[:, :-1]).prod(axis=1)
        cohort = generator.binomial(calvings[:, born], np.clip(alive, 0, 1))
        matured = generator.binomial(cohort, curve[:, -1]) if age else 0
        immature[:, age], recruits = cohort - matured, recruits + matured
    shares = dynamics.recruit_shares(yearly, cycle)[:, -2]
    mature[:, NEWLY_MATURE] += shared_out(recruits, shares, cycle, generator) * hidden
    return Living(mature, immature[:, :-1], maturing, yearly["calf_survival"][:, -1], catalogued)


def _mature(
    counts: Counts,
    cycle: LifeCycle,
    females: Females,
    yearly: Mapping[str, Floats],
    hidden: Flags,
    generator: np.random.Generator,
) -> tuple[Whole, Catalogued]:
    """draw × kind × state, without the last year's recruits to the `hidden` states."""
    (n_draws, n_years, n_states), n_codes = females.states.shape, len(cycle.codes)
    births, is_entering = gives_birth(cycle), ~np.isin(cycle.codes, cycle.known_only)
    # draw × group × kind × state. The first two groups are expected numbers: of all, and of those
    # never seen as adults. Then those with each year's codes who were not seen since, as shares.
    alive = np.zeros((n_draws, 2 + n_years * n_codes, len(KINDS), n_states))
    dead = np.zeros(alive.shape[:2])
    shares = dynamics.recruit_shares(yearly, cycle)
    escapes = dynamics.escapes(counts.fieldwork.removals, females.states.sum(axis=2))
    # The first year's parous females are taken to have calved.
    first = np.minimum(females.recruits[:, :1] * shares[:, 0], females.states[:, 0]) * ~births
    alive[:, :2, NEWLY_MATURE] = first[:, None]
    alive[:, :2, CALVED] = (females.states[:, 0] - first)[:, None]
    for year in range(n_years):
        now, start = {name: yearly[name][:, year] for name in cycle.rates}, 2 + year * n_codes
        chances = np.stack([dynamics.chances_of_sighting(now, cycle, it) for it in cycle.codes], 1)
        chances = chances[:, :, None] * counts.surveyed[year]
        known = np.maximum(alive[:, :1] - alive[:, 1:2] * ~is_entering[:, None, None], 0)
        seen = known * chances
        seen /= np.maximum(seen.sum(axis=(2, 3), keepdims=True), 1e-300)
        alive[:, 1] *= 1 - chances[:, is_entering].sum(axis=1)
        alive[:, 2:start] *= 1 - chances.sum(axis=1, keepdims=True)
        alive[:, start : (end := start + n_codes)] = seen
        if year == n_years - 1:
            break
        dying = 1 - dynamics.survival_by_state(now, cycle) * escapes[:, [year]]
        deaths = np.einsum("dgks,ds->dg", alive[:, :end], dying)
        dead[:, :end] += deaths * (1 - dynamics.by_state([cycle.reported_dead], now))
        steps = dynamics.transitions(now, cycle) * escapes[:, year, None, None]
        joining = females.recruits[:, [year + 1]]
        alive[:, :end, CALVED] = alive[:, :end, CALVED] @ steps
        alive[:, :end, YET_TO_CALVE] = alive[:, :end, YET_TO_CALVE:].sum(axis=2) @ steps
        alive[:, :end, NEWLY_MATURE] = 0
        alive[:, :2, NEWLY_MATURE] = (joining * shares[:, year])[:, None]
        alive[:, :end, CALVED] += alive[:, :end, YET_TO_CALVE:].sum(axis=2) * births
        alive[:, :end, YET_TO_CALVE:] *= ~births
    alive[:, 1, NEWLY_MATURE] *= ~hidden
    # A draw may rule out a record. She is then as likely to be in any parous state.
    parous = np.array([np.ones(n_states), ~births, np.zeros(n_states)])
    alive = (np.maximum(alive, 0) + 1e-300 * parous).reshape(*dead.shape, -1)
    unseen = np.dstack([alive, np.maximum(dead, 0) + 1e-300])
    fates = unseen[:, 2:] / unseen[:, 2:].sum(axis=-1, keepdims=True)
    records = _last_records(counts, cycle).round().astype(np.int64)
    followed = generator.multinomial(records, fates)
    drawn = followed.sum(axis=1) + generator.poisson(unseen[:, 1])
    group = np.digitize(np.arange(n_years)[::-1].repeat(n_codes), _YEARS_UNSEEN)
    members = records * (group == np.arange(len(_YEARS_UNSEEN) + 1)[:, None])
    living = (members @ fates[..., :-1]).reshape(n_draws, -1, len(KINDS), n_states).sum(axis=2)
    catalogued = Catalogued(members.sum(axis=1), living)
    return drawn[:, :-1].reshape(n_draws, len(KINDS), n_states), catalogued


def _last_records(counts: Counts, cycle: LifeCycle) -> Floats:
    """By year and then code, the adults whose last it was. Those known to be dead have none."""
    if cycle.has_m_arrays:
        return counts.cow_next[:, -1]
    assert counts.histories is not None
    cells, weights = counts.histories.cells, counts.histories.weights
    weights = np.ones(len(cells)) if weights is None else weights
    year = len(counts.years) - 1 - (cells[:, ::-1] != 0).argmax(axis=1)
    last = cells[np.arange(len(cells)), year]
    tallies = [np.bincount(year, weights * is_any(last, it), cells.shape[1]) for it in cycle.codes]
    return np.array(tallies, float).T.ravel()
