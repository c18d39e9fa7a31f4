import tomllib
from itertools import combinations, product

import numpy as np
import pytest
import tomli_w
from typer.testing import CliRunner

from simest.cli import app
from simest.core.errors import InputError
from simest.design.report.search import SearchSummary, answer
from simest.design.screening import (
    YearsToPower,
    evaluators_of,
    planned_cost,
    screen,
    screen_designs,
)
from simest.design.search import on_frontier, search_designs
from simest.design.space import DesignSpace, SearchSettings
from simest.study.designs import Design
from simest.study.loading import load_study
from tests.browser import assert_leads_with_the_answer, opened

EFFORTS = [0.25, 1.0]


@pytest.fixture(scope="module")
def every_design(small_study):
    """All 62 designs of five years and two efforts, screened one by one."""
    study = load_study(small_study(search={"effort": EFFORTS}))
    schedules = [years for n in range(1, 6) for years in combinations(range(2011, 2016), n)]
    designs = {str(k): Design(years=k[0], effort=k[1]) for k in product(schedules, EFFORTS)}
    costs = [len(design.years) * (5 + 20 * design.effort) for design in designs.values()]
    screened = screen(evaluators_of(study, rivals=False), designs, 1)
    return study, screened.squeeze("truth").to_dataframe().assign(cost=costs)


@pytest.mark.parametrize(("aim", "budget"), [("delta", 35), ("delta", 80), ("abundance", 55)])
def test_the_search_finds_what_enumeration_does(every_design, aim, budget):
    study, table = every_design
    search = search_designs(study, budget=budget, aim=aim, designs=20, jobs=1)
    best = search.screened.sel(design=search.leaders[0])
    assert len(search.designs) <= 22
    assert best.cost <= budget
    # Hours that spend the whole budget are not among those enumerated, and may do better.
    listed = table[table.cost <= budget][f"{aim}_rmse"].min()
    if search.designs[search.leaders[0]].effort in EFFORTS:
        assert float(best.score) == pytest.approx(listed)
    else:
        assert (float(best.cost), best.score < listed) == (pytest.approx(budget), True)


def test_screening_ranks_less_flying_lower_and_leaves_out_rules(small_study):
    designs = {"early": {"years": [2011, 2012]}, "half": {"effort": 0.5}, "yearly": {}}
    rule = {"rule": {"rule": {"watch": "pairs", "below": 1}}}
    table = screen_designs(small_study(designs=designs | rule)).squeeze("truth").to_dataframe()
    assert table.index.tolist() == list(designs)
    assert table.cost.tolist() == [50, 75, 125]
    assert table.delta_uninformed.tolist() == [0.75, 0, 0]
    assert table.delta_rmse.is_monotonic_decreasing
    assert table.right_explanation.is_monotonic_increasing


def test_the_wait_is_longer_for_a_fainter_cause(small_study):
    def wait(delta):
        study = small_study()
        study["scenarios"]["delta"]["delta"] = delta
        study["estimators"]["delta"]["delta"]["free"] = "2006 to last-1"
        evaluator = evaluators_of(loaded := load_study(study))["delta"]
        waiting = YearsToPower(evaluator.models, evaluator.planning.span, 0.8)
        return waiting.years(loaded.scenarios["delta / yearly"].model)

    # δ in 2011 first shows as calves missing in 2012, the second year of the plan.
    assert [wait({"2006-2009": 0.8}), wait({"2011 to last": 0.8}), wait(0.0)] == [0, 2, np.inf]


def test_quick_prices_are_the_planned_costs(small_study):
    costs = {"per_flight": 3, "per_sample": 0.5, "per_stranding_year": 7, "per_calf_year": 2}
    planning = load_study(small_study(costs=costs)).planning
    options = {"pregnancy_tests": [{"sample_size": {"2012": 30}}], "calf_share": [0, 0.5]}
    space = DesignSpace(planning, SearchSettings(**options, strandings=[{"reporting_rate": 0.1}]))
    for candidate in space.regular():
        assert space.cost(candidate) == planned_cost(space.design(candidate), planning)


