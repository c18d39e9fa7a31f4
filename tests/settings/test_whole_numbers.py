"""R passes 1 as 1.0, which must give just what 1 gives."""

import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import Phase, find, settings

import simest
from operating_models import replicate_parameters
from simest import InputError
from simest.testing import reference, strategies

STUDY = {
    "replicates": 3,
    "seed": 7,
    "planning": {"first_year": 2011, "last_year": 2016},
    "scenarios": {
        "a": {
            "extends": "constant",
            "first_year": 1980,
            "maturity_ages": [3, 12],
            "beta": {2000: 0.3, "sd": {2001: 0.2}},
            "survey": {
                "skip": [1990, 1992],
                "second_flight": 1995,
                "pattern": {"start": 2000, "every": 3, "fly": 2},
            },
            "sweep": {"gamma": {2002: [0.1, 0.2]}},
        }
    },
    "estimators": {
        "b": {
            "extends": "constant",
            "beta": {"random": "ar1", "hold_last": 3, "steps": [2000]},
            "gamma": {"covariate": {year: year / 7.1 for year in range(1980, 2017)}},
            "early_penalty": {"years": [1980, 1981]},
            "maturity_ages": [3, 12],
        }
    },
    "designs": {"c": {"every": 3, "fly": 2, "start": 2012}, "d": {"years": [2012, 2015]}},
}


def converted(value, kind):
    if isinstance(value, dict):
        return {converted(key, kind): converted(item, kind) for key, item in value.items()}
    if isinstance(value, list):
        return [converted(item, kind) for item in value]
    return kind(value) if isinstance(value, int) else value


def stored(settings):
    return json.dumps(settings.model_dump(mode="json"))


@pytest.mark.parametrize("kind", [float, np.float32, np.int64])
def test_every_whole_number_in_a_study(kind):
    assert stored(simest.load_study(converted(STUDY, kind))) == stored(simest.load_study(STUDY))


@pytest.mark.parametrize(
    "keys",
    ['delta."2015.0" = 0.1', "delta.2015.0 = 0.1", 'delta."2015.0-2015.0" = 0.1'],
)
def test_a_year_as_a_key_changes_that_year_alone(tmp_path, keys):
    (tmp_path / "truth.toml").write_text(f'extends = "delta"\n{keys}')
    delta = simest.load_operating_model(tmp_path / "truth.toml").resolved.trajectories["delta"]
    assert delta.median[35:38].tolist() == [0.501, 0.1, 0.764]


def test_a_year_in_both_spellings_is_given_twice():
    with pytest.raises(InputError, match="the year 2015 is given twice"):
        simest.vary("delta", {"delta": {"2015": 0.1, "2015.0": 0.2}})
    with pytest.raises(InputError, match=r"delta\.2015: this key is given twice"):
        simest.vary("delta", {"delta": {"2015": 0.1, 2015.0: 0.2}})


def test_an_inherited_pattern_moves_with_the_span(tmp_path):
    (tmp_path / "parent.toml").write_text(
        'extends = "delta"\nsurvey.pattern = { start = 2000.0, every = 3.0 }'
    )
    (tmp_path / "child.toml").write_text('extends = "parent.toml"\nfirst_year = 2010.0')
    model = simest.load_operating_model(tmp_path / "child.toml").resolved
    assert model.span.years[model.schedule.effort > 0].tolist() == [2012, 2015, 2018]


def test_arguments_of_simulations():
    found, expected = (simest.simulate("constant", seed=n, replicate=n) for n in (2.0, 2))
    assert np.array_equal(found.catalogue.histories, expected.catalogue.histories)
    found, expected = (replicate_parameters("delta", seed=n, replicate=n) for n in (2.0, 2))
    assert np.array_equal(found["beta"], expected["beta"])
    found, expected = (simest.load_study("quick", replicates=n, seed=n) for n in (2.0, 2))
    assert stored(found) == stored(expected)


def test_arguments_of_a_fit(fitted):
    found, expected = (
        fitted.diagnose(restarts=n, bootstrap=n, retrospective=n, seed=n).diagnostics.dataset
        for n in (1.0, 1)
    )
    xr.testing.assert_identical(found, expected)
    checked = fitted.diagnose(restarts=0, bootstrap=0, retrospective=np.array([2008.0]))
    assert checked.diagnostics.retrospective.index.tolist() == [2008]
    found, expected = (fitted.operating_model(draws=n, seed=n) for n in (2.0, 2))
    assert stored(found) == stored(expected)


def test_years_of_a_calibration():
    found = simest.calibrate("constant", to="constant", shared={"beta": 2005.0})
    assert found.changes == {"beta": {"2005": 0.119}}


def test_arguments_of_the_test_kit():
    likelihood = reference.negative_log_likelihood
    found, expected = (
        simest.verify(likelihood, only=["whale-order"], seed=n, examples=n) for n in (2.0, 2)
    )
    assert repr(found.seed) == "2"
    assert found == expected
    cases, first = strategies.cases(years=8.0, max_whales=1.0), [Phase.generate]
    parameters, histories = find(cases, bool, settings=settings(phases=first, database=None))
    assert histories.shape == (1, 8)
    found, expected = (
        likelihood(parameters | {"maturity_ages": (n, 2 * n)}, histories) for n in (3.0, 3)
    )
    assert found == expected


def test_options_of_a_command(command, tmp_path):
    assert command("simulate constant --seed 1000 --replicate 2 --out a.csv")[0] == 0
    assert command("simulate constant --seed 1e+03 --replicate=2.0 --out b.csv")[0] == 0
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    assert "found 1000000000\n" in command("run quick --replicates 1e9")[1]
    assert command("simulate constant --seed 1.5 --out c.csv") == (
        2,
        "error: --seed: expected a whole number, found 1.5\n",
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"last_year": 2014.5}, "last_year: expected a valid integer.*2014.5"),
        ({"survey": {"skip": [2000.5]}}, "survey.skip: 2000.5 is not a year"),
        ({"beta": {2000.5: 0.1}}, "beta: 2000.5: '2000.5' is not a year"),
    ],
)
def test_a_fraction_is_still_refused(changes, message):
    with pytest.raises(InputError, match=message):
        simest.vary("constant", changes)
