"""An impossible percentage is refused with its fraction. A possible one is used, with a warning."""

import re
import warnings

import pytest

import simest
from operating_models.model import OPERATING_MODELS
from simest import InputError
from simest.core.errors import InputWarning
from simest.estimation.model import MODELS


def truth(**keys):
    return simest.vary("constant", keys)


def model(**keys):
    return simest.load_model("constant").changed(**keys)


def study(**keys):
    return {
        "planning": {"first_year": 2011, "last_year": 2013},
        "scenarios": {"a": {"extends": "constant"}},
        "estimators": {"b": {"extends": "constant"}},
        "designs": {"c": {}, "d": {"every": 2}},
    } | keys


def design(**keys):
    return simest.load_study(study(designs={"c": keys}))


def warned(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [str(one.message) for one in caught if one.category is InputWarning]


@pytest.mark.parametrize(
    ("make", "keys"),
    [
        (truth, {"rho": 6}),
        (truth, {"beta": {"2000": 6}}),
        (truth, {"beta": {"autocorrelation": 6}}),
        (truth, {"female_fraction": 6}),
        (truth, {"r_star": "6%"}),
        (truth, {"survey": {"effort": "6 %"}}),
        (truth, {"survey": {"strandings": {"reporting_rate": 6}}}),
        (truth, {"departures": {"missed_match": 6}}),
        (truth, {"draws": {"survival": [6]}}),
        (model, {"gamma": 6}),
        (model, {"gamma": "6%"}),
        (model, {"fixed": {"r_star": 6}}),
        (model, {"fixed": {"delta[2000]": 6}}),
        (model, {"penalties": {"rho": {"mean": 6, "sd": 0.1}}}),
        (design, {"calf_share": 6}),
    ],
)
def test_an_impossible_percentage_is_refused_with_its_fraction(make, keys):
    with pytest.raises(InputError, match=r"; if you mean 6%, write 0\.06$"):
        make(**keys)


def test_so_is_one_in_a_file_or_an_argument(tmp_path, fitted):
    (tmp_path / "truth.toml").write_text("r_star = 6%")
    (tmp_path / "draws.csv").write_text("rho\n6%\n")
    planning = {"first_year": 2011, "last_year": 2013, "power": 6}
    for call in (
        lambda: simest.load_operating_model(tmp_path / "truth.toml"),
        lambda: truth(draws=tmp_path / "draws.csv"),
        lambda: simest.load_study(study(planning=planning)),
        lambda: fitted.profile_interval("rho", level=6),
        lambda: fitted.profile("rho", [6]),
    ):
        with pytest.raises(InputError, match=r"; if you mean 6%, write 0\.06$"):
            call()
    with pytest.raises(InputError, match=r"if you mean -2%, write -0\.02"):
        truth(r_star=-2)


@pytest.mark.parametrize(
    ("make", "keys"),
    [
        (truth, {"rho": 600}),
        (truth, {"rho": -0.5}),
        (truth, {"beta": {"sd": 35}}),
        (truth, {"maturity_ages": [4, 70]}),
        (model, {"fixed": {"maturity_age": 70}}),
    ],
)
def test_other_refusals_say_nothing_of_percentages(make, keys):
    with pytest.raises(InputError, match=r"^[^%]*$"):
        make(**keys)


@pytest.mark.parametrize(
    ("make", "keys", "key", "value"),
    [
        (truth, {"r_star": 6}, "r_star", 6),
        (truth, {"draws": {"r_star": [5, 6, 7]}}, "draws: r_star", 6),
        (truth, {"mortality": {"2005": 1.3}}, "mortality", 1.3),
        (truth, {"survey": {"effort": {"2000-2005": 60}}}, "survey.effort", 60),
        (model, {"fixed": {"r_star": 3}}, "fixed.r_star", 3),
        (model, {"fixed": {"reporting_rate": 5}}, "fixed.reporting_rate", 5),
        (model, {"penalties": {"rho": {"mean": 0.9, "sd": 8}}}, "penalties.rho.sd", 8),
        (model, {"early_penalty": {"spread": 5}}, "early_penalty.spread", 5),
        (design, {"effort": 150}, "study: designs.c: effort", 150),
        (design, {"rule": {"watch": "share_of_peak", "below": 60}}, "designs.c: rule.below", 60),
    ],
)
def test_a_possible_percentage_gets_one_warning(make, keys, key, value):
    (message,) = warned(lambda: make(**keys))
    assert f"{key}: {value} is taken as" in message
    assert message.endswith(f"if you mean {value}%, write {value / 100:g}")


def test_it_is_used_as_written_and_not_queried_again():
    with pytest.warns(InputWarning):
        doubtful = truth(r_star=6)
    assert doubtful.r_star == 6
    assert not warned(lambda: simest.simulate(simest.vary(doubtful, {"scale": 0.1}), seed=1))


def test_sweeps_and_designs_do_not_repeat_a_warning():
    swept = {"extends": "constant", "sweep": {"survey.effort": [1, 50, 60], "rho": [0.5, 0.6]}}
    (message,) = warned(lambda: simest.load_study(study(scenarios={"a": swept})))
    assert message.startswith("study: scenarios.a: survey.effort: 50 is taken as")


def test_the_efforts_of_a_search_are_queried():
    searched = study(search={"effort": [50, 100], "budget": 0})
    with pytest.warns(InputWarning, match="search: effort: 100"), pytest.raises(InputError):
        simest.search_designs(searched, aim="survival")


def test_ordinary_values_get_no_warning():
    assert not warned(lambda: list(map(simest.load_operating_model, OPERATING_MODELS.names())))
    assert not warned(lambda: list(map(simest.load_model, MODELS.names())))
    assert not warned(lambda: truth(r_star=0.15, scale=50, mortality=0.3, survey={"effort": 10}))
    assert not warned(lambda: model(penalties={"maturity_age": {"mean": 8, "sd": 2}}))
    assert not warned(lambda: design(rule={"watch": "pairs", "below": 60}))


def test_a_command_prints_the_warning_once_and_carries_on(command, tmp_path):
    (tmp_path / "truth.toml").write_text('extends = "constant"\nr_star = 6')
    status, told = command("simulate truth.toml --seed 1 --out whales.csv")
    assert status == 0
    assert re.findall("(?m)^.*%.*$", told) == [
        "warning: truth.toml: r_star: 6 is taken as a growth of 600% a year; "
        "if you mean 6%, write 0.06"
    ]
    status, told = command("fit whales.csv --model constant --model rho-fixed --fix r_star=3")
    assert told.count("if you mean 3%, write 0.03") == 1
