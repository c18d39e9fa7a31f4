import json
import operator
import os
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from simest import confusion_matrix
from simest.catalogue.catalogue import Catalogue
from simest.core.errors import InputError
from simest.core.processes import ExternalError
from simest.study import calving_interval
from simest.study.external.function import ExternalFunction, close_interpreters
from simest.study.external.results import read_fit
from simest.study.loading import load_study
from simest.study.runner import run_study

REPO = Path(__file__).parents[2]
YEARS = np.arange(2000, 2003)

CODE = """
import os, time
from simest.catalogue.catalogue import Catalogue

def truth(rng, whales):
    if not whales:
        raise RuntimeError("no whales")
    catalogue = Catalogue([2000, 2001, 2002], [[1, 0, 1]] * whales, [True] * 3)
    return catalogue, {"size": whales, "draw": rng.random(), "seen": [whales, 0, whales]}

def estimate(catalogue, fault):
    print("chatter")
    if len(catalogue) == 1:
        faults = {"crash": lambda: os._exit(3), "hang": lambda: time.sleep(600)}
        faults.get(fault, lambda: 1 / 0)()
    return {"size": {"estimate": len(catalogue), "se": 1}, "seen[2002]": 7, "own": 5}
"""

SCRIPT = """
import json, sys, time
path, fault = sys.argv[1:]
if fault == "crash":
    sys.exit("Error: singular matrix")
if fault == "hang":
    time.sleep(600)
print("iteration 1 {")
if fault != "mute":
    rows = len(open(path).readlines()) - 1
    print(json.dumps({"estimates": {"rows": rows}, "message": fault}, indent=1))
"""


def run(folder, text, **options):
    (folder / "mine.py").write_text(CODE)
    (folder / "script.py").write_text(SCRIPT)
    (folder / "study.toml").write_text(text)
    return run_study(folder / "study.toml", jobs=1, progress=False, **options)


def command_study(fault, more=""):
    command = json.dumps([sys.executable, "-S", "script.py", "{catalogue}", fault])
    return (
        'replicates = 1\n[scenarios.a]\nextends = "constant"\n'
        f"[estimators.b]\ncommand = {command}\n{more}"
    )


