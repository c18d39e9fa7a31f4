"""A new term of the objective may read any part of the projection, and add to its adjoint."""

import numpy as np
import pytest

import simest
from simest.core.jit import compiled, step
from simest.estimation.kernel.inputs import N_RATES
from simest.estimation.kernel.projection import project, project_reverse, zero_adjoints
from simest.estimation.kernel.sightings import new_cows
from simest.estimation.kernel.simd import first_lane, reset, table, zeros
from simest.estimation.problem import kernel_data

PARTS = (
    *("transitions", "ages", "recruited", "births", "unknown_births"),
    *("recruits", "unknown_recruits", "numbers", "discount"),
)
SINGLES = [0.85, 0.8, 7.5, 2.0, 0.03, 0.1, 40.0, 50.0, 60.0]


@compiled
def added_term(point, data, part):
    """The new cows' term plus a weighted sum of one part, and its gradient.

    `point` is the single parameters, then the rates by year.
    """
    block, scratch = np.zeros(200_000), np.empty(2, dtype=np.int64)
    gradient = np.empty(len(point))
    reset(scratch, block)
    term = _added_term(scratch, point, data, part, gradient)
    reset(scratch, block)
    return term, gradient


@step
def _added_term(scratch, point, data, part, gradient):
    values, rates = zeros(scratch, 9), table(scratch, N_RATES, len(data.new_cows))
    for at in range(9):
        values[at] = point[at]
    for at in range(len(point) - 9):
        rates[at] = point[9 + at]
    p = project(scratch, values, rates, 1, data)
    d = zero_adjoints(p)
    read, d_read = (
        (p.transitions, d.transitions),
        (p.ages, d.ages),
        (p.recruited, d.recruited),
        (p.births, d.births),
        (p.unknown_births, d.unknown_births),
        (p.recruits, d.recruits),
        (p.unknown_recruits, d.unknown_recruits),
        (p.numbers, d.numbers),
        (p.discount, d.discount),
    )[part]
    term = 0.0
    for at in range(read.shape[0] * read.shape[1]):
        term += np.cos(at) * first_lane(read[at])
        d_read[at] += np.cos(at)
    # It comes second, and must leave the adjoints above in place.
    term += new_cows(p, d, data, True)
    project_reverse(p, d, data)
    for at in range(len(point)):
        gradient[at] = first_lane(d.values[at] if at < 9 else d.rates[at - 9])
    return term


@pytest.mark.parametrize("part", PARTS)
def test_every_adjoint_reaches_the_parameters(part):
    counts = simest.simulate("constant", seed=1).catalogue.until(1996).counts()
    data = kernel_data(simest.load_model("constant"), counts)
    rates = np.random.default_rng(0).uniform(0.1, 0.45, N_RATES * len(counts.years))
    point = np.append(SINGLES, rates)

    def term(at):
        return added_term(at, data, PARTS.index(part))[0]

    shifts = 1e-6 * np.eye(len(point))
    expected = [(term(point + shift) - term(point - shift)) / 2e-6 for shift in shifts]
    assert added_term(point, data, PARTS.index(part))[1] == pytest.approx(expected, abs=1e-4)
