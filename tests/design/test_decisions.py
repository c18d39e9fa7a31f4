import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w

import simest
from simest.core.files import write_whole
from simest.design.decisions import Decisions
from simest.design.report.recommendation import Advisor
from simest.design.report.words import steady_reporting
from simest.display.summaries import report_of
from tests.browser import assert_leads_with_the_answer, opened
from tests.summaries import on_screen


def plan(**changes):
    truth = {"extends": "constant", "first_year": 1990, "last_year": 2018, "scale": 4}
    model = {"extends": "any-cause", "change_year": 2008, "beta": {"free": "2003-2010"}}
    return {
        "replicates": 2,
        "planning": {"first_year": 2011, "last_year": 2018, "effort_links": ["odds", "coverage"]},
        "costs": {"usual_hours": 10, "per_hour": 2, "per_flight": 5},
        "scenarios": {
            "steady": truth,
            "missed": truth | {"survey": {"visibility": {"2012 to last": 0.5}}},
            "late": truth | {"gamma": {"2013 to last": 0.7}},
        },
        "estimators": {"procedure": model | {"monitor": {"growth_below": 0.05}}},
        "designs": {
            "yearly": {},
            "short": {"effort": 0.375},
            "second": {"every": 2, "start": 2012},
        },
    } | changes


@pytest.fixture(scope="module")
def monitored():
    return simest.run_study(plan(), jobs=1, progress=False)


def test_a_real_decline_is_found_and_named_and_missed_sightings_are_not(monitored):
    judged = simest.judge_designs(monitored)
    assert judged.design.values.tolist() == ["yearly", "short", "short (coverage)", "second"]
    assert judged.mean_cost.values.tolist() == [200, 100, 100, 100]
    yearly = judged.sel(design="yearly").to_dataframe()
    np.testing.assert_array_equal(yearly.missed, [np.nan, np.nan, 0])
    np.testing.assert_array_equal(yearly.false_alarm, [0, 0, np.nan])
    assert yearly.right_cause["late"] == 1
    assert 1 <= yearly.years_to_detection["late"] <= 4
    assert yearly.lowest_growth["steady"] == pytest.approx(0.068, abs=0.003)
    growth = monitored.annual_estimate.sel(scenario="steady / yearly", series="recent_growth")
    assert float(growth.sel(year=2018).mean()) == pytest.approx(0.068, abs=0.015)


def test_an_alarm_under_skipped_conception_names_a_wrong_cause_and_the_report_says_so():
    scenarios = plan()["scenarios"]
    skipped = {"life_cycle": "delayed-breeding", "conception": {"default": 1, "2013 to last": 0.2}}
    scenarios["skipped"] = scenarios["steady"] | skipped
    study = plan(scenarios=scenarios, designs={"yearly": {}})
    decisions = Decisions(simest.run_study(study, jobs=1, progress=False))
    cell = decisions.dataset.sel(truth="skipped", design="yearly")
    assert cell.missed < 1
    assert cell.right_cause == 0
    assert decisions.unnameable == ["skipped"]
    assert "“skipped” the procedure’s model lacks the true cause" in Advisor(decisions).answer()[-1]


def test_only_the_link_differs_between_a_design_and_its_repeat(monitored):
    pairs = monitored.pairs.sum("replicate").to_pandas()
    odds, coverage = pairs.loc["steady / short"], pairs.loc["steady / short (coverage)"]
    assert odds.loc[:2010].tolist() == coverage.loc[:2010].tolist()
    ratio = coverage.loc[2011:].sum() / pairs.loc["steady / yearly", 2011:].sum()
    assert ratio == pytest.approx(0.375, abs=0.02)


