import os
import sys
import time
from unittest import SkipTest

import numpy as np
import pytest

from simest.core.errors import InputError
from simest.testing import Command, Support, check, verify
from simest.testing.reference import negative_log_likelihood


def on_calves(misbehave):
    def likelihood(parameters, histories):
        if (histories == 2).any():
            return misbehave()
        return negative_log_likelihood(parameters, histories)

    return likelihood


@pytest.mark.parametrize(
    ("misbehave", "kind", "message"),
    [
        (lambda: 1 / 0, "raised", "ZeroDivisionError: division by zero (test_misbehaving_code.py"),
        (lambda: sys.exit(0), "raised", "SystemExit"),
        (lambda: np.nan, "not a number", "nan"),
        (lambda: np.inf, "not a number", "inf for a catalogue that is possible"),
        (lambda: None, "not a number", "None"),
        (lambda: (1.0, 2.0), "not a number", "(1.0, 2.0)"),
        (lambda: os._exit(3), "raised", "exit status 3"),
    ],
)
def test_misbehaviour_is_a_failure_with_a_minimal_case(misbehave, kind, message):
    (outcome,) = verify(on_calves(misbehave), only=["enumeration"]).failed
    assert outcome.failure.kind == kind
    assert message in outcome.failure.what
    assert outcome.failure.case.histories.shape == (1, 2)


@pytest.mark.slow
def test_a_hang_is_shrunk_and_ends_the_run():
    report = verify(on_calves(lambda: time.sleep(600)), timeout=0.3)
    first, *rest = report.outcomes
    assert first.failure.kind == "hung"
    assert first.failure.case.whales == 1
    assert "raise the timeout from 0.3 s" in first.failure.what
    assert {outcome.skipped for outcome in rest} == {"the code hung earlier"}


def test_code_that_never_answers_is_tried_once():
    (outcome,) = verify(lambda parameters, histories: time.sleep(600), timeout=0.05).failed
    assert (outcome.failure.kind, outcome.cases) == ("never answered", 1)


def test_nothing_that_the_code_prints_is_shown(capfd):
    def noisy(parameters, histories):
        print("from Python", file=sys.stderr, flush=True)
        os.write(1, b"from Fortran")
        return 1.0

    assert verify(noisy, only=["whale-order"], examples=2)
    assert tuple(capfd.readouterr()) == ("", "")


def test_code_may_overwrite_its_arguments():
    def careless(parameters, histories):
        value = negative_log_likelihood(parameters, histories)
        parameters["beta"][:], histories[:] = 0, 0
        return value

    assert verify(careless, only=["whale-order"], examples=8)


def test_check_fails_a_test_with_a_case_that_can_be_pasted():
    with pytest.raises(AssertionError, match="a sum over every life") as caught:
        check(on_calves(lambda: 1.0), "enumeration")
    pasted = {"np": np}
    snippet = str(caught.value).split("The case in Python:")[1]
    exec("if True:" + snippet, pasted)
    expected = negative_log_likelihood(pasted["parameters"], pasted["histories"])
    assert f"expected    {expected:.10g}" in str(caught.value)


def test_check_skips_what_is_unsupported():
    with pytest.raises(SkipTest, match="needs a survey every year"):
        check(
            negative_log_likelihood, "unsurveyed-final-year", support=Support(skipped_years=False)
        )


def python(code, one_shot=False):
    return Command([sys.executable, "-S", "-c", f"import json, sys, time\n{code}"], one_shot)


#: Needs no numpy, so starts quickly. It is not the likelihood, but it ignores the whales' order.
SIGHTINGS = "json.dumps({'negative_log_likelihood': sum(map(sum, json.loads(line)['histories']))})"


@pytest.mark.parametrize(
    "command",
    [
        python(f"for line in sys.stdin: print('chatter'); print({SIGHTINGS}, flush=True)"),
        python(f"line = sys.stdin.read(); print({SIGHTINGS})", one_shot=True),
    ],
)
def test_a_command_is_asked_in_json(command):
    assert verify(command, only=["whale-order"], examples=1)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("sys.exit('no licence')", "exit status 1: no licence"),
        ("print('[1] 12.5')", "not a JSON object: [1] 12.5"),
        ('for _ in sys.stdin: print(\'{"error": "singular"}\', flush=True)', "reported: singular"),
        (
            "for _ in sys.stdin: print('{\"nll\": 1}', flush=True)",
            "no key 'negative_log_likelihood'",
        ),
        ('for _ in sys.stdin: print(\'{"negative_log_likelihood": "NA"}\', flush=True)', "'NA'"),
        ("sys.stdin.read()", "or else be run one-shot"),
        (f"line = input(); print({SIGHTINGS})", "run it one-shot"),
    ],
)
def test_a_faulty_command_is_a_failure_that_says_why(code, message):
    (outcome,) = verify(python(code), only=["whale-order"], examples=1, timeout=0.5).failed
    assert message in outcome.failure.what


def test_a_command_is_not_given_to_a_shell():
    with pytest.raises(InputError, match="cannot run 'true;'"):
        verify(Command("true; true"))


def test_a_function_is_called_where_processes_cannot_fork(monkeypatch):
    monkeypatch.setattr("simest.core.interpreter._START_METHOD", "spawn")
    assert verify(negative_log_likelihood, only=["whale-order"], examples=2)
