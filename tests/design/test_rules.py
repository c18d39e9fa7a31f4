import json

import pytest

from simest import InputError, load_model, run_study, simulate, vary
from simest.study.adaptive import Trigger
from simest.study.external.function import close_interpreters
from simest.study.loading import load_study

SPY = """
import gc, json, pickle, zlib

def rule(so_far, log):
    held = list({type(one).__name__ for one in gc.get_objects()} & {"Population", "Rates"})
    with open(log, "a") as file:
        seen = [int(so_far.years[-1]), zlib.crc32(pickle.dumps(so_far)), held]
        print(json.dumps(seen), file=file)
    return 0.5 * (so_far.years[-1] % 2)
"""


def flown(study, design="d"):
    catalogue = load_study(study).scenarios[f"delta / {design}"].simulate(1, 0).catalogue
    return catalogue.years[catalogue.surveyed & (catalogue.years > 2010)].tolist()


def test_a_count_trigger_flies_again_after_each_low_count(results):
    rule = results.sel(scenario="delta / rule")
    pairs, extra = rule.pairs.to_pandas(), []
    for year in (2012, 2014):
        low = pairs[year - 1] < 0.8 * pairs.loc[:, : year - 1].max(axis=1)
        assert rule.surveyed.sel(year=year).values.tolist() == low.tolist()
        extra += low.tolist()
    assert any(extra)
    assert not all(extra)
    assert rule.surveyed.sel(year=[2011, 2013, 2015]).all()


@pytest.mark.parametrize(("delta", "years"), [(0, [2012, 2015]), (0.8, [2012, 2013, 2014, 2015])])
def test_a_refit_trigger_follows_the_estimates(small_study, delta, years):
    rule = {"watch": "delta", "above": 0.5, "estimator": "delta"}
    study = small_study(designs={"d": {"every": 3, "start": 2012, "rule": rule}})
    study["scenarios"]["delta"] |= {"scale": 10, "delta": {"2010 to last": delta}}
    assert flown(study) == years


def test_a_value_that_is_not_estimable_gives_no_reassurance():
    short, model = vary("constant", {"last_year": 1998}), load_model("constant")
    rho = Trigger(watch="rho", below=0.1, estimator="it", model=model)
    assert not rho.is_crossed(simulate(short, seed=1).catalogue)
    assert rho.is_crossed(simulate(vary(short, {"grey_blazed": 0}), seed=1).catalogue)

    # The last δ is lost in the last detection, and the 0 fixed before it is no estimate.
    model = model.changed(delta={"fixed": 0, "free": "last-1"})
    delta = Trigger(watch="delta", above=0.99, estimator="it", model=model)
    assert delta.is_crossed(simulate(vary(short, {"delta": {"1997": 0.5}}), seed=1).catalogue)


def test_a_rule_sees_neither_the_truth_nor_the_future(small_study, tmp_path):
    (tmp_path / "spy.py").write_text(SPY)
    logs = []
    for late_survival in (0.987, 0.5):
        log = tmp_path / f"{late_survival}.log"
        rule = {"function": f"{tmp_path}/spy.py:rule", "options": {"log": str(log)}}
        study = small_study(designs={"d": {"rule": rule}})
        study["scenarios"]["delta"]["survival"] = {"2013 to last": late_survival}
        assert flown(study) == [2012, 2014]
        logs.append([json.loads(line) for line in log.read_text().splitlines()])
    close_interpreters()
    assert [year for year, _, _ in logs[0]] == [2010, 2011, 2012, 2013, 2014]
    assert not any(held for _, _, held in logs[0])
    # The worlds part between 2013 and 2014, and until then the rule is sent the very same bytes.
    assert [one == other for one, other in zip(*logs, strict=True)] == [True] * 4 + [False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lag": "x"}, "unexpected keyword argument 'lag'"),
        ({}, "required argument: 'log'"),
    ],
)
def test_options_that_do_not_suit_a_function_stop_the_run(small_study, tmp_path, options, message):
    (tmp_path / "spy.py").write_text(SPY)
    rule = {"function": f"{tmp_path}/spy.py:rule", "options": options}
    with pytest.raises(InputError, match=f"designs.d: rule: .*{message}$"):
        run_study(small_study(designs={"d": {"rule": rule}}), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
