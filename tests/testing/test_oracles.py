import csv
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

from simest.testing import Case, Support, enumeration, reference, strategies
from simest.testing.properties import BY_NAME

CASES = Path(__file__).parents[1] / "data" / "cases"
NAMES = ["constant", "delta", "gaps", "mortality"]
SPLITS = ["consistent", "as_printed"]


def known_case(name, split):
    truth = json.loads((CASES / f"{name}.truth.json").read_text())
    _, *rows = csv.reader((CASES / f"{name}.csv").read_text().splitlines())
    histories = np.array([[{"1": 1, "C": 2}.get(cell, 0) for cell in row[1:]] for row in rows])
    parameters = {key: np.asarray(value)[()] for key, value in truth["parameters"].items()}
    parts = truth["negative_log_likelihood"][split]
    return Case(parameters | {"recruit_split": split}, histories), parts["adult"] + parts["calf"]


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("name", NAMES)
def test_reference_gives_the_known_answers(name, split):
    case, answer = known_case(name, split)
    assert reference.negative_log_likelihood(*case) == pytest.approx(answer, abs=1e-8, rel=0)


@pytest.mark.parametrize("split", SPLITS)
def test_enumeration_matches_the_reference_on_the_start_of_a_known_catalogue(split):
    case = known_case("gaps", split)[0].during(slice(18))
    expected = reference.negative_log_likelihood(*case)
    assert enumeration.negative_log_likelihood(*case) == pytest.approx(expected, abs=1e-8, rel=0)


@settings(max_examples=60, deadline=None, database=None)
@given(strategies.cases(Support.everything()))
def test_generated_cases_are_possible_and_the_oracles_agree_on_them(case):
    expected = reference.negative_log_likelihood(*case)
    assert np.isfinite(expected)
    assert case.is_fair()
    assert enumeration.negative_log_likelihood(*case) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("oracle", [reference, enumeration])
@pytest.mark.parametrize("history", [[1, 1, 0, 0, 0, 0], [2, 0, 0, 0, 0, 1], [1, 0, 0, 2, 0, 0]])
def test_impossible_histories_are_infinite(oracle, history):
    parameters = known_case("constant", "consistent")[0].during(slice(6)).parameters
    assert oracle.negative_log_likelihood(parameters, np.array([history])) == np.inf


@pytest.mark.parametrize("name", BY_NAME)
def test_code_that_reads_the_optional_keys_is_given_them_in_every_case(name):
    support = Support(female_fraction=True, maturity_ages=True)
    for case in BY_NAME[name].cases(support, 0, 5):
        assert {"female_fraction", "maturity_ages"} <= case.parameters.keys()