def test_an_assessment_knows_nothing_of_later_seasons(monitored):
    planning = {"first_year": 2011, "last_year": 2016}
    shorter = simest.run_replicate(plan(planning=planning), "late / yearly", 0)
    where = {"scenario": "late / yearly", "replicate": 0, "year": [2014, 2015, 2016]}
    early, late = (one.annual_estimate.sel(where).dropna("series") for one in (shorter, monitored))
    assert early.size == 6
    np.testing.assert_allclose(early, late)


def test_an_alarm_before_the_decline_or_none_at_all_is_a_miss(monitored):
    results = monitored.copy(deep=True)
    p_values = results.annual_estimate.loc[{"scenario": "late / yearly", "series": "alarm_p_value"}]
    p_values[...] = np.nan
    p_values.loc[{"replicate": 0, "year": 2013}] = 0
    cell = simest.judge_designs(results).sel(truth="late", design="yearly")
    assert (cell.missed, cell.right_cause, cell.years_to_detection) == (1, 0, 6)
    looser = simest.judge_designs(monitored, significance=1)
    assert looser.mean_false_alarm.max() > 0


def test_few_replicates_give_a_table_and_no_advice(monitored, tmp_path):
    (report := report_of(monitored)).write(tmp_path)
    assert "No recommendation yet" in " ".join(on_screen(report).splitlines()[-2:])
    with opened(tmp_path / "report.html") as page:
        assert_leads_with_the_answer(page)
        assert page.inner_text(".lead").startswith("No recommendation yet: 2 replicates")
        assert "Costs are illustrative totals for 2011–2018" in page.text_content("main")
    assert "in 2011–2018" in (tmp_path / "figures/report-decisions.svg").read_text("utf-8")
    assert len(pd.read_csv(tmp_path / "decisions.csv")) == 12
    with pytest.raises(simest.InputError, match="use judge_designs"):
        simest.compare_designs(monitored)


def advice(monitored, missed, n, seed=0, costs=(200, 100, 100, 100)):
    """For designs that miss declines with these probabilities, and are otherwise alike."""
    decisions = Decisions(monitored)
    shape = 4, 3, n
    outcomes = {name: np.zeros(shape) for name in decisions.outcomes}
    outcomes["cost"] += np.reshape(costs, (4, 1, 1))
    outcomes["missed"] += np.random.default_rng(seed).random(shape) < np.reshape(missed, (4, 1, 1))
    vars(decisions)["outcomes"] = outcomes
    advisor = Advisor(decisions)
    assert len(advisor.answer()) <= 5
    return " ".join([*advisor.answer(), *advisor.details()])


@pytest.mark.parametrize(
    ("missed", "n", "said", "unsaid"),
    [
        (
            [0.1, 0.4, 0.4, 0.6],
            200,
            [
                "Keep to “yearly” if you can: every cheaper design does clearly worse on declines",
                "Avoid “second”: “short” does better on declines missed",
                "fall by 50%, “short” misses 41–42% of declines on average, and 42–44% under",
            ],
            "beats",
        ),
        ([0.1, 0.1, 0.1, 0.6], 5000, ["Switch to “short”"], "Keep"),
        ([0.1, 0.1, 0.4, 0.6], 5000, ["lost by “short” depends on"], "Switch"),
        (
            [0.1, 0.3, 0.7, 0.5],
            500,
            ["“short” beats “second” on declines missed if", "“second” beats"],
            "Avoid",
        ),
        ([0.3, 0.3, 0.3, 0.3], 40, ["more replicates are needed", "a short trial of 40"], "Switch"),
    ],
)
def test_advice_needs_a_difference_that_holds_under_every_link(monitored, missed, n, said, unsaid):
    found = pd.Series([advice(monitored, missed, n)])
    assert all(found.str.contains(part).item() for part in said), found.item()
    assert unsaid not in found.item()


