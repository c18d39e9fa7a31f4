"""Which past years a future draws on."""

from pathlib import Path

import numpy as np
import pytest

import simest
from simest.projection.report.words import answer, cautions

FAULTS = Path(__file__).parents[1] / "data" / "faults"


def years(first, last):
    return list(range(first, last + 1))


def fitted(changes, model="delta", **options):
    truth = simest.vary("delta", changes)
    return simest.fit(simest.simulate(truth, seed=1).catalogue, model, **options)


@pytest.mark.parametrize("skip", [[1979], [1979, 1980, 1981, 2000]])
def test_unsurveyed_first_years_do_not_move_the_change(skip):
    found = simest.project(fitted({"survey": {"skip": skip}}, change_year=2010), 2025, draws=40)
    first = min(set(years(1979, 2020)) - set(skip))
    assert found.periods == (years(2014, 2019), years(first, 2009))
    assert not found.paths["end"].rates["delta"].any()


def test_a_first_year_held_at_its_own_value_is_not_usual():
    found = simest.project(fitted({}, fixed={"delta[1979]": 0.2}), 2025, draws=40)
    assert found.periods.usual == years(1980, 2013)


@pytest.mark.parametrize(("first", "usual"), [(2008, [2008]), (2009, years(2009, 2013))])
def test_end_ends_the_abortions_in_a_catalogue_that_begins_late(first, usual):
    late = fitted({"first_year": first, "last_year": 2023, "scale": 5}, "delta-free-beta")
    found = simest.project(late, 2025, draws=40)
    assert found.periods.usual == usual
    assert not found.paths["end"].rates["delta"].any()
    assert "--usual" in cautions(found)[0]


def test_usual_years_are_asked_for_if_there_are_none_and_a_future_needs_them():
    model = simest.load_model("constant").changed(delta={"fixed": 0, "free": "first to last-1"})
    late = fitted({"first_year": 2005, "scale": 5}, model)
    with pytest.raises(simest.InputError, match=r"no year has the usual rates.*`usual`"):
        simest.project(late, 2025, draws=40)
    assert simest.project(late, 2025, futures="continue", draws=40).mean_rates().delta.item() > 0.4
    named = simest.project(late, 2025, futures="end", usual="2008-2012", draws=40)
    assert named.mean_rates().delta.item() < 0.2


def test_rates_after_the_last_survey_enter_no_future():
    fit = simest.fit(simest.simulate(FAULTS / "last-unsurveyed.toml", seed=1).catalogue, "delta")
    found = simest.project(fit, 2030, draws=200)
    known = np.mean([fit[f"delta[{year}]"].estimate for year in years(2014, 2017)])
    assert found.periods.recent == years(2014, 2017)
    assert found.mean_rates().delta["continue"] == pytest.approx(known, abs=0.03)
    # Nor do the fit's arbitrary values carry the whales to the year that the paths start from.
    assert found.history.rates["delta"][:, -3:-1].mean() == pytest.approx(known, abs=0.05)
    assert "The rates of 2018–2019 cannot all be estimated" in cautions(found)[0]
    assert simest.project(fit, 2025, recent="2016-2019", draws=40).periods.recent == [2016, 2017]
    with pytest.raises(simest.InputError, match="the rates of 2018-2019 cannot be estimated"):
        simest.project(fit, 2025, recent="2018-2019", draws=40)


def test_nor_do_rates_that_stand_in_for_each_other():
    fit = fitted({}, "any-cause")
    recent = simest.project(fit, 2025, draws=40).periods.recent
    assert not fit["delta[2019]"].is_estimable
    assert min(recent) == 2014
    for rate in ("beta", "gamma", "delta", "survival"):
        assert all(fit[f"{rate}[{year}]"].is_estimable for year in recent)


@pytest.mark.parametrize(
    ("changes", "usual"),
    [
        ({"survival": {"1979": 0.9, "2005 to last": 0.95}}, (1980, 2004)),
        ({"delta": {"1980 to last": 0.3}}, (1979, 1979)),
        ({"alpha": {"2000 to last": 0.2}}, (1979, 1999)),
        ({"survey": {"p_adult": {"2001 to last": 0.3}}}, (1979, 1999)),
        ({"survey": {"skip": [1979, 1990], "visibility": {"1979": 0, "1990": 0}}}, (1979, 2013)),
    ],
)
def test_the_usual_years_of_an_operating_model(changes, usual):
    found = simest.project(simest.vary("baseline", changes | {"scale": 0.1}), 2030, draws=40)
    assert found.periods.usual == years(*usual)
    assert found.paths["end"].rates["detection"].min() > 0.05


def test_the_answer_says_when_a_backlog_calves_at_once():
    catalogue = simest.simulate(FAULTS / "stalled.toml", seed=1).catalogue
    fit = simest.fit(catalogue, "delta", change_year=2012)
    found = simest.project(fit, 2030, draws=40)
    assert "“end” a backlog of females calves at once, in 2021" in answer(found)[-1]
    assert "pairs in 2021, when the record is 100" in cautions(found)[0]
    assert found.backlog_year("continue") is None


def test_a_backlog_of_resting_females_calves_a_year_later_and_steady_rates_have_none():
    rests = simest.vary("baseline", {"scale": 0.2, "beta": {"2012 to last": 0.95}})
    assert simest.project(rests, 2025, draws=40).backlog_year("end") == 2022
    assert not cautions(simest.project(simest.vary("baseline", {"scale": 0.2}), 2040, draws=99))
