import numpy as np
import pytest

from simest.catalogue.histories import CALF
from simest.core.errors import InputError
from simest.study.loading import load_study


def simulated(study, design, truth="delta"):
    return load_study(study).scenarios[f"{truth} / {design}"].simulate(1, 0)


@pytest.mark.parametrize(
    ("design", "flown"),
    [
        ({}, [2011, 2012, 2013, 2014, 2015]),
        ({"every": 2}, [2011, 2013, 2015]),
        ({"every": 3, "start": 2012}, [2012, 2015]),
        ({"every": 3, "fly": 2}, [2011, 2012, 2014, 2015]),
        ({"years": ["first", "2014 to last"]}, [2011, 2014, 2015]),
        ({"effort": {"2012-2014": 0}}, [2011, 2015]),
    ],
)
def test_schedules(small_study, design, flown):
    catalogue = simulated(small_study(designs={"d": design}), "d").catalogue
    assert catalogue.years[catalogue.surveyed].tolist() == [*range(1993, 2011), *flown]


def test_a_design_keeps_the_past_and_replaces_the_scenarios_own_future(small_study):
    study = small_study(designs={"d": {"effort": 2, "calf_share": 0}})
    study["scenarios"]["delta"]["survey"] |= {"skip": [2000, 2013], "second_flight": [2005, 2012]}
    catalogue = simulated(study, "d").catalogue
    effort = dict(zip(catalogue.years, catalogue.fieldwork.effort, strict=True))
    assert (effort[1999], effort[2000], effort[2013]) == (1, 0, 2)
    assert catalogue.years[catalogue.fieldwork.second_flight > 0].tolist() == [2005]
    assert catalogue.years[(catalogue.histories == CALF).any(axis=0)].max() == 2010


def test_a_scenario_is_extended_to_the_last_year_planned(small_study):
    study = small_study(scenarios={"delta": {"extends": "constant"}})
    assert simulated(study, "second").catalogue.years[-1] == 2015


def test_designs_share_their_whales_and_past_surveys(results):
    for values in results.annual_truth.sel(series="parous"), results.pairs.sel(year=slice(2010)):
        assert (values == values.isel(scenario=0)).all()


def test_flying_every_third_year_meets_one_cohort(small_study):
    designs = {"third": {"years": [2011, 2014, 2017]}, "apart": {"years": [2011, 2015, 2019]}}
    study = small_study(designs=designs, planning={"first_year": 2011, "last_year": 2019})
    study["scenarios"] = {"delta": {"extends": "constant", "survey": {"p_adult": 0.9}}}
    third, apart = (simulated(study, name).single["mothers_seen"] for name in designs)
    assert third < apart - 0.1


def test_every_mother_is_seen_if_none_can_be_missed(small_study):
    study = small_study()
    study["scenarios"]["delta"]["survey"] = {"p_adult": 1.0}
    np.testing.assert_equal(simulated(study, "yearly").single["mothers_seen"], 1)


def _design(**keys):
    return {"designs": {"d": keys}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (_design(years=[]), "designs.d: no year of 2011-2015 is flown"),
        (_design(effort=0), "designs.d: no year of 2011-2015 is flown"),
        (_design(effort=-1), "designs.d: effort: expected a multiple"),
        (_design(years=[2009]), "years: the year 2009 is outside the span 2011-2015"),
        (_design(start=2030), "start: the year 2030 is outside"),
        (_design(years=[2012], every=2), "not both"),
        (_design(every=2, fly=3), "cannot fly 3 years in every 2"),
        (_design(evry=2), "evry: unknown key.*every"),
        (_design(pregnancy_tests={"sample_size": -4}), "pregnancy_tests: expected a number"),
        (_design(pregnancy_tests={"sensitivity": 0.9}), "none would be made"),
        (_design(every=2, pregnancy_tests={"sample_size": 9, "years": 2012}), "none would be made"),
        (_design(strandings={"years": [2012]}), "none would be counted"),
        (
            _design(rule={"watch": "delta", "above": 0, "estimator": "no-change"}),
            "'no-change' does not estimate delta",
        ),
        (_design(rule="mine.py"), "rule: expected a table"),
        (_design(rule={"watch": "pairs"}), "`below` or `above`"),
        (_design(rule={"watch": "delta", "above": 0.3}), "name the one to refit"),
        (_design(rule={"watch": "delta", "above": 0, "estimator": "x"}), "no built-in estimator"),
        (_design(rule={"function": "nowhere.py:rule"}), "rule: function: .*nowhere.py"),
        ({"costs": {"per_hour": -1}}, "costs.per_hour: expected greater than or equal to 0"),
        ({"designs": {}}, r"under \[designs.NAME\]"),
        ({"planning": None}, "planning: designs need its first_year"),
        ({"planning": {"first_year": 2015, "last_year": 2011}}, "expected a year after 2015"),
        ({"planning": {"first_year": 1990, "last_year": 2015}}, "after the start of scenarios"),
        (
            {"planning": {"first_year": 2011, "last_year": 2015, "explanations": {"delta": "x"}}},
            "no estimator is named 'x'",
        ),
    ],
)
def test_an_impossible_design_is_refused_on_loading(small_study, changes, message):
    with pytest.raises(InputError, match=message):
        load_study(small_study(**changes))
