"""The kernel held against the oracles, and the simulator against the score, for any life cycle."""

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st
from scipy import stats

import simest
from simest.estimation import likelihood
from simest.testing import enumeration, reference
from simest.testing.parameters import OF_CALVES, SETTINGS, ReferenceParameters
from simest.testing.properties import moved, room_to_move
from simest.testing.simulation import realistic_parameters
from tests.generated_life_cycles import supports, with_every_history

#: Both are far above rounding, and the second above the error of five-point differences.
VALUE_LIMIT, SLOPE_LIMIT = 1e-9, 1e-6
_STEP = 1e-3
_YEARS = 7


def errors(case):
    """The largest in the value, and those in the slopes.

    The case's own few histories are held to the oracle that lists every life. All that its first
    years allow are held to the forward pass. The gradient is tried on one or the other.
    """
    every = with_every_history(case)
    if not every.whales:
        return value_error(case, enumeration), slope_errors(case)
    value = np.max([value_error(case, enumeration), value_error(every, reference)])
    return value, slope_errors(every if case.years % 2 else case)


def value_error(case, oracle):
    """As a share of the value, or of 1."""
    expected = oracle.negative_log_likelihood(*case)
    return abs(likelihood.negative_log_likelihood(*case) - expected) / max(abs(expected), 1)


def slope_errors(case):
    """By parameter, against the forward pass's five-point differences along one direction for each.

    Elements on a bound are not moved, and the rest are moved unequally.
    """
    slopes, found = likelihood.gradient(*case), {}
    for name in [name for name in case.parameters if name not in SETTINGS]:
        room = room_to_move(case, name) * (0.1 if name in ("r_star", "maturity_spread") else 1)
        direction = room * (2 + np.cos(np.arange(room.size).reshape(room.shape))) / 3
        if direction.any():
            values = [
                reference.negative_log_likelihood(*moved(case, name, steps * _STEP * direction))
                for steps in (-2, -1, 1, 2)
            ]
            expected = np.dot(values, [1, -8, 8, -1]) / (12 * _STEP)
            terms = np.where(direction > 0, slopes[name], 0) * direction
            found[name] = abs(terms.sum() - expected) / (1 + np.abs(terms).sum())
    return found


@st.composite
def truths(draw, females=3000):
    """An operating model of a generated life cycle, and the likelihood that should fit it."""
    support = draw(supports())
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    cycle, given = support.cycle, realistic_parameters(support, _YEARS, 1, random)
    given |= {"maturity_ages": (1, 3), "maturity_age": 2.0, "maturity_spread": 1.0}
    forward = reference.ForwardPass(given)
    keys = {"life_cycle": support.life_cycle, "first_year": 1, "last_year": _YEARS}
    survey = {"skip": (1 + np.flatnonzero(~given["surveyed"])).tolist()}
    for name in set(cycle.rates) - {"p_calf", "presence", "visibility", *cycle.unused_rates}:
        is_seen = name == "p_adult" or name in cycle.sighting_rates
        (survey if is_seen else keys)[name] = given[name].tolist()
    numbers = random.uniform(0.5, 1.5, len(cycle.stages)) * females / len(cycle.stages)
    if _mixes_by_recruits(forward.model):
        shares = forward.model.recruits[0].reshape(-1, len(cycle.stages))
        numbers = females * shares.sum(axis=0)
        assume(np.linalg.matrix_rank(shares) == 1)  # or `initial` could not state them
        assume(
            any(forward.model.sightings[it][0] @ shares.ravel() for it in forward.model.entering)
        )
    keys["initial"] = dict(zip(cycle.stages, numbers.tolist(), strict=True))
    if cycle.births:
        own = (*OF_CALVES, "maturity_ages", "female_fraction", "maturation")
        keys |= {name: np.asarray(given[name]).tolist() for name in own if name in given}
        # That the first captures are mixed as in a steady population is true only if it starts
        # so, and no calf is catalogued.
        is_steady = forward.model.starts_steady
        survey["calf_share"] = 0 if is_steady else random.uniform(0.3, 0.7, _YEARS).tolist()
        if is_steady or draw(st.integers(0, 3)) == 3:
            assume(forward.steady_state.any())
            main = forward.steady_state[list(cycle.groups[cycle.main_stage])].sum()
            keys["initial"] = {"stable": True, cycle.main_stage: 2 * females * main}
        else:
            keys["r_star"] = 0.05
    return simest.OperatingModel.model_validate(keys | {"survey": survey}), support.likelihood


def _mixes_by_recruits(model):
    """With no births, the uncaught are taken to be in the recruits' shares. The simulator's move
    on from those, so where that matters only the first year's captures are used."""
    return not model.cycle.births and any(map(model.leaves_state_open, model.entering))


def scores(model, kind, replicates, seed, spoil=lambda parameters: {}):
    """By parameter, the mean score in standard errors, as a normal deviate.

    A yearly rate has one for its level, and one for its pattern, which a wrong year would spoil.
    """
    found = {}
    for replicate in range(replicates):
        made = simest.simulate(model, seed=seed, replicate=replicate)
        given = made.truth.parameters() | {"likelihood": kind, "surveyed": made.catalogue.surveyed}
        given |= spoil(given)
        histories = made.catalogue.histories
        if _mixes_by_recruits(ReferenceParameters.of(given, histories.shape[1])):
            histories = histories[histories[:, 0] > 0]
        for name, slopes in likelihood.gradient(given, histories).items():
            value = np.asarray(given[name])
            terms = np.where(value != 0, slopes, 0)
            found.setdefault(name, []).append(terms.sum())
            if value.ndim:
                found.setdefault(f"pattern of {name}", []).append(terms @ (value - value.mean()))
    means = {name: (np.mean(it), stats.sem(it)) for name, it in found.items()}
    return {
        name: np.sign(mean) * stats.norm.isf(stats.t.sf(abs(mean) / error, replicates - 1))
        for name, (mean, error) in means.items()
        if not max(abs(mean), error) < 1e-7  # it has no effect, but for rounding
    }
