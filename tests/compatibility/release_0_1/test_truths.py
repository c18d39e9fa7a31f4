"""Operating models: their keys, simulation and calibration.

This records the surface of release 0.1.0 (commit 683841f), and is never edited to suit later code.
"""

import json

import numpy as np
import pytest
from pytest import approx

import simest
from operating_models import (
    load_operating_model,
    median_parameters,
    replicate_parameters,
    vary,
)

PLAIN = """
    description = "Ten years, with no noise"
    first_year = 2001
    last_year = 2010
    alpha = 0.02
    beta = 0.12
    gamma = 0.07
    survival = 0.98
    calf_survival = 0.9
    rho = 0.75
    maturity_age = 7
    maturity_spread = 1.2
    r_star = 0.03
    initial = { calving = 100, receptive = 110, resting = 150 }
    survey.p_adult = 0.5
"""
YEARLY = """alpha beta gamma delta survival p_adult p_calf presence visibility calving receptive
    resting parous total"""
SINGLE = "calf_survival rho maturity_age maturity_spread r_star growth_rate mean_beta sigma_beta"
RATES = ["alpha", "beta", "gamma", "delta", "survival"]
SURVEY_RATES = ["p_adult", "visibility", "presence", "calf_share"]


@pytest.fixture
def changed(desk):
    """The operating model of a file that extends the plain one with these lines."""
    desk.write("plain.toml", PLAIN)

    def load(*lines):
        text = "\n".join(['extends = "plain.toml"', *lines])
        return load_operating_model(desk.write("changed.toml", text))

    return load


def histories(model, seed=1, **options):
    return simest.simulate(model, seed=seed, **options).catalogue.histories.tolist()


@pytest.mark.parametrize(
    ("line", "name", "expected"),
    [
        ("", "delta", 0),
        ("", "female_fraction", 0.5),
        ("", "maturity_ages", [4, 14]),
        ("", "p_calf", 0.5 * 0.13),
        *[(f"{rate} = 0.3", rate, 0.3) for rate in RATES],
        *[(f"{rate} = {[0.3, 0.4] * 5}", rate, [0.3, 0.4] * 5) for rate in RATES],
        ("mortality = 0.1", "survival", np.exp(-0.1)),
        ('mortality."2010 to last" = 0.1', "survival", [0.98] * 9 + [np.exp(-0.1)]),
        ("calf_survival = 0.8", "calf_survival", 0.8),
        ("rho = 0.6", "rho", 0.6),
        ("maturity_age = 8", "maturity_age", 8),
        ("maturity_spread = 2", "maturity_spread", 2),
        ("maturity_ages = [5, 12]", "maturity_ages", [5, 12]),
        ("r_star = 0.05", "r_star", 0.05),
        ("initial.calving = 50", "initial", [50, 110, 150]),
        ("initial = { receptive = 60, resting = 70 }", "initial", [100, 60, 70]),
        ("scale = 2", "initial", [200, 220, 300]),
        ("female_fraction = 0.54", "female_fraction", 0.54),
        ("grey_blazed = 0.2", "p_calf", 0.1),
        ("survey.p_adult = 0.6", "p_adult", 0.6),
        ("survey.visibility = 0.5", "p_adult", 0.25),
        ("survey.presence = 0.8", "p_adult", 0.4),
        ("survey.effort = 3", "p_adult", 0.75),
        ("survey.calf_share = 0.4", "p_calf", 0.2),
        ('survey.second_flight = "2009 to last"', "p_adult", [0.5] * 8 + [0.75] * 2),
        ('beta."first to first+1" = 0.4', "beta", [0.4] * 2 + [0.12] * 8),
        ('beta."last-1" = 0.4', "beta", [0.12] * 8 + [0.4, 0.12]),
    ],
)
def test_a_key_sets_its_parameter(line, name, expected, changed):
    np.testing.assert_allclose(median_parameters(changed(line))[name], expected)


def test_a_trajectory_takes_every_form_and_carries_on_into_added_years(changed):
    model = changed(
        "[beta]",
        "default = 0.1",
        "2002 = 0.4",
        '"2003-2004" = [0.3, 0.2]',
        '"2005-2007" = { from = 0.2, to = 0.4 }',
        '"2009 to last" = 0.5',
        "[delta]",
        "default = 0",
        "future = 0.25",
    )
    longer = median_parameters(vary(model, {"last_year": 2011}))
    assert longer["beta"] == approx([0.1, 0.4, 0.3, 0.2, 0.2, 0.3, 0.4, 0.1, 0.5, 0.5, 0.5])
    assert longer["delta"] == approx([0] * 10 + [0.25])
    shorter = vary(model=model, changes={"first_year": 2002, "last_year": 2004})
    assert median_parameters(shorter)["beta"] == approx([0.4, 0.3, 0.2])


