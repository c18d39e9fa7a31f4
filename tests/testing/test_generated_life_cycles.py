"""Generated life cycles: the kernel against the oracles, and the simulator against the score.

`benchmarks/life_cycles_against_oracle.py` tries many more, and compiles some.
"""

from itertools import count

import numpy as np
import pytest
from hypothesis import given

from operating_models import vary
from simest.core.life_cycles.cycle import SYMBOLS
from simest.estimation.likelihood import negative_log_likelihood
from simest.testing import Case, Support, enumeration, verify
from simest.testing.simulation import realistic_parameters
from tests import generated_life_cycles as generated
from tests.testing import against_kernel as against
from tests.uncompiled import uncompiled

#: Some 300 scores are compared, so sound code passes with a chance of 99.8%.
MOST_STANDARD_ERRORS = 4.5
REPLICATES = 12


@pytest.fixture(autouse=True)
def without_compiling():
    with uncompiled():
        yield


def agree(case):
    value, slopes = against.errors(case)
    assert value < against.VALUE_LIMIT
    assert all(error < against.SLOPE_LIMIT for error in slopes.values()), slopes


@generated.seeded(20)
@given(generated.cases())
def test_the_kernel_and_its_gradient_agree_with_the_oracles(case):
    agree(case)


@pytest.mark.slow
def test_they_agree_for_every_feature_of_a_life_cycle():
    generated.check_until_every_feature(agree, 100)


def test_a_calf_next_seen_without_a_calf_has_been_seen_again():
    lone = {"extends": "lone-adults", "known_only": []}
    parameters = realistic_parameters(Support(life_cycle=lone), 8, 10, np.random.default_rng(0))
    history = [SYMBOLS.index(code) for code in "C000000L"]
    assert against.errors(Case(parameters, np.array([history])))[0] < against.VALUE_LIMIT


@pytest.mark.parametrize("cost", [0.3, 0.1, 0.01])
def test_the_steady_state_is_found_where_adults_seldom_survive(cost):
    cycle = {"extends": "annual", "sightings": {"1": {"calving": "p_adult", "resting": "0.5"}}}
    cycle["survival"] = {"calving": "cost", "resting": "0.5 * cost"}
    support = Support(life_cycle=cycle, likelihood="conditional")
    parameters = realistic_parameters(support, 3, 10, np.random.default_rng(0)) | {"cost": cost}
    case = Case(parameters, np.array([[1, 1, 0]]))
    assert against.value_error(case, enumeration) < against.VALUE_LIMIT


@pytest.mark.slow
def test_the_score_at_the_truth_averages_zero():
    seeds, found = count(), []

    @generated.seeded(25, shrink=False)
    @given(against.truths())
    def simulate(truth):
        found.append((truth, against.scores(*truth, REPLICATES, next(seeds))))

    simulate()
    assert sum(len(scores) for _, scores in found) > 100
    for truth, scores in found:
        assert all(abs(score) < MOST_STANDARD_ERRORS for score in scores.values()), (truth, scores)


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("recovery", lambda values: values * 1.2),
        ("pattern of recovery", lambda values: np.roll(values, 1)),
    ],
)
def test_the_score_is_not_zero_away_from_the_truth(name, wrong):
    changes = {"last_year": 1985, "recovery": [0.3, 0.7, 0.4, 0.6, 0.3, 0.7, 0.5]}
    model = vary("known-deaths", changes | {"survival": 0.8, "scale": 40})
    scores = against.scores(
        model, "full", REPLICATES, 0, lambda it: {"recovery": wrong(it["recovery"])}
    )
    assert abs(scores[name]) > MOST_STANDARD_ERRORS


@pytest.mark.parametrize("likelihood", ["full", "conditional"])
def test_the_kernel_passes_verify_with_every_kind_of_record(likelihood):
    cycle = ["calf-loss", "lone-adults", "known-deaths", "unsexed-calves"]
    report = verify(
        negative_log_likelihood,
        support=Support(life_cycle=cycle, likelihood=likelihood),
        only=["impossible-histories", "full-size"],
        examples=6,
        timeout=100,
    )
    assert report.passed, str(report)
