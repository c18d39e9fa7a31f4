"""The checks of the penalties and the Laplace objective pass simest's own, and catch faults."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import simest
from simest.core.errors import InputError
from simest.estimation.likelihood import negative_log_likelihood
from simest.estimation.model import Model
from simest.estimation.problem import Problem
from simest.estimation.solving.laplace import Laplace
from simest.testing import Support, objective, reference, verify
from simest.testing.objective_cases import penalty_cases

BOTH = ["penalties", "laplace"]
FIRST_YEAR = 2000
SINGLES = ("alpha", "calf_survival", "rho", "maturity_age", "maturity_spread", "r_star")


def own_objective(given, histories):
    """simest's, from a model that holds every parameter at its given value."""
    years = FIRST_YEAR + np.arange(histories.shape[1])
    surveyed = given["p_adult"] > 0
    fixed = {name: given[name] for name in SINGLES}
    fixed |= dict(zip(("calving", "receptive", "resting"), given["initial"].tolist(), strict=True))
    keys, levels = {}, {}
    for name in ("beta", "gamma", "delta", "survival", "p_adult", "p_calf"):
        values = np.broadcast_to(given[name], len(years))
        if given.get(f"sigma_{name}"):
            keys[name] = "ar1" if given[f"autocorrelation_{name}"] else "random"
            levels[name] = values[0]
            own = (f"sigma_{name}", f"autocorrelation_{name}")
            fixed |= {key: given[key] for key in own if given[key]}
        else:
            acts = surveyed if name.startswith("p_") else slice(None)
            by_year = zip(years[acts], values[acts].tolist(), strict=True)
            fixed |= {f"{name}[{year}]": value for year, value in by_year}
    for name in ("early", "late"):
        spans = {key: years[given[f"{name}_{key}"]].tolist() for key in ("years", "reference")}
        keys[f"{name}_penalty"] = spans | {"weight": given[f"{name}_weight"]}
    if given["rho_sd"]:
        levels["rho"] = fixed.pop("rho")
        keys["penalties"] = {"rho": {"mean": given["rho_mean"], "sd": given["rho_sd"]}}
    counts = simest.Catalogue(years, histories, surveyed).counts()
    problem = Problem.of(Model(**keys, fixed=fixed), counts)
    values = problem.start_from(levels)
    if len(problem.random):
        return Laplace(problem).at(values).objective
    return problem.evaluate(values[None])[0]


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_simests_own_objective_passes(seed):
    support = Support(autocorrelation=True)
    own_objective(*penalty_cases(support, 0, 1)[0])  # compiles it before the kit's time limit
    report = verify(
        negative_log_likelihood, objective=own_objective, support=support, only=BOTH, seed=seed
    )
    assert [outcome.status for outcome in report.outcomes] == ["passed"] * 2, str(report)


@pytest.mark.parametrize("spread", [0, 0.01])
def test_the_floor_under_the_variance_is_simests(spread):
    case = penalty_cases(Support(autocorrelation=True), 0, 1)[1]
    p_adult = 0.7 + spread * np.cos(np.arange(case.years)) - 0.1 * case.parameters["early_years"]
    case = case.with_parameters(p_adult=p_adult)
    assert objective.penalties(case.parameters) > 50
    assert own_objective(*case) == pytest.approx(objective.objective(*case), rel=1e-10)


