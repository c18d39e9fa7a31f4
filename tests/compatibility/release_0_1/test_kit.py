"""The test kit for likelihood code.

This records the surface of release 0.1.0 (commit 683841f), and is never edited to suit later code.
"""

import math
import shlex
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

import simest
from simest.testing import (
    PROPERTIES,
    Case,
    Command,
    Outcome,
    Report,
    Support,
    check,
    reference,
    strategies,
    verify,
)

RELEASED = """enumeration expected-counts whale-order additivity impossible-histories
    unsurveyed-final-year older-model full-size zero-mean-score gradient"""
NUMBERS = "alpha gamma calf_survival rho maturity_age maturity_spread r_star"
BY_YEAR = "beta delta survival p_adult p_calf"
REFERENCE = "simest.testing.reference:negative_log_likelihood"
FEW = "--examples 2 --seed 3 --timeout 100"

# Not the likelihood, but its value does not depend on the order of the whales, and has a gradient.
FUNCTIONS = """
    def value(parameters, histories):
        return 2 * parameters["rho"] + len(histories)


    def slopes(parameters, histories):
        return dict.fromkeys(parameters) | {"rho": 2}


    def wrong_slopes(parameters, histories):
        return dict.fromkeys(parameters) | {"rho": 3}


    def as_declared(parameters, histories):
        assert not parameters["delta"].any() and not parameters["p_calf"].any()
        assert len(set(parameters["survival"])) == len(set(parameters["beta"])) == 1
        assert ((0 < parameters["p_adult"]) & (parameters["p_adult"] < 1)).all()
        assert len(parameters["alpha"]) == len(parameters["gamma"]) == histories.shape[1]
        with open(__file__ + ".keys", "a") as seen:
            print(*parameters, file=seen)
        assert parameters["recruit_split"] == "as_printed"
        return 1.0
"""
PROGRAM = """
    import json
    import sys

    for line in [sys.stdin.read()] if "once" in sys.argv else sys.stdin:
        request = json.loads(line)
        parameters = request["parameters"]
        reply = {"negative_log_likelihood": 2 * parameters["rho"] + len(request["histories"])}
        if "gradient" in sys.argv:
            reply = {"gradient": dict.fromkeys(parameters) | {"rho": 2}}
        if "reference" in sys.argv:
            import numpy as np
            from simest.testing import reference

            value = reference.negative_log_likelihood(parameters, np.array(request["histories"]))
            as_text = value == np.inf and "text" in sys.argv  # otherwise it is written Infinity
            reply = {"negative_log_likelihood": "Inf" if as_text else value}
        if "error" in sys.argv:
            reply = {"error": "no luck"}
        print("not JSON")
        print(json.dumps(reply), flush=True)
"""

a_few = settings(
    max_examples=5,
    deadline=None,
    database=None,
    derandomize=True,
    suppress_health_check=list(HealthCheck),
)


def statuses(report):
    return {outcome.name: outcome.status for outcome in report.outcomes}


def test_the_reference_has_every_property():
    assert set(RELEASED.split()) <= set(PROPERTIES)
    report = simest.verify(reference.negative_log_likelihood, examples=2, timeout=100)
    assert isinstance(report, Report)
    assert report.passed, str(report)
    assert all(isinstance(outcome, Outcome) for outcome in report.outcomes)
    expected = dict.fromkeys(RELEASED.split(), "passed") | {"gradient": "skipped"}
    assert expected.items() <= statuses(report).items()


def test_a_fault_fails_a_report_and_a_check(desk):
    path = desk.write("mine.py", FUNCTIONS)
    options = {"support": Support(), "seed": 3, "examples": 2, "timeout": 100}
    check(f"{path}:value", "gradient", gradient=f"{path}:slopes", **options)
    with pytest.raises(AssertionError):
        check(f"{path}:value", "gradient", gradient=f"{path}:wrong_slopes", **options)
    report = verify(f"{path}:value", only=["whale-order", "impossible-histories"], **options)
    assert not report.passed
    assert statuses(report) == {"whale-order": "passed", "impossible-histories": "failed"}
    assert "impossible-histories" in str(report)


def test_verify_has_status_1_if_a_property_fails(desk):
    desk.write("mine.py", FUNCTIONS)
    desk.simest(f"verify mine.py:value --gradient mine.py:slopes --only gradient {FEW}")
    desk.simest(f"verify mine.py:value --gradient mine.py:wrong_slopes --only gradient {FEW}", 1)


@pytest.mark.parametrize("split", ["consistent", "both"])
def test_verify_takes_a_module_and_several_properties(split, desk):
    only = "--only whale-order --only additivity"
    printed = desk.simest(f"verify {REFERENCE} {only} --recruit-split {split} {FEW}")
    assert "whale-order" in printed
    assert "additivity" in printed


