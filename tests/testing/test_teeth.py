import numpy as np
import pytest

from simest.testing import PROPERTIES, Support, reference, verify
from tests.testing.correct import CORRECT, backward_for_all_whales
from tests.testing.faults import FAULTS, planted

#: One fault for each property. The rest are slow only because they are many.
QUICK = {name: fault for fault, (name, *_) in FAULTS.items()}.values()


@pytest.mark.parametrize(
    "fault", [it if it in QUICK else pytest.param(it, marks=pytest.mark.slow) for it in FAULTS]
)
def test_planted_fault_is_caught_and_shrunk(fault):
    (outcome,) = verify(planted(fault), only=[FAULTS[fault][0]]).failed
    assert outcome.failure.kind != "raised"
    assert outcome.failure.kind == "biased" or outcome.failure.case.whales <= 3


def test_every_property_of_the_value_catches_some_fault():
    assert {name for name, *_ in FAULTS.values()} == set(PROPERTIES) - {
        "gradient",
        "penalties",
        "laplace",
    }


@pytest.mark.slow
@pytest.mark.parametrize("likelihood", CORRECT)
def test_correct_code_written_in_another_way_passes(likelihood):
    report = verify(likelihood, examples=30)
    assert report.passed, str(report)


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_fault_in_the_last_age_needs_no_luck_and_shrinks_to_the_fewest_years(seed):
    (outcome,) = verify(
        planted("the oldest immature dropped from a calf's history"),
        only=["enumeration"],
        examples=1,
        seed=seed,
    ).failed
    assert outcome.failure.case.histories.tolist() == [[2] + [0] * 14]


@pytest.mark.parametrize(
    ("declaration", "narrowed"),
    [
        ({"delta": False}, lambda p: {"delta": 0}),
        ({"yearly_survival": False}, lambda p: {"survival": p["survival"][0]}),
        ({"yearly_beta": False}, lambda p: {"beta": p["beta"][0]}),
        ({"skipped_years": False}, lambda p: {"p_adult": np.maximum(p["p_adult"], 0.01)}),
        ({"calves": False}, lambda p: {"p_calf": 0}),
        ({"boundaries": False}, lambda p: {"survival": np.minimum(p["survival"], 0.99)}),
        ({"recruit_split": "as_printed"}, lambda p: {"recruit_split": "as_printed"}),
    ],
)
def test_narrower_code_passes_only_when_it_says_so(declaration, narrowed):
    def likelihood(parameters, histories):
        return backward_for_all_whales(parameters | narrowed(parameters), histories)

    report = verify(likelihood, support=Support(**declaration), only=["enumeration"], examples=12)
    assert report.passed, str(report)
    assert not verify(likelihood, only=["enumeration"])


def test_the_narrowest_code_has_every_property():
    def likelihood(parameters, histories):
        steady = {name: parameters[name][0] for name in ("beta", "survival")}
        return backward_for_all_whales(parameters | steady | {"delta": 0, "p_calf": 0}, histories)

    report = verify(likelihood, support=Support.declared(lacking=Support.features()), examples=12)
    assert report.passed, str(report)


def test_by_default_the_code_is_given_the_plain_form_alone():
    def strict(parameters, histories):
        years = histories.shape[1]
        single = [
            "alpha",
            "gamma",
            "calf_survival",
            "rho",
            "maturity_age",
            "maturity_spread",
            "r_star",
        ]
        yearly = ["beta", "delta", "survival", "p_adult", "p_calf"]
        assert set(parameters) == {*single, *yearly, "initial"}
        assert all(type(parameters[name]) is float for name in single)
        assert all(parameters[name].shape == (years,) for name in yearly)
        assert histories.dtype == np.int64 and len(histories) and histories.any(axis=1).all()
        return backward_for_all_whales(parameters, histories)

    report = verify(strict, examples=12)
    assert report.passed, str(report)


def gradient_failure(gradient):
    (outcome,) = verify(
        reference.negative_log_likelihood, gradient=gradient, only=["gradient"], examples=1
    ).outcomes
    return outcome.failure


def only_for(name, change):
    def gradient(parameters, histories):
        steps = 1e-6 * np.eye(np.size(parameters[name]))
        values = [
            [
                reference.negative_log_likelihood(
                    parameters | {name: parameters[name] + s}, histories
                )
                for s in side
            ]
            for side in (steps, -steps)
        ]
        return dict.fromkeys(parameters) | {name: change(np.subtract(*values) / 2e-6)}

    return gradient


def test_a_right_gradient_passes():
    assert gradient_failure(only_for("beta", lambda slopes: slopes)) is None


@pytest.mark.parametrize(
    ("gradient", "message"),
    [
        (only_for("beta", lambda slopes: np.roll(slopes, 1)), "the slope for beta[0]"),
        (only_for("initial", lambda slopes: slopes * [1, 1.01, 1]), "the slope for initial[1]"),
        (only_for("initial", lambda slopes: slopes * np.nan), "the slope for initial[0]"),
        (only_for("initial", lambda slopes: slopes[:2]), "not 3 number(s)"),
        (lambda parameters, histories: {}, "no key 'alpha'"),
        (lambda parameters, histories: dict.fromkeys(parameters), "None for every parameter"),
        (lambda parameters, histories: [1.0], "not a dict"),
    ],
)
def test_a_wrong_gradient_fails(gradient, message):
    assert message in gradient_failure(gradient).what
