"""Another population, records, monitoring, and the figures of every result.

This records the surface of commit 31726e4, and is never edited to suit later code.
"""

import json

import pytest
from matplotlib.figure import Figure
from pytest import approx

import simest

FIGURE_COLUMNS = "published median lower upper percentile spread catalogues verdict"
CAUSE_COLUMNS = "prior posterior posterior_mcse share share_lower share_upper"
DECISIONS = {
    start + measure + ending
    for measure in ("missed", "false_alarm", "right_cause", "years_to_detection")
    for start in ("", "mean_", "worst_")
    for ending in ("", "_mcse", "_n")
} | {"cost", "mean_cost", "mean_missed_change", "lowest_growth", "unfitted"}
PAIR = """
    replicates = 2
    scenarios.abortions.extends = "abortions.toml"
    scenarios.nothing = { extends = "abortions.toml", delta = 0 }
    estimators.delta.extends = "delta"
    estimators.no-change.extends = "no-change"
"""
PLAN = """
    planning = { first_year = 1996, last_year = 1998 }
    scenarios.delta.extends = "abortions.toml"
    estimators.delta.extends = "delta"
    designs.yearly = {}
    designs.short = { effort = 0.5, effort_link = "coverage" }
    search = { budget = "60%", designs = 2 }
"""
EVERY_RANGE = """
    extends = "record.toml"
    mothers.by_year.1991 = 70

    [prior.usual]
    alpha = [0.01, 0.03]
    beta = [0.06, 0.22]
    sigma_beta = [0.1, 0.9]
    gamma = [0.04, 0.11]
    calf_survival = [0.75, 0.99]
    rho = [0.55, 0.98]
    maturity_age = [5.5, 11]
    maturity_spread = [0.8, 3.5]
    r_star = [-0.04, 0.1]
    initial.receptive = [30, 75]
    initial.resting = [40, 100]
    p_adult = [0.6, 0.85]
    sigma_p_adult = [0.15, 0.7]
    first_calf_share = [0.04, 0.35]
    last_calf_share = [0.02, 0.25]

    [prior.causes]
    delta = { onset = [1990, 1991], most = 0.5 }
    beta = { onset = [1990, 1991], most = 0.5 }
    gamma = { onset = [1990, 1991], most = 0.5 }
    survival = { onset = [1990, 1991], most = 0.1 }
"""


def has_figures(result, kinds):
    return all(isinstance(simest.plot(result, kind), Figure) for kind in kinds.split() or [None])


def test_new_writes_a_study_from_facts(desk):
    desk.simest(
        "new one --years 1991-2000,2003-2010 --total 2000 --size-year 2009 --calving-interval 3.3 "
        "--change-year 2005 --growth 0.05 --calf-survival 0.85 --age-at-first-calf 9 "
        "--detection 0.5 --calf-histories 40 --rho 0.8"
    )
    desk.simest("new two --years 1991-2010 --parous 500 --survival 0.98 --maturity-age 7")
    facts = {"parous": 500, "survival": 0.98, "maturity_age": 7}
    study = simest.new_study(desk / "three", years="1991-2010", **facts)
    assert simest.load_study(study).scenarios
    for folder in "one", "two", "three":
        assert simest.load_study(desk / folder / "study.toml").scenarios
        assert simest.load_model(desk / folder / "estimation-model.toml")
        truth = simest.load_operating_model(desk / folder / "operating-model.toml")
        assert (truth.first_year, truth.last_year) == (1991, 2010)


def test_a_study_takes_a_change_year_and_its_measures_have_figures(desk):
    study = simest.load_study(desk.write("pair.toml", PAIR), change_year=1994)
    results = simest.run_study(study, jobs=1, progress=False)
    assert results.annual_se.sel(estimator="delta", series="delta", year=1995).notnull().any()
    assert has_figures(results, "parous bias coverage aic power")
    assert has_figures(simest.summarise(results), "bias coverage")
    assert has_figures(simest.confusion_matrix(results), "aic")
    assert has_figures(simest.delta_power(results), "power")
    assert has_figures(simest.delta_leakage(results), "measures")
    assert has_figures(
        simest.contrast(results, ("abortions", "delta"), ("nothing", "delta")), "delta measures"
    )
    assert has_figures(
        simest.approximate_study(desk / "pair.toml", change_year=1994), "delta measures"
    )
    assert desk.simest("approximate pair.toml --change-year 1994 --full --out out")
    desk.table("out/comparison.csv", "group")