def test_the_cases_are_those_that_the_code_says_it_supports(desk):
    path = desk.write("mine.py", FUNCTIONS)
    desk.simest(
        "verify mine.py:as_declared --only whale-order --examples 30 --recruit-split as_printed "
        "--without delta,yearly-survival,yearly-beta --without skipped-years,calves,boundaries "
        "--with yearly-alpha,yearly-gamma --with female-fraction,maturity-ages"
    )
    seen = desk / "mine.py.keys"
    assert {"female_fraction", "maturity_ages"} <= set(seen.read_text().split())
    seen.unlink()

    support = Support(
        delta=False,
        yearly_survival=False,
        yearly_beta=False,
        skipped_years=False,
        calves=False,
        boundaries=False,
        yearly_alpha=True,
        yearly_gamma=True,
        female_fraction=True,
        maturity_ages=True,
        recruit_split="as_printed",
    )
    check(f"{path}:as_declared", "whale-order", support=support, examples=30, timeout=100)
    assert {"female_fraction", "maturity_ages"} <= set(seen.read_text().split())


def test_a_command_exchanges_lines_of_json(desk):
    program = [sys.executable, str(desk.write("program.py", PROGRAM))]

    def quoted(*arguments):
        return shlex.quote(shlex.join([*program, *arguments]))

    gradient = f"--gradient {quoted('gradient')} --only gradient"
    desk.simest(f"verify --command {quoted()} {gradient} {FEW}")
    desk.simest(f"verify --one-shot {quoted('once')} --only whale-order {FEW}")
    failing = f"verify --command {quoted('error')} --only whale-order {FEW}"
    assert "no luck" in desk.simest(failing, status=1)

    options = {"examples": 2, "timeout": 100}
    check(Command([*program, "reference"]), "impossible-histories", **options)
    check(Command([*program, "reference", "text"]), "impossible-histories", **options)
    check(Command([*program, "once"], one_shot=True), "whale-order", **options)


@a_few
@given(st.data())
def test_the_strategies_give_parameters_and_possible_histories(data):
    assert data.draw(strategies.series_lengths()) >= 2
    assert len(data.draw(strategies.survey_schedules(5))) == 5
    parameters = data.draw(strategies.parameters(Support(delta=False), 5))
    assert all(np.ndim(parameters[name]) == 0 for name in NUMBERS.split())
    assert all(len(parameters[name]) == 5 for name in BY_YEAR.split())
    assert len(parameters["initial"]) == 3
    assert not parameters["delta"].any()

    history = data.draw(strategies.histories(parameters))
    assert math.isfinite(reference.negative_log_likelihood(parameters, np.array([history])))
    catalogue = data.draw(strategies.catalogues(parameters, max_whales=2))
    assert catalogue.shape in [(1, 5), (2, 5)]


@a_few
@given(strategies.cases(Support(), years=st.integers(3, 4), max_whales=3))
def test_a_case_is_a_pair_whose_parameters_can_be_changed(case):
    assert isinstance(case, Case)
    assert case.histories.shape[1] in (3, 4)
    changed = case.with_parameters(survival=np.append(case.parameters["survival"][:-1], 0.5))
    assert changed.parameters["survival"][-1] == 0.5
    same = reference.negative_log_likelihood(*Case(case.parameters, case.histories))
    assert reference.negative_log_likelihood(*changed) == approx(same)


@pytest.mark.parametrize(
    "option",
    [{"female_fraction": 0.54}, {"maturity_ages": (3, 9)}, {"recruit_split": "as_printed"}],
    ids=str,
)
def test_the_reference_takes_numbers_for_rates_and_reads_the_optional_keys(option):
    parameters = {
        **{"alpha": 0.02, "beta": 0.1, "gamma": 0.07, "delta": 0.1, "survival": 0.98},
        **{
            "p_adult": np.full(9, 0.7),
            "p_calf": 0.1,
            "calf_survival": 0.9,
            "rho": 0.8,
            "r_star": 0.03,
        },
        **{"maturity_age": 7, "maturity_spread": 1, "initial": np.array([4, 5, 7])},
    }
    histories = np.array([[1, 0, 0, 1, 0, 0, 1, 0, 0], [2, 0, 0, 0, 0, 0, 0, 0, 1]])
    usual = reference.negative_log_likelihood(parameters, histories)
    assert reference.negative_log_likelihood(parameters | option, histories) != approx(usual)
    assert reference.negative_log_likelihood(parameters, np.ones((1, 9), int)) == math.inf