#: Name: what the failure must say, the correct text, and the text that replaces it.
FAULTS = {
    "a variance with divisor n − 1": ("early_weight = 1", "usual.var()", "usual.var(ddof=1)"),
    "the mean of every year": ("early_weight = 1", "usual.mean()", "p_adult.mean()"),
    "no ½": ("early_weight = 1", "(2 * variance)", "variance"),
    "the late penalty left out": ("late_weight = 1", '("early", "late")', '("early",)'),
    "the weight squared": ("early_weight = 2.5", "+= weight *", "+= weight**2 *"),
    "unsurveyed years penalised": ("a year with no survey", " & (p_adult > 0)", ""),
    "years known by heart": (
        "late_weight = 8",
        'parameters[f"{name}_{key}"]',
        'np.isin(range(10), range(2, 7) if key == "reference" else '
        '[0, 1] if name == "early" else [7, 8, 9])',
    ),
    "a standard error taken as a variance": ("rho_sd = 0.08", "(2 * sd**2)", "(2 * sd)"),
    "no log determinant": ("sigma_beta", "+ half_log_determinant", ""),
    "the whole log determinant": ("sigma_beta", "mode))[1] / 2", "mode))[1]"),
    "only the Hessian's diagonal": ("sigma_beta", "combinations(range(len(at)), 2)", "()"),
    "the effects left at 0": ("sigma_beta", '"gtol": 1e-6', '"maxiter": 0'),
    "the minimum found roughly": ("sigma_beta", '"gtol": 1e-6', '"maxiter": 1'),
    "σ taken as a variance": (
        "sigma_beta",
        '"] * np.array(series)',
        '"] ** 0.5 * np.array(series)',
    ),
    "effects on the log scale": (
        "sigma_beta",
        "expit(logit(parameters[name]) +",
        "np.exp(np.log(parameters[name]) +",
    ),
    "too few effects": ("sigma_beta", "HELD_YEARS = 2", "HELD_YEARS = 4"),
    "no effect on γ": ("sigma_gamma", '("beta", "gamma")', '("beta",)'),
    "penalties dropped with random effects": (
        "late_weight = 8",
        "determinant + penalties(parameters)",
        "determinant",
    ),
    "shocks not scaled": ("autocorrelation_beta", "np.sqrt(1 - kappa**2) * effect", "effect"),
}


def planted(correct, faulty):
    source = Path(objective.__file__).read_text(encoding="utf-8")
    assert source.count(correct) == 1, correct
    exec(source.replace(correct, faulty), namespace := {})
    return namespace["objective"]


#: These show only in the late cases, after many Laplace approximations.
LATE = ("no effect on γ", "penalties dropped with random effects", "shocks not scaled")


@pytest.mark.parametrize(
    "fault", [pytest.param(it, marks=pytest.mark.slow) if it in LATE else it for it in FAULTS]
)
def test_a_planted_fault_is_caught_where_it_first_matters(fault):
    named, *change = FAULTS[fault]
    is_laplace = list(FAULTS).index(fault) >= list(FAULTS).index("no log determinant")
    (outcome,) = verify(
        reference.negative_log_likelihood,
        objective=planted(*change),
        support=Support(autocorrelation=True),
        only=[BOTH[is_laplace]],
    ).failed
    assert outcome.failure.kind == "wrong value"
    assert named in outcome.failure.what


def test_code_is_given_only_the_terms_that_it_has():
    def narrow(parameters, histories):
        assert not {"rho_sd", "sigma_gamma", "autocorrelation_beta"} & set(parameters)
        return objective.objective(parameters, histories)

    def statuses(**lacking):
        support = Support(rho_penalty=False, random_gamma=False, **lacking)
        code = reference.negative_log_likelihood
        report = verify(code, objective=narrow, support=support, only=BOTH)
        return [outcome.status for outcome in report.outcomes]

    assert statuses() == ["passed", "passed"]
    assert statuses(random_beta=False) == ["passed", "skipped"]


PROGRAM = """
import json, sys
import numpy as np
from simest.testing.objective import objective
from simest.testing.reference import negative_log_likelihood
key, function = sys.argv[1], globals()[sys.argv[1]]
for line in sys.stdin:
    request = json.loads(line)
    value = function(request["parameters"], np.array(request["histories"]))
    print(json.dumps({key: value}), flush=True)
"""


def test_a_program_answers_under_the_key_objective(tmp_path, command):
    (tmp_path / "mine.py").write_text(PROGRAM)
    program = f"{json.dumps(sys.executable)} {json.dumps(str(tmp_path / 'mine.py'))}"
    options = ["--objective", f"{program} objective", "--only", "penalties", "--timeout", 60]
    done = command("verify", "--command", f"{program} negative_log_likelihood", *options)
    assert done.out.endswith("No error was found: 1 passed.\n")


@pytest.mark.parametrize("other", [{"life_cycle": "annual"}, {"likelihood": "conditional"}])
def test_it_is_only_for_the_published_model(other):
    with pytest.raises(InputError, match="objective: it can be checked only for the right whale"):
        verify(sum, objective=sum, support=Support(**other))
