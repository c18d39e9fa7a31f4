import json

import numpy as np
import pytest

from simest import approximate_study, error_correlations, run_study
from simest.estimation.model import load_model
from simest.study.loading import load_study
from simest.study.outside.function import close_interpreters
from simest.study.rules import model_until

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


def test_an_estimator_is_cut_to_the_years_so_far():
    model = load_model("delta").changed(
        survival={"steps": [2014, 2018, 2026]}, fixed={"delta[2016-2030]": 0, "gamma[2030]": 0}
    )
    cut = model_until(model, 1979, 2018)
    cut.check_span(1979, 2018)
    np.testing.assert_equal(cut.survival.steps, (2014,))
    assert cut.delta.free == (2014, 2015, 2016, 2017)
    assert cut.fixed == {"delta[2016-2018]": 0}
    assert model_until(model, 1979, 2012).late_penalty is None


def test_a_rule_is_not_approximated_as_if_it_never_fired(small_study):
    rule = {"every": 2, "rule": {"watch": "pairs", "below": 1e9}}
    found = approximate_study(small_study(designs={"second": {"every": 2}, "rule": rule}))
    assert found.scenario.values.tolist() == ["delta / second"]
    assert found.attrs["left_out"] == "delta / rule"


def test_correlations_refit_beside_outside_code_and_never_run_it(small_study, tmp_path):
    (tmp_path / "spy.py").write_text(SPY)
    log = tmp_path / "spy.log"
    rule = {"function": f"{tmp_path}/spy.py:rule", "options": {"log": str(log)}}
    study = small_study(designs={"yearly": {}, "d": {"rule": rule}}, replicates=2)
    results = run_study(study, jobs=1, progress=False)
    assert error_correlations(results, "delta / yearly", "delta").hessian_n.max() == 2

    # A stored study lacks the folder that a function needs, unless someone has edited it.
    stored = json.loads(results.attrs["study"])
    stored["scenarios"]["delta / d"]["crossing"]["design"]["rule"]["folder"] = str(tmp_path)
    stored["planning"] = None
    log.unlink()
    edited = results.assign_attrs(study=json.dumps(stored))
    found = error_correlations(edited, "delta / d", "delta")
    assert not log.exists()
    assert not found.hessian_n.any()
