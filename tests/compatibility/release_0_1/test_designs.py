"""Survey designs: planning, costs, rules, screening and search.

This records the surface of release 0.1.0 (commit 683841f), and is never edited to suit later code.
"""

import tomllib
from textwrap import dedent

import numpy as np
import pytest
from pytest import approx

import simest

PLAN = """
    [planning]
    first_year = 1999
    last_year = 2002
    power = 0.7
    explanations = { trouble = "abortions" }

    [scenarios.trouble]
    extends = "constant"
    delta."1999 to last" = 0.3

    [estimators.abortions]
    extends = "constant"
    delta = { fixed = 0, shared = "1996 to last" }

    [estimators.no-change]
    extends = "constant"

    [designs.yearly]

    [designs.patterned]
    description = "Two years in three"
    every = 3
    fly = 2
    start = 2000
"""
COSTS = """
    [costs]
    unit = "doubloons"
    usual_hours = 10
    per_hour = 2
    per_flight = 5
    per_sample = 0.5
    per_calf_year = 100
    per_stranding_year = 1000
"""
MORE_DESIGNS = """
    [designs.everything]
    years = [1999, "2001-2002"]
    effort = { default = 1, 2002 = 2 }
    second_flight = true
    calf_share = 0.4
    pregnancy_tests = { sample_size = 20, sensitivity = 0.9, specificity = 0.95, years = 2001 }
    strandings = { reporting_rate = 0.5, years = "2000-2001" }

    [designs.alarmed]
    every = 3
    rule = { watch = "pairs", below = 100000 }

    [designs.calm]
    every = 3
    rule = { watch = "share_of_peak", above = 2 }

    [designs.refitted]
    every = 3
    rule = { watch = "survival", above = 0.1, estimator = "no-change" }

    [designs.mine]
    rule = { function = "rules.py:after_a_gap", options = { effort = 1.5 }, timeout = 300 }
"""
RULES = """
    def after_a_gap(so_far, effort):
        return 0 if so_far.surveyed[-1] else effort
"""
SEARCH = """
    [search]
    budget = 8
    aim = "survival"
    across = "mean"
    designs = 6
    effort = [0.75]
    second_flight = [true]
    calf_share = [0.3]
    pregnancy_tests = [{}, { sample_size = 10 }]
    strandings = [{}, { reporting_rate = 0.2 }]
"""
MEASURES = """cost years_flown mothers_seen converged delta_rmse survival_rmse abundance_rmse
    growth_rate_rmse delta_coverage survival_coverage abundance_coverage growth_rate_coverage
    delta_uninformed p_adult_uninformed delta_vague right_explanation"""
COMPARED = {
    measure + change + ending
    for measure in MEASURES.split()
    for change in ("", "_change")
    for ending in ("", "_mcse", "_n")
}
SCREENED = """delta_rmse survival_rmse abundance_rmse growth_rate_rmse delta_uninformed delta_vague
    right_explanation cost"""


@pytest.fixture(scope="module")
def run(new_desk):
    desk = new_desk()
    desk.write("rules.py", RULES)
    desk.write("plan.toml", PLAN + MORE_DESIGNS + COSTS)
    desk.simest("run plan.toml --replicates 2 --jobs 1 --out out")
    return desk


@pytest.fixture(scope="module")
def results(run):
    with simest.open_results(run / "out") as stored:
        return stored.load()


def planned(results, design):
    """One replicate's planned years under a design."""
    return results.sel(scenario=f"trouble / {design}", replicate=0, year=slice(1999, None))


@pytest.mark.parametrize(
    ("design", "effort"),
    [
        ("yearly", [1, 1, 1, 1]),
        ("patterned", [0, 1, 1, 0]),
        ("everything", [1, 0, 1, 2]),
        ("alarmed", [1, 1, 1, 1]),
        ("calm", [1, 0, 0, 1]),
        ("refitted", [1, 1, 1, 1]),
        ("mine", [0, 1.5, 0, 1.5]),
    ],
)
def test_a_design_or_its_rule_sets_the_flights(design, effort, results):
    found = planned(results, design)
    assert (found.scenario_truth, found.scenario_design) == ("trouble", design)
    assert list(found.effort.where(found.surveyed, 0).values) == effort


