import json

import numpy as np
import pytest
import xarray as xr
from scipy.special import logit

import simest
from simest.study.methods import joint

POPULATIONS = {"large": {}, "small": {"scale": 0.3, "first_year": 1985}}
NOISE = {"default": 0.13, "sd": 0.5}


def study(scenario=None, **estimators):
    entry = {"extends": "constant", "beta": NOISE, "populations": POPULATIONS} | (scenario or {})
    estimators = {
        k: {"extends": "constant"} | it for k, it in (estimators or {"apart": {}}).items()
    }
    return {"replicates": 2, "scenarios": {"both": entry}, "estimators": estimators}


@pytest.mark.parametrize("correlation", [0, 0.7, -0.6, 1])
def test_yearly_noise_is_correlated_by_calendar_year(correlation):
    loaded = simest.load_study(study({"correlation": correlation, "scale": 0.02}))
    large, small = (
        [it.whales(1, replicate).truth.rates for replicate in range(20)]
        for it in loaded.scenarios.values()
    )

    def between(rate):
        one, other = ([logit(it.yearly[rate][-26:]) for it in side] for side in (large, small))
        return np.corrcoef(np.ravel(one), np.ravel(other))[0, 1], np.std(other)

    assert between("beta") == pytest.approx((correlation, 0.5), abs=0.1)
    assert between("p_adult")[0] == pytest.approx(0, abs=0.13)


def test_populations_have_their_own_whales_and_one_climate():
    entry = {
        "extends": "climate",
        "scale": 0.1,
        "correlation": 1,
        "populations": {"a": {}, "b": {}},
    }
    loaded = simest.load_study(
        {"scenarios": {"s": entry}, "estimators": {"e": {"extends": "constant"}}}
    )
    a, b = (it.whales(1, 0) for it in loaded.scenarios.values())
    assert a.catalogue.covariates == b.catalogue.covariates
    assert a.truth.annual["beta"] == pytest.approx(b.truth.annual["beta"])
    assert (a.truth.annual["calving"] != b.truth.annual["calving"]).mean() > 0.5


def test_own_keys_win_and_sweeps_reach_all_or_one():
    sweep = {"rho": [0.7], "populations.small.scale": [0.1, 0.2], "correlation.beta": [0.5]}
    loaded = simest.load_study(study({"scale": 2, "sweep": sweep}))
    scenarios = list(loaded.scenarios.values())
    assert [it.model.scale for it in scenarios] == [2, 0.1, 2, 0.2]
    assert {it.model.rho for it in scenarios} == {0.7}
    assert [it.parent for it in scenarios[:2]] == ["both / large", "both / small"]
    assert scenarios[0].group.correlations("beta")[0, 1] == 0.5


def test_a_joint_estimator_is_fitted_once_stored_by_population_and_resumed(tmp_path, monkeypatch):
    calls, fit_jointly = [], joint.fit_jointly
    monkeypatch.setattr(joint, "fit_jointly", lambda *it: calls.append(1) or fit_jointly(*it))
    monkeypatch.setattr(joint, "_latest", [])
    table = study(
        {"correlation": 0.5},
        joint={"beta": "random", "share": ["survival", "beta:yearly"]},
        fixed={"populations": {"small": {"fixed": {"rho": 0.6}}}},
    )
    simest.run_study(table, out=tmp_path, replicates=1, jobs=1, progress=False).close()
    simest.run_study(tmp_path, out=tmp_path, replicates=2, jobs=1, progress=False).close()
    results = xr.load_dataset(tmp_path / "results.nc", engine="h5netcdf")
    assert len(calls) == 2 and (results.status == "converged").all()
    assert results.scenario_population.values.tolist() == ["large", "small"]
    survival = results.annual_estimate.sel(series="survival", year=2000)
    assert (survival[0, 0] == survival[1, 0]).all() and (survival[0, 1] != survival[1, 1]).all()
    rho = results.estimate.sel(parameter="rho", estimator="fixed")
    assert (rho[1] == 0.6).all() and (rho[0] != 0.6).all()
    assert (results.truth.sel(parameter="correlation_beta") == 0.5).all()
    assert results.aic.sel(estimator="joint").isnull().all()
    again = simest.run_replicate(table, "both / small", 1)
    assert again.objective.values.ravel() == pytest.approx(results.objective[1, :, 1].values)
    assert simest.findings(results)
    table["scenarios"]["both"]["correlation"] = 0.6
    with pytest.raises(simest.InputError, match=r"correlation was 0.5 and is now 0.6"):
        simest.run_study(table, out=tmp_path)


def test_a_study_of_one_population_keeps_its_form():
    stored = json.dumps(simest.load_study("quick").model_dump(mode="json"))
    assert not any(
        f'"{it}"' in stored for it in ("population", "populations", "group", "share", "borrowed")
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (study({"correlation": 2}), "correlation: expected a number from -1 to 1"),
        (study({"correlation": [[1, 0.5], [0.4, 1]]}), "expected a symmetric matrix"),
        (study({"correlation": {"betta": 0.5}}), "correlation.betta: .* did you mean 'beta'"),
        (study({"correlation": 0.5, "beta": 0.1}), "no two populations have yearly noise"),
        (study({"correlation": -0.9, "populations": {it: {} for it in "abc"}}), "all at once"),
        (study({"populations": {"a": {}}}), "expected two or more"),
        (study({"populations": ["a", "b"]}), "expected a table by name"),
        (study({"populations": {"a": {}, "b": {"rho": 2}}}), "populations.b: rho"),
        (study({"sweep": {"populations.smal.rho": [0.5]}}), "did you mean 'small'"),
        (study(e={"share": "rhoo"}), "estimators.e: share: rhoo: not a parameter"),
        (study(e={"share": True}), "share: expected names"),
        (study(e={"share": "rho", "explain": True}), "give just one of"),
        (study(e={"populations": {"tiny": {}}}), "no scenario has such a population"),
        (
            study(e={"populations": {"small": "delta"}}),
            "cannot be fitted to scenarios.both / small",
        ),
        (
            study(e={"share": "rho"}) | {"scenarios": {"one": {"extends": "constant"}}},
            "no scenario has",
        ),
    ],
)
def test_bad_input_is_refused(table, message):
    with pytest.raises(simest.InputError, match=message):
        simest.load_study(table)