def test_simests_own_imports_do_not_count_against_the_timeout(tmp_path, monkeypatch):
    (tmp_path / "slow_wrapper.py").write_text(
        f"import os, time\nif os.getpid() != {os.getpid()}: time.sleep(2.5)\n"
        "def through(function, x): return function(x)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    function = ExternalFunction.resolve({"function": "math:sqrt", "timeout": 2}, tmp_path, "")
    assert function.call(import_module("slow_wrapper").through, 4) == 2
    close_interpreters()


@pytest.mark.parametrize("where", ["linked.py", "beside"])
def test_a_study_imports_from_its_own_folder_even_through_a_link(tmp_path, where):
    (tmp_path / "real").mkdir()
    (tmp_path / "real" / "linked.py").write_text("from beside import f")
    (tmp_path / "linked.py").symlink_to(tmp_path / "real" / "linked.py")
    (tmp_path / "beside.py").write_text("def f(): return 7")
    function = ExternalFunction.resolve({"function": f"{where}:f"}, tmp_path, "")
    assert function.call(operator.call) == 7
    close_interpreters()


def test_outside_truths_and_functions_are_stored_like_any_other(tmp_path):
    results = run(
        tmp_path,
        """
        replicates = 1
        [scenarios.few]
        function = "mine.py:truth"
        sweep.options.whales = [0, 1, 4]
        [estimators.mine]
        function = "mine.py:estimate"
        timeout = 2
        sweep.options.fault = ["raise", "crash", "hang"]
        """,
    ).isel(replicate=0)
    none, one, four = (results.isel(scenario=index) for index in range(3))
    assert (
        none["message"] == "the simulation failed: RuntimeError: no whales (mine.py, line 7)"
    ).all()
    assert (one["status"] == "failed").all()
    raised, crashed, hung = one["message"].values
    assert raised.startswith("ZeroDivisionError: division by zero (mine.py")
    assert crashed == "ended with exit status 3: chatter"
    assert hung == "timed out after 2 s"

    assert (four["status"] == "converged").all()
    size = four.isel(estimator=2).sel(parameter="size")
    assert [size[name] for name in ("truth", "estimate", "se")] == [4, 4, 1]
    assert size["upper"] == pytest.approx(5.959964)
    assert size["aic"].isnull() and four["truth"].sel(parameter="own").isnull()
    seen = four.isel(estimator=0).sel(series="seen")
    np.testing.assert_array_equal(seen["annual_truth"], [4, 0, 4])
    np.testing.assert_array_equal(seen["annual_estimate"], [np.nan, np.nan, 7])
    assert one["truth"].sel(parameter="draw") == four["truth"].sel(parameter="draw")


def test_a_command_gets_the_catalogue_and_no_shell(tmp_path):
    results = run(tmp_path, command_study("$HOME; *"))
    catalogue = load_study(tmp_path / "study.toml").scenarios["a"].simulate(1, 0).catalogue
    assert results["estimate"].sel(parameter="rows") == len(catalogue)
    assert results["message"] == "$HOME; *"


@pytest.mark.parametrize(
    ("fault", "more", "message"),
    [
        ("crash", "", "ended with exit status 1: Error: singular matrix"),
        ("hang", "timeout = 0.2", "timed out after 0.2 s"),
        ("mute", "", "printed no JSON object; its output ends 'iteration 1 {'"),
    ],
)
def test_a_failed_command_is_a_failed_row(tmp_path, fault, more, message):
    results = run(tmp_path, command_study(fault, more))
    assert (results["status"].item(), results["message"].item()) == ("failed", message)


def test_a_changed_script_makes_a_different_study(tmp_path):
    run(tmp_path, command_study("fine"), out=tmp_path / "out").close()
    (tmp_path / "script.py").write_text(SCRIPT + "\nprint()")
    with pytest.raises(InputError, match=r"checksums\.script\.py has changed"):
        run_study(tmp_path / "study.toml", out=tmp_path / "out")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('function = "mine.py:estimat"', "mine.py has no function 'estimat'; did you mean"),
        ('command = ["no-such-program", "{catalogue}"]', "cannot find a program"),
        (
            f"command = {json.dumps([sys.executable, 'no.py', '{catalogue}'])}",
            "no.py: no such file",
        ),
    ],
)
def test_code_that_cannot_start_is_refused_before_any_work(tmp_path, keys, message):
    text = f'[scenarios.a]\nextends = "constant"\n[estimators.b]\n{keys}'
    with pytest.raises(InputError, match=f"estimators.b: .*{message}"):
        run(tmp_path, text, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_peers_output_is_read_as_it_is():
    answer = json.loads((REPO / "tests/data/cases/delta.delta.fit.json").read_text())
    fit = read_fit(answer, np.arange(1979, 2021))
    assert (fit.status, fit.objective) == ("converged", answer["objective"])
    at = fit.series.index("delta"), 2015 - 1979
    estimate, se = answer["estimates"]["delta[2015]"].values()
    assert (fit.annual.estimate[at], fit.annual.se[at]) == (estimate, se)
    odds = estimate / (1 - estimate) * np.exp(1.959964 * se / (estimate * (1 - estimate)))
    assert fit.annual.upper[at] == pytest.approx(odds / (1 + odds))


def test_rs_boxed_and_missing_values_are_read():
    estimates = {
        "rho": {"estimate": [0.8], "se": ["NA"]},
        "survival": {"estimate": 0.9, "se": "NaN"},
    }
    fit = read_fit({"status": ["not_converged"], "objective": [3], "estimates": estimates}, YEARS)
    assert (fit.status, fit.objective, fit.single.estimate) == ("not_converged", 3, [0.8])
    assert np.isnan(fit.single.se).all()
    assert fit.annual.estimate.tolist() == [[0.9] * 3]


@pytest.mark.parametrize(
    ("answer", "status"),
    [
        ({"rho": 0.5}, "converged"),
        ({"rho": None}, "failed"),
        ({"estimates": {"rho": 0.5}, "positive_definite": False}, "not_converged"),
        ({"status": "failed"}, "failed"),
        ({"status": "converged"}, "failed"),
        ({"status": "converged", "rho": 0.5, "positive_definite": False}, "converged"),
    ],
)
def test_the_status_follows_from_the_answer(answer, status):
    assert read_fit(answer, YEARS).status == status


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "expected a dict of estimates, found None"),
        ({"rho": "high"}, "rho: expected a number, found 'high'"),
        ({"rho": {"value": 1}}, "rho: has no 'estimate'"),
        ({"beta": [0.1, 0.2]}, "one for each year of 2000-2002; found 2"),
        ({"beta[1990]": 0.1}, "outside the catalogue's span"),
        ({"rho": {"estimate": 0.8, "se": -0.1}}, "rho: has a negative se"),
        ({"status": "ok"}, "status: found 'ok'"),
        ({"estimates": [1]}, "estimates: expected values by name"),
        ({"estimates": {"rho": 1}, "n_parameters": "Inf"}, "n_parameters: expected a whole"),
    ],
)
def test_an_unusable_answer_says_why(answer, message):
    with pytest.raises(ExternalError, match=message):
        read_fit(answer, YEARS)