def test_the_frontier_holds_what_nothing_cheaper_beats():
    costs, scores = np.array([[1, 2, 2, 3, 4, 0.5], [5, 4, 3, 3, 1, np.inf]])
    assert on_frontier(costs, scores).tolist() == [True, False, True, False, True, False]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"budget": 14}, "14 is below the cheapest option, one year's survey at a cost of 15"),
        ({"budget": -1}, "budget: expected greater than or equal to 0"),
        ({"aim": "dleta"}, "aim: expected 'delta'"),
        ({"effort": []}, "effort: expected at least one value"),
        ({"budget": 99, "pregnancy_tests": [{"sensitivity": 0.9}]}, "none would be made"),
        ({"budget": 99, "strandings": [{"rate": 1}]}, "strandings.rate: unknown key"),
        ({"budget": 99, "strandings": [{"reporting_rate": 2}]}, "expected a probability"),
    ],
)
def test_an_impossible_search_is_refused_before_any_work(small_study, monkeypatch, keys, message):
    monkeypatch.delattr("simest.design.screening.DesignEvaluator.measure")
    with pytest.raises(InputError, match=message):
        search_designs(small_study(search=keys))


def test_the_command_writes_a_study_that_confirms_the_best_designs(small_study, tmp_path):
    (file := tmp_path / "plan.toml").write_text(tomli_w.dumps(small_study()))
    options = ["--budget", "60", "--designs", "8", "--jobs", "1", "--out", str(tmp_path)]
    done = CliRunner().invoke(app, ["design", str(file), *options], catch_exceptions=False)
    assert len(done.output.splitlines()) <= 30
    ending = " ".join(done.output.split("\n\n")[-1].split())
    assert ending.startswith(
        "Of 10 designs tried for 2011–2015, the best within a budget of 60 is “found-1”"
    )
    with opened(tmp_path / "design.html") as page:
        assert_leads_with_the_answer(page)
        assert " ".join(page.locator("#answer > p").all_inner_texts()) == ending

    original, confirming = load_study(file), load_study(tmp_path / "confirm.toml")
    names = list(tomllib.loads((tmp_path / "confirm.toml").read_text())["designs"])
    assert names[:2] == ["yearly", "found-1"]
    assert all(
        planned_cost(confirming.planning.designs[n], original.planning) <= 60 for n in names[1:]
    )
    assert confirming.estimators == original.estimators
    before, after = (s.scenarios["delta / yearly"].simulate(1, 0) for s in (original, confirming))
    np.testing.assert_array_equal(before.catalogue.histories, after.catalogue.histories)


@pytest.mark.parametrize(
    "rule", [{"watch": "delta", "above": 0.3, "estimator": "delta"}, {"function": "mine.py:rule"}]
)
def test_a_rule_stays_the_reference_of_the_confirming_study(
    small_study, tmp_path, monkeypatch, rule
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("def rule(so_far): return 1")
    study = load_study(small_study(designs={"first": {"every": 2, "rule": rule}, "yearly": {}}))
    SearchSummary(search := search_designs(study, jobs=1)).write("out")
    assert "The ranking leaves out “first”, since a rule needs simulation." in answer(search)
    designs = load_study("out/confirm.toml").planning.designs
    assert list(designs) == ["first", "yearly"]
    before, after = (d["first"].rule for d in (study.planning.designs, designs))
    assert after.model_dump(exclude={"function"}) == before.model_dump(exclude={"function"})


def test_the_page_says_where_no_cause_is_judged(small_study, tmp_path):
    study = small_study()
    study["scenarios"]["other"] = study["scenarios"]["delta"]
    del study["estimators"]["no-change"]
    SearchSummary(search_designs(study, jobs=1)).write(tmp_path)
    page = (tmp_path / "design.html").read_text(encoding="utf-8")
    assert "specified for “other”, so the errors there are those of “delta”" in page
    assert "No cause is judged under “delta”" in page


def test_a_share_of_the_first_design_is_spent_exactly(small_study):
    search = search_designs(small_study(), budget="62%", designs=8, jobs=1)
    assert search.settings.budget == 77.5
    yearly = [one for one in search.designs.values() if len(one.years or ()) == 5]
    assert 0.525 in [one.effort for one in yearly]
    assert float(search.screened.cost.sel(design=search.leaders[0])) == pytest.approx(77.5)
    with pytest.raises(InputError, match=r"budget: expected an amount, or a share .* found 'half'"):
        search_designs(small_study(), budget="half")
