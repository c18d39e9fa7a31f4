import numpy as np
import pytest

from simest.core.errors import InputError
from simest.study.loading import STUDIES, load_study

TRUTH = '[scenarios.a]\nextends = "delta"\n'
MODEL = '[estimators.b]\nextends = "delta"\n'


@pytest.fixture
def load(tmp_path):
    def from_text(text, encoding="utf-8"):
        path = tmp_path / "mine.toml"
        path.write_text(text, encoding)
        return load_study(path)

    return from_text


def true_values(scenario, name, years):
    simulated = scenario.simulate(1, 0)
    return simulated.annual[name][np.isin(simulated.catalogue.years, years)].tolist()


# The survey plan takes seconds to load, and tests/design/test_decisions.py loads it by name.
@pytest.mark.parametrize("name", [name for name in STUDIES.names() if name != "survey-plan"])
def test_shipped_studies_load_by_name(name):
    assert load_study(name).name == name


def test_options_replace_the_files_values():
    study = load_study("quick", replicates=7, seed=0)
    assert (study.replicates, study.seed) == (7, 0)
    with pytest.raises(InputError, match="replicates: expected greater than or equal to 1"):
        load_study("quick", replicates=0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_is_the_same_study(load, encoding):
    text = f'description = "Brandão"\n{TRUTH}{MODEL}'
    assert load(text.replace("\n", "\r\n"), encoding).model_dump() == load(text).model_dump()


def test_paths_are_relative_to_the_study_file(load, tmp_path):
    (tmp_path / "truth.toml").write_text('extends = "delta"\nrho = 0.5')
    study = load(f'[scenarios.a]\nextends = "truth.toml"\n{MODEL}')
    assert study.scenarios["a"].model.rho == 0.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"replicate = 3\n{TRUTH}{MODEL}", "replicate: unknown key; did you mean 'replicates'"),
        (f"seed = -1\n{TRUTH}{MODEL}", "seed: expected greater than or equal to 0"),
        (TRUTH, "estimators: this key is required"),
        (f"[scenarios]\n{MODEL}", "scenarios: expected at least one"),
        (f'[scenarios]\nextends = "delta"\n{MODEL}', r"scenarios: .*\[scenarios.NAME\]"),
        (f"{TRUTH}gama = 0.1\n{MODEL}", "scenarios.a: gama: unknown key; did you mean 'gamma'"),
        (f"{TRUTH}gamma = 0.5\n{MODEL}", "scenarios.a: .*2014"),
        (f"{TRUTH}survey.skip = [2030]\n{MODEL}", "scenarios.a: .*2030 is outside"),
        (
            f'[scenarios.a]\nextends = "no.toml"\n{MODEL}',
            "scenarios.a: extends: .*no.toml: no such",
        ),
        (f'{TRUTH}[estimators.b]\nextends = "detla"', "estimators.b: .*did you mean 'delta'"),
        (f"{TRUTH}last_year = 2010\n{MODEL}", "estimators.b cannot be fitted to scenarios.a"),
        (f"{TRUTH}sweep.rho = 0.5\n{MODEL}", "scenarios.a: sweep.rho: expected a list"),
        (f"{TRUTH}sweep.rho = [0.5, 0.5]\n{MODEL}", "sweep.rho: a value is listed twice"),
        (f"{TRUTH}sweep.rho = [0.5, 2]\n{MODEL}", r"scenarios.a \(rho=2\): rho: expected less"),
        (f"{TRUTH}sweep.survey.efort = [1]\n{MODEL}", "did you mean 'effort'"),
        (f"{TRUTH}{MODEL}alpha = 0.1\nsweep.alpha.free = [2000]", "write it as a table"),
        (f'{TRUTH}[estimators.b]\nfunction = "no.py:f"', "estimators.b: function: .*no.py"),
        (f'{TRUTH}[estimators.b]\nfunction = "f"', 'expected "file.py:name"'),
        (f'{TRUTH}[estimators.b]\nfuntcion = "a:f"', "did you mean 'function'"),
        (f'{TRUTH}[estimators.b]\ncommand = "R x.R"', "without a shell"),
        (f'{TRUTH}[estimators.b]\ncommand = ["R", "x.R"]', "no argument holds"),
        (f'[scenarios.a]\ncommand = ["R"]\n{MODEL}', "scenarios.a: command: only an estimator"),
    ],
)
def test_a_mistake_is_named_with_its_place(load, text, message):
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        load(text)


def test_a_grid_crosses_its_keys(load):
    study = load(f"{TRUTH}sweep.rho = [0.5, 0.9]\nsweep.survey.effort = [1, 2]\n{MODEL}")
    found = {
        name: (one.model.rho, one.model.survey.effort) for name, one in study.scenarios.items()
    }
    assert found == {
        "a (rho=0.5, survey.effort=1)": (0.5, 1),
        "a (rho=0.5, survey.effort=2)": (0.5, 2),
        "a (rho=0.9, survey.effort=1)": (0.9, 1),
        "a (rho=0.9, survey.effort=2)": (0.9, 2),
    }


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("sweep.delta.2014-2019 = [0.2]", [0, 0.2, 0.2]),
        ('sweep."delta.2014-2016" = [0.2]', [0, 0.2, 0.829]),
        ("sweep.delta.default = [0.05]", [0.05, 0.501, 0.829]),
        ("delta = 0.1\nsweep.delta.2019 = [0.3]", [0.1, 0.1, 0.3]),
        (
            "delta.2014-2019 = { from = 0.1, to = 0.2 }\nsweep.delta.2014-2019.to = [0.6]",
            [0, 0.1, 0.6],
        ),
    ],
)
def test_sweeping_a_scenario_changes_only_that_key(load, keys, expected):
    (scenario,) = load(f"{TRUTH}{keys}\n{MODEL}").scenarios.values()
    assert true_values(scenario, "delta", [2000, 2014, 2019]) == pytest.approx(expected)


def test_sweeping_an_estimator_changes_only_that_key(load):
    keys = 'sweep.late_penalty.weight = [8]\nsweep.delta.free = ["2012-2019"]'
    (estimator,) = load(f"{TRUTH}{MODEL}{keys}").estimators.values()
    written = 'late_penalty.weight = 8\ndelta = { fixed = 0, free = "2012-2019" }'
    assert estimator.model == load(f"{TRUTH}{MODEL}{written}").estimators["b"].model


def test_what_an_entry_extends_can_be_swept(load):
    study = load(f'{TRUTH}[estimators.b]\nsweep.extends = ["delta", "delta-w8"]')
    assert [one.model.late_penalty.weight for one in study.estimators.values()] == [1, 8]


def test_a_covariate_of_detection_is_needed_for_just_the_years_flown():
    swell = {str(year): year % 3 for year in range(1979, 2011) if year != 1999}

    def load(skip):
        return load_study(
            {
                "scenarios": {"gap": {"extends": "constant", "survey": {"skip": [skip]}}},
                "estimators": {"a": {"extends": "constant", "p_adult": {"covariate": swell}}},
            }
        )

    assert list(load(1999).estimators) == ["a"]
    with pytest.raises(InputError, match=r"p_adult\.covariate: no value for 1999"):
        load(1998)