def test_a_study_can_sweep_the_change_year(desk):
    path = desk.write("pair.toml", PAIR + "    estimators.delta.sweep.change_year = [1993, 1994]")
    with pytest.raises(simest.InputError):  # the other estimator's is still 2014
        simest.load_study(path)
    path.write_text(path.read_text() + "\nestimators.no-change.change_year = 1994")
    assert len(simest.load_study(path).estimators) == 3


def test_simulate_gives_one_catalogue_of_a_study(desk):
    desk.simest("simulate causes.toml --scenario abortions --seed 5 --replicate 1 --out one.csv")
    made = simest.simulate(desk / "abortions.toml", seed=5, replicate=1)
    assert (simest.read_catalogue(desk / "one.csv").histories == made.catalogue.histories).all()


def test_other_results_have_figures(whales, desk):
    truth = desk / "abortions.toml"
    made = simest.simulate(truth, seed=1)
    found = simest.identify(whales, change_year=1994, profiles=["rho"], pairs=())
    for result, kinds in (
        (made, "population counts rates parous"),
        (found, "precision profiles"),
        (simest.approximate(truth, "delta", change_year=1994), "summary parous"),
        (simest.calibrate(truth, to=whales, shared={"delta": "1994-1997"}), "counts"),
    ):
        assert all(isinstance(result.plot(kind), Figure) for kind in kinds.split())
    assert has_figures(whales, "")
    assert has_figures(simest.expected_counts(truth), "counts")


def test_a_design_has_an_effort_link_and_a_budget_may_be_a_share(desk):
    desk.write("plan.toml", PLAN)
    study = simest.load_study(desk / "plan.toml", replicates=2, change_year=1994)
    with simest.run_study(study, jobs=1, progress=False) as results:
        seen = results.annual_truth.sel(series="p_adult", year=1997, replicate=0)
        assert seen.sel(scenario="delta / short") == approx(seen.sel(scenario="delta / yearly") / 2)
        assert has_figures(results, "designs")
        assert has_figures(simest.compare_designs(results), "measures")
    search = simest.search_designs(study, jobs=1)
    assert isinstance(search.plot("frontier"), Figure)


def test_a_monitoring_procedure_judges_designs(desk):
    assert desk.simest("report watch-finished --full --out out")
    table = desk.table("out/decisions.csv", ["truth", "design", *DECISIONS])
    assert set(table["design"]) == {"yearly", "short-flights", "short-flights (coverage)"}
    with simest.open_results(desk / "watch-finished") as results:
        judged = simest.judge_designs(results, significance=0.05, costs={"per_flight": 1})
    assert set(judged.variables) >= DECISIONS
    assert judged.mean_cost.sel(design="yearly") == 10
    assert has_figures(judged, "measures")
    assert desk.simest("design watch.toml --budget 60% --change-year 1994 --full --out cheaper")
    (written,) = (desk / "cheaper").glob("*.toml")
    assert simest.load_study(written).scenarios


def test_a_study_measures_the_tests_of_causes(desk):
    with simest.open_results(desk / "causes-finished") as results:
        power = simest.cause_power(results, level=0.1)
    assert {"false_alarms", "power", "power_mcse", "power_n"} <= set(power.variables)


def test_an_operating_model_is_checked_against_a_record(desk):
    found = simest.plausibility(
        "constant", desk.write("every.toml", EVERY_RANGE), replicates=20, seed=2, jobs=1
    )
    assert set(FIGURE_COLUMNS.split()) <= set(found.figures.columns)
    assert len(found.simulated) == 20
    assert isinstance(found.plot("record"), Figure)
    line = "plausibility constant --record every.toml --replicates 20 --seed 2 --jobs 1"
    printed = json.loads(desk.simest(f"{line} --all --json --out out"))
    assert {"answer", "figures"} <= set(printed)
    assert (printed["verdict"], printed["p_value"]) == (found.verdict, approx(found.p_value))
    assert desk.has_page("out/plausibility.html")
    desk.table("out/figures.csv", FIGURE_COLUMNS)


def test_conditioning_in_python_goes_on_from_stored_rounds(desk):
    told, options = [], {"rounds": 3, "simulations": 100, "members": 10, "seed": 1, "jobs": 1}
    found = simest.condition(
        desk / "record.toml", checkpoints=desk / "rounds", tell=told.append, **options
    )
    assert told
    assert set(CAUSE_COLUMNS.split()) <= set(found.causes.columns)
    assert found.causes.loc["detection", "prior"] == approx(0.6)
    assert len(found.operating_model().draws["survival"]) == 10
    assert isinstance(found.plot("causes"), Figure)