def test_with_nothing_cheaper_the_answer_is_the_cheapest_clear_gain(monitored):
    costs = 100, 120, 120, 200
    assert advice(monitored, [0.6, 0.2, 0.2, 0], 200, costs=costs).startswith(
        "For 120% of the cost, “short” misses"
    )
    assert advice(monitored, [0.6, 0.6, 0.6, 0], 200, costs=costs).startswith("For 200%")
    assert advice(monitored, [0.6] * 4, 200, costs=costs).startswith("No design here is shown")


@pytest.mark.slow
def test_sampling_variation_alone_seldom_gives_advice(monitored):
    said = [advice(monitored, [0.3] * 4, 40, seed) for seed in range(12)]
    assert sum(any(w in one for w in ("Keep", "Switch", "Avoid", "beats")) for one in said) == 0


def test_a_budget_gives_the_schedules_that_spend_it(tmp_path, command):
    (tmp_path / "plan.toml").write_text(tomli_w.dumps(plan()))
    of_a_search = [tmp_path / "design.html", tmp_path / "screened.csv"]
    for path in of_a_search:
        write_whole(path, "an earlier search")
    ran = command("design", tmp_path / "plan.toml", "--budget", "60%", "--out", tmp_path)
    assert "Each of these costs 120" in ran.out
    assert not any(path.exists() for path in of_a_search)
    designs = tomllib.loads((tmp_path / "confirm.toml").read_text(encoding="utf-8"))["designs"]
    assert {name: it.get("effort") for name, it in designs.items()} == {
        "yearly": None,
        "yearly-at-budget": 0.5,
        "second-at-budget": 1.25,
    }
    study = simest.load_study(tmp_path / "confirm.toml")
    assert study.procedure.growth_below == 0.05
    assert "yearly-at-budget (coverage)" in study.planning.designs
    assert "cannot be judged from expected counts" in command("design", tmp_path / "plan.toml").err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"estimators": {"a": {"extends": "any-cause", "monitor": True}}}, "expected a table"),
        ({"estimators": {"a": {"extends": "any-cause", "monitor": {}}}}, "growth_below: this key"),
        ({"estimators": {"a": {"extends": "any-cause", "monitor": {"growth_below": 5}}}}, "0.05"),
        ({"estimators": {"a": {"monitor": {"growth_below": 0}}}}, "no cause to test"),
        ({"estimators": {"a": {"explain": True, "posterior": True}}}, "just one of explain and"),
        ({"estimators": plan()["estimators"] | {"b": {}}}, "give no other estimator"),
        ({"designs": {"early": {"years": "2011-2013"}}}, "designs.early has no flight in or after"),
        ({"designs": None, "planning": None, "costs": None}, r"it needs \[planning\]"),
    ],
)
def test_an_impossible_procedure_is_refused(changes, message):
    with pytest.raises(simest.InputError, match=message):
        simest.load_study({key: it for key, it in plan(**changes).items() if it is not None})


def test_the_shipped_plan_has_the_futures_that_it_describes():
    study = simest.load_study("survey-plan")
    assert study.name == "survey-plan"
    causes = {"early-abortions": "delta", "longer-rests": "beta", "late-abortions": "gamma"}
    for truth in study.planning.truths:
        found = study.scenarios[f"{truth} / yearly"].true_decline(study.seed, 0, 0.05)
        if cause := (causes | {"deaths": "survival"}).get(truth):
            assert found["decline_year"] == 2026
            assert found[f"growth_lost_{cause}"] == pytest.approx(0.03, abs=0.006)
        else:
            assert np.isnan(found["decline_year"])


def test_advice_to_count_strandings_says_that_their_reporting_must_be_steady(monitored):
    decisions = Decisions(monitored)
    planning, first = decisions.study["planning"], decisions.choices[0]
    assert not steady_reporting([f"Keep to “{first}”."], planning)
    counting = {"designs": {first: {"strandings": {"reporting_rate": 0.03}}}}
    assert "one that falls hides deaths" in steady_reporting([f"Keep to “{first}”."], counting)[0]
    assert not steady_reporting(["Keep to “another”."], counting)
