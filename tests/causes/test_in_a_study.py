import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import simest
from operating_models.model import draw_rates
from operating_models.seeds import Streams
from simest.display.summaries import report_of
from simest.performance.report.findings import Topic, answer
from simest.performance.report.headline import headline
from simest.performance.report.terminal import in_terminal
from simest.performance.review import Review
from simest.presentation.blocks import as_text
from simest.presentation.summary import Screen
from simest.study.causes import true_changes
from simest.variables import by_family

EXPLAIN = {"explain": {"extends": "any-cause", "explain": True}}


@pytest.fixture(scope="module")
def results():
    study = {"scenarios": {"delta": {"extends": "delta"}}, "estimators": EXPLAIN}
    return simest.run_study(study, replicates=2, jobs=1, progress=False).load()


@pytest.fixture(scope="module")
def many(results):
    """200 replicates with known statistics. δ acts in the second hundred alone."""
    made = results.isel(replicate=[0] * 200).assign_coords(replicate=np.arange(200)).copy(deep=True)
    ranks = np.arange(100.0)
    made.truth.loc[{"parameter": "change_delta"}] = np.repeat([0.0, 0.5], 100)
    terms = made.objective_component
    terms.loc[{"component": "bootstrap_delta"}] = np.append(ranks, 1000 + ranks)
    terms.loc[{"component": "statistic_delta"}] = np.append(ranks + 3, 1066 + ranks)
    terms.loc[{"component": "bootstrap_breeding"}] = np.arange(200.0)
    terms.loc[{"component": "statistic_breeding"}] = np.arange(200.0) + 151
    return made


@pytest.mark.parametrize(
    ("truth", "acting"),
    [
        ("baseline", set()),
        ("delta", {"delta", "beta"}),
        ("away", {"beta", "detection"}),
        ("skipped-conception", {"conception"}),
        ("delayed-breeding", {"memory"}),
        (simest.vary("baseline", {"maturation": {"2015": 0.5}}), {"maturity"}),
        ("mortality", {"beta", "survival"}),
        ("late-abortion", {"beta", "gamma"}),
        (simest.vary("baseline", {"delta": 0.1}), {"delta"}),
        (simest.vary("baseline", {"survey": {"p_adult": {"2016": 0.3}}}), {"detection"}),
        (simest.vary("baseline", {"departures": {"carrying_capacity": 6000}}), {"beta"}),
    ],
)
def test_which_causes_act(truth, acting):
    model = simest.load_operating_model(truth)
    changes = true_changes(model, draw_rates(model, Streams(1)))
    found = {name.removeprefix("change_") for name, size in changes.items() if size > 0}
    assert found == {*acting, *by_family(acting)}


def test_a_family_is_not_judged_where_a_rate_of_no_cause_changes():
    model = simest.load_operating_model("calf-loss")
    changes = true_changes(model, draw_rates(model, Streams(1)))
    assert changes["change_delta"] == changes["change_conception"] == 0
    assert np.isnan([changes["change_overall"], changes["change_breeding"]]).all()


def test_a_replicate_has_each_statistic_and_one_bootstrap(results):
    terms = results.objective_component.squeeze()
    assert (terms.sel(component="statistic_delta") > terms.sel(component="bootstrap_delta")).all()
    assert terms.sel(component="bootstrap_detection").notnull().all()
    assert results.truth.sel(parameter="change_delta").values.tolist() == [[0.867, 0.867]]
    assert not simest.cause_power(results).power_n.any()


def test_the_tests_can_be_added_to_a_finished_study_and_outlast_later_additions(results, tmp_path):
    study = {"scenarios": {"delta": {"extends": "delta"}}, "estimators": {}}
    for more in {"first": {"extends": "constant"}}, EXPLAIN, {"last": {"extends": "constant"}}:
        study["estimators"] |= more
        with simest.run_study(study, replicates=1, jobs=1, progress=False, out=tmp_path) as stored:
            grown = stored.load()
    assert grown.truth.sel(parameter="change_delta").item() == 0.867
    added, alone = (
        it.objective_component.sel(estimator="explain", replicate=0, component="bootstrap_delta")
        for it in (grown, results)
    )
    assert added.item() == alone.item()


def test_replicates_with_and_without_the_cause_each_have_their_own_threshold(many):
    found = simest.cause_power(many).sel(cause="delta").squeeze()
    # The threshold of 100 is the 96th smallest: 95, and 1,095.
    assert (found.false_alarms.item(), found.power.item()) == (0.07, 0.7)
    assert (found.false_alarms_n.item(), found.power_n.item()) == (100, 100)


def test_the_report_has_them(many, tmp_path, monkeypatch):
    monkeypatch.setattr(Review, "correlations", xr.Dataset())  # they would refit the replicates
    report_of(many).write(tmp_path)
    assert pd.read_csv(tmp_path / "causes.csv", index_col="cause").power["delta"] == 0.7
    assert pd.read_csv(tmp_path / "families.csv", index_col="cause").power["breeding"] == 0.8
    assert re.search(r"70 ± \d+%\*", (tmp_path / "report.html").read_text("utf-8"))


def test_the_report_gives_the_families_before_the_causes(many):
    review = Review(many)
    assert "(breeding, deaths or sightings) in 1 of 1 case, and the cause in" in answer(review)[0]
    labels = headline(review, Topic.CAUSES).figure.axes[0].get_xticklabels()
    assert [" ".join(it.get_text().split()) for it in labels] == [
        *("any change", "a fall in breeding", "early abortions", "longer rests"),
        *("late abortions", "deaths", "missed sightings"),
    ]
    shown = as_text(in_terminal(review, Screen(full=False, width=80)))
    assert shown.index("each family") < shown.index("each cause")
    assert max(len(line) for line in shown.splitlines() if line.startswith("delta")) <= 80


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        ({"extends": "any-cause", "explain": "yes"}, "explain: expected true or false"),
        ({"extends": "no-change", "explain": True}, "no cause to test"),
        (
            {"function": "simest.study.calving_interval:estimate", "explain": True},
            "only for a built-in",
        ),
    ],
)
def test_bad_estimators_are_refused(estimator, message):
    with pytest.raises(simest.InputError, match=message):
        simest.load_study(
            {"scenarios": {"a": {"extends": "delta"}}, "estimators": {"b": estimator}}
        )
