"""A new term of the objective may read any part of the projection, and add to its adjoint."""

import numpy as np
import pytest

import simest
from simest.estimation.kernel.inputs import Data
from simest.estimation.kernel_data import kernel_data
from tests.uncompiled import Table, plain_module

PARTS = (
    *("chances", "immature", "recruited", "births", "unknown_births"),
    *("recruits", "unknown_recruits", "numbers", "discount"),
)
SINGLES = [0.85, 0.8, 7.5, 2.0, 0.03, 0.1, 40.0, 50.0, 60.0]


def added_term(point, model, data, part):
    """The histories' term plus a weighted sum of one part, and its gradient.

    `point` is the single parameters, then the rates by year.
    """
    kernel = plain_module(model.cycle, "simest.estimation.kernel.objective")
    values, rates = Table(9, 1, 0), Table(kernel.N_RATES, len(data.new_cows), 0)
    values.cells, rates.cells = list(point[:9]), list(point[9:])
    projection = kernel.project([0, np.inf], values, rates, 1, data)
    d = kernel.zero_adjoints(projection)
    read = getattr(projection, part).cells
    weights = np.cos(np.arange(len(read)))
    getattr(d, part).cells = list(weights)
    # It comes second, and must leave the adjoints above in place.
    term = weights @ read + sum(kernel.capture_histories(projection, d, data, (), True))
    kernel.project_reverse(projection, d, data)
    return term, np.append(d.values.cells, d.rates.cells)


@pytest.mark.parametrize("part", PARTS)
def test_every_adjoint_reaches_the_parameters(part):
    counts = simest.simulate("constant", seed=1).catalogue.until(1996).counts()
    model, random = simest.load_model("constant"), np.random.default_rng(0)
    given = model, Data(*kernel_data(model, counts)[0]), part
    point = np.append(
        SINGLES, random.uniform(0.1, 0.45, len(model.cycle.rates) * len(counts.years))
    )
    gradient = added_term(point, *given)[1]
    for direction in (*np.eye(len(point))[:9], *random.normal(size=(3, len(point)))):
        up, down = (added_term(point + step * direction, *given)[0] for step in (1e-7, -1e-7))
        assert gradient @ direction == pytest.approx((up - down) / 2e-7, abs=1e-3)