def test_a_design_sets_the_other_fieldwork(results):
    found = planned(results, "everything")
    assert list(found.second_flight.values) == [1, 0, 1, 1]
    assert list(found.tested.values) == [0, 0, 20, 0]
    assert list(np.isfinite(found.strandings.values)) == [False, True, True, False]
    last = found.annual_truth.sel(year=2002)
    assert (last.sel(series="p_calf") / last.sel(series="p_adult")).item() == approx(0.4)


@pytest.mark.parametrize("watch", ["delta", "survival", "parous", "growth_rate"])
def test_a_rule_may_watch_an_estimate(watch):
    study = tomllib.loads(dedent(PLAN))
    study["designs"]["patterned"]["rule"] = {"watch": watch, "below": 1, "estimator": "abortions"}
    assert "trouble / patterned" in simest.load_study(study).scenarios


def test_a_run_writes_every_measure_of_the_designs_and_their_costs(run):
    columns = ["truth", "design", "estimator", "years_to_power", *COMPARED]
    table = run.table("out/designs.csv", columns).set_index("design")
    assert set(table["estimator"]) == {"abortions"}
    assert table.loc["yearly", "cost"] == 4 * (10 * 2 + 5)
    hours, flights = 2 * 10 * (1 + 1 + 2), 6
    assert table.loc["everything", "cost"] == hours * 2 + flights * 5 + 10 + 3 * 100 + 2 * 1000
    assert "doubloons" in (run / "out/report.html").read_text(encoding="utf-8")


def test_designs_are_compared_with_any_reference_and_prices(results):
    costs = {"usual_hours": 1, "per_hour": 3, "per_flight": 0}
    compared = simest.compare_designs(results, reference="patterned", costs=costs)
    assert set(compared.variables) >= COMPARED
    yearly = compared.sel(truth="trouble", design="yearly")
    assert (yearly.cost, yearly.cost_change, yearly.years_flown) == (12, 6, 4)


def test_one_designs_results_can_be_taken_alone(results):
    alone = simest.under_design(results, "patterned")
    assert list(alone.scenario.values) == ["trouble"]
    assert not alone.surveyed.sel(year=1999).any()


def test_designs_are_screened_from_expected_counts(desk):
    screened = simest.screen_designs(desk.write("plan.toml", PLAN), jobs=1)
    assert set(SCREENED.split()) <= set(screened.variables)
    assert list(screened.cost.sel(design=["yearly", "patterned"]).values) == [4, 2]
    error = screened.survival_rmse.sel(truth="trouble")
    assert error.sel(design="yearly") < error.sel(design="patterned")


def test_design_screens_without_a_budget_and_writes_to_runs_by_default(desk):
    desk.write("plan.toml", PLAN)
    desk.simest("design plan.toml --jobs 1")
    assert set(desk.table("runs/plan-design/screened.csv")["design"]) == {"yearly", "patterned"}


def test_design_searches_within_a_budget_and_writes_a_study_to_confirm(desk):
    desk.write("plan.toml", PLAN)
    options = "--aim abundance --across mean --designs 5 --jobs 1 --out out"
    desk.simest(f"design plan.toml --budget 0.01 {options}", status=2)
    assert desk.simest(f"design plan.toml --budget 3 {options}")
    assert desk.has_page("out/design.html")
    others = "design fieldwork truth years_to_power score affordable on_frontier"
    table = desk.table("out/screened.csv", f"{SCREENED} {others}")
    assert 2 < len(table) <= 2 + 5
    assert list(table["affordable"]) == list(table["cost"] <= 3)
    assert "trouble / yearly" in simest.load_study(desk / "out/confirm.toml").scenarios


def test_a_search_takes_its_settings_from_the_file(desk):
    search = simest.search_designs(desk.write("plan.toml", PLAN + SEARCH), jobs=1)
    assert search.leaders
    assert set(search.leaders) <= set(search.designs)
    found = [search.designs[name] for name in set(search.designs) - {"yearly", "patterned"}]
    assert 0 < len(found) <= 6
    assert all(design.years for design in found)


@pytest.mark.parametrize("aim", ["delta", "survival", "abundance", "growth_rate", "explanation"])
def test_a_search_takes_any_aim(aim, desk):
    path, tried = desk.write("plan.toml", PLAN), []
    search = simest.search_designs(
        path, budget=2, aim=aim, across="worst", designs=3, jobs=1, progress=tried.append
    )
    assert tried
    assert search.leaders
    assert "yearly" not in search.leaders  # it costs 4
