"""A declared kind of data must be simulated, fitted and predicted."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import simest
from simest.catalogue.fieldwork import COLUMNS, KINDS, Fieldwork
from simest.estimation.fitting import fit_counts
from simest.estimation.kernel import inputs
from simest.estimation.prediction import predict
from simest.estimation.problem import Problem

each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.term)


def columns_of(kind, fieldwork):
    return {name: getattr(fieldwork, name) for name in COLUMNS if COLUMNS[name].kind is kind}


@pytest.fixture(scope="module")
def truths(every_kind_of_data):
    """A season with only a field count sends expected counts by another route, so is kept apart."""
    return every_kind_of_data, simest.vary(every_kind_of_data, {"survey": {"count_only": [2020]}})


@pytest.fixture(scope="module")
def counts(truths):
    return simest.simulate(truths[-1], seed=1).catalogue.counts()


@pytest.fixture(scope="module")
def solution(counts):
    return fit_counts(counts, simest.load_model("delta"), standard_errors=False).solution


def test_the_kernel_names_a_row_for_each_column():
    assert [getattr(inputs, name.upper()) for name in COLUMNS] == list(range(inputs.COVERAGE))


@each_kind
def test_it_is_simulated(kind, counts):
    usual = Fieldwork.usual(len(counts.years))
    for name, values in columns_of(kind, counts.fieldwork).items():
        assert not np.array_equal(values, getattr(usual, name), equal_nan=True), name


@each_kind
def test_its_term_is_the_one_that_goes_with_its_data(kind, counts, solution):
    problem, values = solution.problem, solution.optimum.values
    usual = columns_of(kind, Fieldwork.usual(len(counts.years)))
    without = Problem.of(
        problem.model, replace(counts, fieldwork=replace(counts.fieldwork, **usual))
    )
    left = without.components(without.start_from(problem.named(values)))
    assert set(problem.components(values)) - set(left) == {kind.term}


@each_kind
def test_a_fit_predicts_it(kind, counts, solution):
    expected = predict(solution.problem, solution.optimum.values).expected_counts().fieldwork
    seen, mean = (list(columns_of(kind, it).values()) for it in (counts.fieldwork, expected))
    assert not np.array_equal(seen, mean, equal_nan=True), "the data were only copied"
    assert np.nansum(mean, axis=1) == pytest.approx(np.nansum(seen, axis=1), rel=0.25)


@each_kind
def test_expected_counts_have_it_in_the_same_years(kind, truths):
    for truth in truths:
        made = simest.simulate(truth, seed=1).catalogue.fieldwork
        expected = simest.expected_counts(truth).fieldwork
        np.testing.assert_array_equal(expected.years_with(kind), made.years_with(kind))


def test_fieldwork_saved_before_a_column_existed_has_its_usual_value():
    older = Fieldwork.usual(3)
    del vars(older)["sensitivity"]
    assert pickle.loads(pickle.dumps(older)).sensitivity.tolist() == [1, 1, 1]