def test_noise_is_drawn_for_each_replicate_in_the_years_that_have_it(changed):
    def beta(model, replicate=0):
        return replicate_parameters(model, seed=1, replicate=replicate)["beta"]

    noisy = changed('beta.sd = { default = 0.4, "2009-2010" = 0 }')
    assert (~np.isclose(beta(noisy), 0.12)).tolist() == [True] * 8 + [False] * 2
    assert beta(noisy, 1) != approx(beta(noisy))
    assert simest.simulate(noisy, seed=1).truth.annual["beta"] == approx(beta(noisy))
    assert beta(vary(noisy, {"beta": {"autocorrelation": 0.8}})) != approx(beta(noisy))
    assert beta(vary(noisy, {"beta": {"sd": 0}})) == approx(0.12)


@pytest.mark.parametrize(
    ("line", "unflown"),
    [
        ('flown = ["first to 2006", 2008, "2009-2010"]', [2007]),
        ("skip = [2003, 2005]", [2003, 2005]),
        ("pattern = { start = 2005, every = 3, fly = 2 }", [2007, 2010]),
        ("pattern = { start = 2007, every = 2 }", [2008, 2010]),
        ("effort.2004 = 0", [2004]),
    ],
)
def test_the_survey_says_which_years_are_flown(line, unflown, changed):
    catalogue = simest.simulate(changed(f"survey.{line}"), seed=1).catalogue
    assert catalogue.years[~catalogue.surveyed].tolist() == unflown


@pytest.mark.parametrize(
    ("key", "value", "beside"),
    [
        ("detection_sd", 1, ""),
        ("resting_sd", 1, ""),
        ("missed_match", 0.2, ""),
        ("false_match", 0.2, ""),
        ("receptive_after_loss", 0.9, ""),
        ("carrying_capacity", 3000, ""),
        ("density_exponent", 1, "departures.carrying_capacity = 3000"),
    ],
)
def test_a_departure_changes_the_catalogue(key, value, beside, changed):
    assert histories(changed(beside, f"departures.{key} = {value}")) != histories(changed(beside))


@pytest.mark.parametrize(
    "column",
    [
        *["calf_survival", "rho", "maturity_age", "maturity_spread", "r_star"],
        *["initial.calving", "initial.receptive", "initial.resting"],
        *RATES,
        *SURVEY_RATES,
        *["delta[2005]", "survival[2004 to last]", "beta[future]"],
        *[
            f"{what}_{rate}"
            for what in ("sigma", "autocorrelation")
            for rate in RATES + SURVEY_RATES
        ],
    ],
)
def test_a_column_of_draws_changes_a_replicates_parameters(column, changed):
    def drawn(value):
        noisy = "{ default = 0.2, sd = 0.1 }"
        model = changed(
            *[f"{rate} = {noisy}" for rate in RATES],
            *[f"survey.{rate} = {noisy}" for rate in SURVEY_RATES],
            f'draws."{column}" = [{value}, {value}]',
        )
        found = replicate_parameters(vary(model, {"last_year": 2011}), seed=1)
        return np.hstack(list(found.values())).tolist()

    low, high = (5, 8) if column.startswith(("initial", "maturity")) else (0.1, 0.3)
    assert drawn(low) != drawn(high)


def test_draws_come_jointly_from_a_file_and_can_be_turned_off(changed, desk):
    desk.write("draws.csv", "rho,delta[2005]\n0.5,0.1\n0.6,0.2\n")
    model = changed('draws = "draws.csv"')
    drawn = [replicate_parameters(model, seed=1, replicate=index) for index in range(30)]
    assert {(one["rho"], round(one["delta"][4], 6)) for one in drawn} == {(0.5, 0.1), (0.6, 0.2)}
    assert replicate_parameters(vary(model, {"draws": {}}), seed=1)["rho"] == 0.75


def test_a_mistaken_key_is_named(changed):
    with pytest.raises(simest.InputError, match="no_such_key"):
        changed("no_such_key = 1")


def test_a_replicate_has_its_catalogue_truth_and_life_histories(changed):
    made = simest.simulate(changed(), seed=1, replicate=2)
    assert set(SINGLE.split()) <= set(made.truth.single)
    assert made.truth.single["rho"] == 0.75
    assert all(len(made.truth.annual[name]) == 10 for name in YEARLY.split())
    first = made.life_histories().loc[made.whales[:5]]
    assert list(first["records"].str.split().str[0]) == list(made.catalogue.ids[:5])