def test_estimates_may_stand_beside_the_status():
    fit = read_fit({"status": "converged", "objective": 3, "rho": 0.8}, YEARS)
    assert (fit.parameters, fit["rho"].estimate, fit.objective) == (("rho",), 0.8, 3)


def test_a_chance_of_one_still_gets_an_interval():
    rho = read_fit({"rho": {"estimate": 1, "se": 0.05}}, YEARS)["rho"]
    assert (rho.lower, rho.upper) == pytest.approx((0.902, 1), abs=1e-3)


WRAPPERS = """
import simest

def truth(rng):
    return simest.simulate("constant", seed=int(rng.integers(1000)))

def estimate(catalogue, model):
    return simest.fit(catalogue, model)
"""


def test_simests_own_answers_are_taken_and_ranked_when_asked(tmp_path):
    (tmp_path / "wrap.py").write_text(WRAPPERS)
    wrapped = '{ function = "wrap.py:estimate", options.model = "constant"'
    results = run(
        tmp_path,
        f"""
        replicates = 1
        scenarios.a.function = "wrap.py:truth"
        [estimators]
        built-in.extends = "constant"
        twin = {wrapped}, ranked_with = "built-in" }}
        apart = {wrapped} }}
        """,
    )
    assert results["truth"].sel(parameter="rho").item() == 0.733
    rho = results["estimate"].sel(parameter="rho").values.ravel()
    assert rho == pytest.approx([rho[0]] * 3)
    found = confusion_matrix(results)
    np.testing.assert_array_equal(found.wins.values, [[0.5, 0.5, np.nan]])
    assert "no `ranked_with`" in found.unranked.sel(estimator="apart").item()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('function = "mine.py:estimate"\nranked_with = "bse"', "found 'bse'; did you mean 'base'"),
        ('function = "mine.py:estimate"\nranked_with = "b"', "no ranked_with of its own"),
        ('extends = "constant"\nranked_with = "base"', "only for external code"),
    ],
)
def test_ranking_needs_outside_code_and_another_estimator(tmp_path, keys, message):
    text = '[scenarios.a]\nextends = "constant"\n[estimators.base]\nextends = "constant"\n'
    with pytest.raises(InputError, match=f"estimators.b: ranked_with: .*{message}"):
        run(tmp_path, f"{text}[estimators.b]\n{keys}")


def test_the_apparent_interval_of_a_hand_worked_catalogue():
    histories = [[1, 0, 0, 1, 0, 0, 0, 1], [2, 0, 0, 0, 0, 0, 1, 0], [0, 1, 0, 1, 0, 0, 0, 0]]
    catalogue = Catalogue(range(2000, 2008), histories, [True] * 8)
    found = calving_interval.estimate(catalogue)["calving_interval"]
    assert found == pytest.approx({"estimate": 3, "se": 1 / np.sqrt(3)})
    assert calving_interval.estimate(catalogue, longest=3)["calving_interval"]["estimate"] == 2.5


def test_the_apparent_interval_is_the_true_one_when_every_mother_is_seen():
    study = {
        "scenarios": {"a": {"extends": "constant", "sweep": {"survey.p_adult": [1, 0.5]}}},
        "estimators": {"b": {"function": "simest.study.calving_interval:estimate"}},
    }
    results = run_study(study, replicates=1, jobs=1, progress=False)
    error = (results["estimate"] - results["truth"]).sel(parameter="calving_interval")
    all_seen, half_seen = error.values.ravel()
    assert all_seen == pytest.approx(0, abs=1e-12)
    assert half_seen > 1


@pytest.mark.parametrize(
    "path", sorted((REPO / "examples/estimators").glob("*.toml")), ids=lambda path: path.stem
)
def test_the_examples_load(path):
    assert any(load_study(path).external_code())
