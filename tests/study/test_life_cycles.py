"""Studies that cross one life cycle with another."""

import json
import shutil

import numpy as np
import pytest

import simest
from simest.core.errors import InputError
from simest.core.life_cycles.files import load_life_cycle
from simest.performance.matching import matching
from simest.performance.model_choice import comparable_models
from simest.study.causes import true_changes, true_decline
from simest.study.life_cycles import implied_rates
from simest.study.scoring import with_truths_for

RECORDS = ["calf-loss", "lone-adults", "known-deaths"]
SHORT = {"first_year": 1995, "last_year": 2012}
PLAN = {"first_year": 2007, "last_year": 2012}


def load(scenario, estimator, **keys):
    return simest.load_study({"scenarios": {"s": scenario}, "estimators": {"e": estimator}, **keys})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Its study file and life cycle are gone, so that the results must stand alone."""
    home = tmp_path_factory.mktemp("crossed")
    (source := home / "source").mkdir()
    (source / "yearly.toml").write_text('extends = "annual"')
    (source / "study.toml").write_text("""
        [scenarios.annual]
        extends = "annual"
        life_cycle = "yearly.toml"
        first_year = 1995
        last_year = 2012
        calf_survival = { default = 0.8, "2004 to last" = 0.5 }
        [scenarios.argentina]
        extends = "argentina"
        first_year = 1995
        last_year = 2012
        survey.p_adult = 0.6
        [estimators.standard]
        extends = "constant"
        [estimators.annual]
        extends = "annual"
        [estimators.records]
        extends = "constant"
        life_cycle = ["calf-loss", "lone-adults", "known-deaths"]
        initial = "stable"
    """)
    simest.run_study(source / "study.toml", out=home / "out", replicates=1, progress=False).close()
    shutil.rmtree(source)
    return home / "out"


@pytest.fixture(scope="module")
def results(folder):
    with simest.run_study(folder, out=folder, replicates=2, progress=False) as found:
        return found.load()


def test_a_stored_study_carries_on_without_its_life_cycles_file(results):
    assert (
        "moves" in json.loads(results.attrs["study"])["scenarios"]["annual"]["model"]["life_cycle"]
    )
    assert (results.status == "converged").all()
    assert results.sizes["replicate"] == 2


def test_each_estimator_loses_only_the_histories_that_its_own_life_cycle_forbids(results):
    dropped = results.dropped_histories.sum("replicate").to_pandas()
    assert dropped.standard.annual > 20
    assert dropped.annual.annual == dropped.loc["argentina"].sum() == 0
    assert "leaves out, a mean of" in " ".join(simest.findings(results)["The answer"])


def test_pairs_include_the_mothers_whose_calf_was_lost(folder, results):
    catalogue = simest.load_study(folder).scenarios["argentina"].simulate(1, 0).catalogue
    symbols = catalogue.symbols()
    assert (symbols == "X").any()
    pairs = results.pairs.sel(scenario="argentina", replicate=0)
    assert pairs.values.tolist() == np.isin(symbols, ["1", "X"]).sum(axis=0).tolist()


def test_new_rates_and_stages_are_judged_only_where_they_have_a_truth(results):
    judged = simest.summarise(results).annual_bias_n.sel(year=2005)
    own = judged.sel(scenario="argentina", estimator="records")
    assert own.sel(series=["loss", "lone", "recovery", "nursing", "bereaved"]).all()
    assert judged.sel(scenario="annual", estimator="annual", series="repeat") == 2
    assert judged.sel(scenario="annual", estimator="standard", series="gamma") == 0
    said = simest.findings(results)["What has no true value"]
    assert "“annual” has no true value" in said[0]
    assert "late-abortion rate γ" in said[0]
    assert "“argentina” has no true value of repeat-breeding rate" in said[1]


def test_one_estimate_of_calf_survival_is_judged_against_a_yearly_truth(results):
    own = results.sel(scenario="annual", estimator="annual", replicate=0)
    assert own.truth.sel(parameter="calf_survival") == pytest.approx((9 * 0.8 + 8 * 0.5) / 17)
    estimate = own.estimate.sel(parameter="calf_survival").item()
    errors = (own.annual_estimate - own.annual_truth).sel(series="calf_survival", year=[2000, 2005])
    assert errors.values == pytest.approx([estimate - 0.8, estimate - 0.5])


def test_a_yearly_estimate_is_judged_against_a_constant_or_a_default():
    study = load({"extends": "lone-adults", **SHORT}, {"extends": "constant"})
    model = simest.load_model("skipped-conception").changed(maturation="constant")
    simulated = study.scenarios["s"].simulate(1, 0)
    series = ["calf_survival", "conception", "maturation", "repeat"]
    annual = with_truths_for(simulated, series, model.cycle).annual
    assert set(annual["calf_survival"]) == {simulated.single["calf_survival"]}
    assert set(annual["conception"]) == set(annual["maturation"]) == {1}
    assert "repeat" not in annual
    assert implied_rates(load_life_cycle("annual"), model.cycle) == {"maturation": 1}


@pytest.mark.undrawn
def test_the_page_names_new_rates_in_words(results, tmp_path):
    from simest.display.summaries import report_of

    page = report_of(results).write(tmp_path).read_text(encoding="utf-8")
    assert "relative detection of lone females" in page
    assert "has no true value of" in page


def test_aic_ranks_only_estimators_of_the_same_records_and_likelihood():
    constant = simest.load_model("constant")
    models = {
        "constant": constant,
        "memory": constant.changed(life_cycle="rest-memory"),
        "lone": constant.changed(life_cycle="lone-adults"),
        "conditional": constant.changed(likelihood="conditional"),
        "annual": simest.load_model("annual"),
    }
    groups, reasons = comparable_models({name: it.model_dump() for name, it in models.items()})
    assert groups == [["constant", "memory"]]
    assert "codes" in reasons["lone"]
    assert "kind of likelihood" in reasons["conditional"]
    assert "earliest calvings" in reasons["annual"]


def test_aic_ranks_no_replicate_whose_estimators_left_out_different_histories():
    study = {
        "scenarios": {"s": {"extends": "constant", **SHORT}},
        "estimators": {"a": {"extends": "constant"}, "b": {"extends": "constant", "alpha": 0.05}},
    }
    found = simest.run_study(study, replicates=2, progress=False).copy(deep=True)
    assert simest.confusion_matrix(found).wins_n.values.tolist() == [[2, 2]]
    found.dropped_histories[0, 1, 0] = 1
    assert simest.confusion_matrix(found).wins_n.values.tolist() == [[1, 1]]


def test_a_matching_estimator_has_the_truths_life_but_may_leave_out_its_records():
    truths = {name: simest.load_operating_model(name) for name in ("lone-adults", "rest-memory")}
    truths["all-conceive"] = simest.vary("baseline", {"life_cycle": "skipped-conception"})
    models = {name: simest.load_model(name) for name in ("beta", "lone-adults", "rest-memory")}
    assert matching(truths, models) == {
        ("lone-adults", "beta"),
        ("lone-adults", "lone-adults"),
        ("rest-memory", "rest-memory"),
        ("all-conceive", "beta"),
    }


def test_a_cause_that_the_life_cycle_lacks_is_neither_absent_nor_acting():
    model = simest.vary("annual", {"resume": {"default": 0.45, "2010 to last": 0.1}})
    rates = simest.simulate(model, seed=1).truth.rates
    changes = true_changes(model, rates)
    assert np.isnan([changes[f"change_{name}"] for name in ("delta", "beta", "gamma")]).all()
    assert changes["change_survival"] == 0
    decline = true_decline(model, rates, 2005, 0.02)
    assert decline["decline_year"] == 2010
    assert decline["growth_lost_other"] > 0.02 > decline["growth_lost_survival"]


def test_a_sweep_takes_life_cycles_and_their_rates():
    study = load(
        {"extends": "argentina", "sweep": {"survey.lone": [0.1, 0.5]}},
        {"extends": "constant", "sweep": {"life_cycle": ["annual", RECORDS]}},
    )
    assert [one.model.survey.lone for one in study.scenarios.values()] == [0.1, 0.5]
    codes = [model.cycle.every_code for model in study.built_in_models().values()]
    assert list(map(sorted, codes)) == [list("1C"), list("1CDLX")]


@pytest.mark.parametrize(
    ("survey", "estimator", "message"),
    [
        ({"pregnancy_tests": {"sample_size": 5}}, {"extends": "annual"}, "pregnancy tests"),
        ({"strandings": {"reporting_rate": 0.2}}, {"likelihood": "conditional"}, "strandings"),
    ],
)
def test_fieldwork_that_an_estimator_cannot_use_is_refused_at_once(survey, estimator, message):
    told = f"estimators.e cannot be fitted to scenarios.s: it cannot use {message}"
    with pytest.raises(InputError, match=told):
        load({"extends": "constant", "survey": survey}, estimator)


def test_a_design_sets_the_rates_of_records_in_its_own_years():
    designs = {"more": {"survey": {"lone": 0.6, "recovery": {"2010 to last": 0.4}}}}
    study = load({"extends": "argentina"}, {"extends": "constant"}, planning=PLAN, designs=designs)
    rates = study.scenarios["s / more"].model.resolved.trajectories
    assert rates["lone"].median[-7:].tolist() == [0.25] + [0.6] * 6
    assert rates["recovery"].median[-4:].tolist() == [0.1] + [0.4] * 3
    with pytest.raises(InputError, match=r"designs\.more: survey\.lone: .* it has none"):
        load({"extends": "annual"}, {"extends": "annual"}, planning=PLAN, designs=designs)


def test_designs_and_rules_follow_a_life_cycle_with_no_early_abortions():
    rule = {"watch": "repeat", "below": 0.99, "estimator": "e"}
    designs = {"alternate": {"every": 2}, "wary": {"every": 2, "rule": rule}}
    study = load(
        {"extends": "annual", **SHORT}, {"extends": "annual"}, planning=PLAN, designs=designs
    )
    compared = simest.compare_designs(simest.run_study(study, replicates=1, progress=False))
    assert compared.years_flown.values.tolist() == [[3, 6]]
    assert compared.delta_rmse.isnull().all()
    assert compared.survival_rmse.notnull().all()
    assert simest.screen_designs(study).survival_rmse.notnull().all()
    with pytest.raises(InputError, match="choose another aim"):
        simest.search_designs(study, budget=3)
    with pytest.raises(InputError, match="'e' does not estimate gamma"):
        load(
            {"extends": "annual"},
            {"extends": "annual"},
            planning=PLAN,
            designs={"d": {"rule": rule | {"watch": "gamma"}}},
        )