def test_a_replicate_follows_from_its_seed_and_number_and_not_from_later_years(changed):
    model = changed()
    assert histories(model) == histories(model, replicate=0)
    assert histories(model) != histories(model, replicate=1)
    assert histories(model) != histories(model, seed=2)
    earlier = [row[:10] for row in histories(vary(model, {"last_year": 2013})) if any(row[:10])]
    assert sorted(earlier) == sorted(histories(model))


def test_a_rule_sets_the_effort_from_the_catalogue_so_far(changed):
    def never_twice_running(so_far):
        return 0 if so_far.surveyed[-1] else 1

    made = simest.simulate(changed(), seed=1, rule=never_twice_running, rule_from=2007)
    assert made.catalogue.years[~made.catalogue.surveyed].tolist() == [2007, 2009]


def test_simulate_writes_the_catalogue_truth_lives_and_fieldwork(changed, desk):
    model = changed(
        "[survey]",
        "effort.2008 = 1.5",
        "second_flight = 2009",
        "strandings = { reporting_rate = 0.5, years = [2009, 2010] }",
        "[survey.pregnancy_tests]",
        "sample_size = 20",
        "sensitivity = 0.9",
        "specificity = 0.95",
        "years = 2010",
    )
    desk.simest(
        "simulate changed.toml --seed 3 --replicate 2 --out whales.csv --truth truth.csv "
        "--life-histories lives.csv --fieldwork fieldwork.csv"
    )
    catalogue = simest.read_catalogue(desk / "whales.csv")
    assert catalogue.histories.tolist() == histories(model, seed=3, replicate=2)
    truth = desk.table("truth.csv").set_index("name")["value"]
    assert {*SINGLE.split(), *(f"{name}[2005]" for name in YEARLY.split())} <= set(truth.index)
    assert truth["reporting_rate"] == 0.5
    desk.table("lives.csv", "whale records born mother died grey_blazed keeps_markings 2001 2010")

    fieldwork = desk.table("fieldwork.csv").set_index("year")
    assert fieldwork.loc[2008, "effort"] == 1.5
    assert (fieldwork.loc[2009, ["second_flight", "seen_once", "seen_twice"]] > 0).all()
    assert list(fieldwork.loc[2010, ["tested", "sensitivity", "specificity"]]) == [20, 0.9, 0.95]
    assert fieldwork["tested"].sum() == 20
    assert list(fieldwork["strandings"].dropna().index) == [2009, 2010]


@pytest.mark.parametrize("name", ["whales.tsv", "whales.inp"])
def test_simulate_writes_other_forms_and_the_truth_as_json(name, changed, desk):
    model = changed()
    desk.simest(f"simulate changed.toml --seed 1 --out {name} --truth truth.json")
    assert simest.read_catalogue(desk / name).histories.tolist() == histories(model)
    truth = json.loads((desk / "truth.json").read_text(encoding="utf-8"))
    assert truth["years"] == list(range(2001, 2011))
    assert truth["parameters"]["rho"] == 0.75
    assert set(SINGLE.split()) <= set(truth["single"])
    assert set(YEARLY.split()) <= set(truth["annual"])


def test_expected_counts_are_those_of_an_average_catalogue(changed):
    assert simest.expected_counts(changed()).pairs[0] == approx(100 * 0.5, rel=0.05)


@pytest.mark.parametrize(
    "setting", [*RATES, "survey.p_adult", "survey.visibility", "survey.presence"]
)
def test_calibration_finds_the_change_behind_some_counts(setting, changed):
    start, target = changed(), changed(f'{setting}."2005-2007" = 0.4')
    found = simest.calibrate(start, to=target, shared={setting: "2005-2007"})
    wanted = simest.expected_counts(target).pairs
    assert found.deviance < 0.1
    assert simest.expected_counts(found.model).pairs == approx(wanted, rel=0.02)
    assert simest.expected_counts(vary(start, found.changes)).pairs == approx(wanted, rel=0.02)


def test_calibration_to_a_catalogue_keeps_within_its_limits(changed):
    target = simest.simulate(changed("delta.2005 = 0.8"), seed=1).catalogue
    found = simest.calibrate(changed(), to=target, yearly={"delta": "2005"}, limits=(0.1, 0.3))
    assert median_parameters(found.model)["delta"][4] == approx(0.3)
    pairs = found.pairs.loc[2006]
    assert pairs["target"] < pairs["after"] < pairs["before"]
