import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logit

from operating_models import (
    load_operating_model,
    median_parameters,
    replicate_parameters,
    vary,
)
from operating_models.seeds import Streams
from simest.core.errors import InputError
from simest.study.simulation import simulate

DRAWS = {
    "rho": [0.6, 0.9],
    "initial.calving": [30, 50],
    "beta": [0.1, 0.2],
    "sigma_beta": [0.0, 0.0],
    "delta[2015]": [0.1, 0.2],
    "survival[2014 to last]": [0.91, 0.92],
}


def replicates(model, n):
    return [replicate_parameters(model, seed=1, replicate=at) for at in range(n)]


def test_streams_differ_in_every_part_of_their_identity():
    identities = [(7, 1, "a", 0), (7, 0, "a", 1), (1, 7, "a", 0), (7, 1, "b", 0), (7, 1, "a", 1)]
    firsts = [Streams(*at[:2]).generator(*at[2:]).random() for at in identities * 2]
    assert firsts[:5] == firsts[5:]
    assert len(set(firsts)) == 5


@pytest.mark.parametrize(("seed", "replicate"), [(-1, 0), (1.5, 0), (1, -1), (1, 2**32)])
def test_unusable_seeds_are_refused(seed, replicate):
    with pytest.raises(InputError, match="expected a whole number"):
        Streams(seed, replicate)


def test_noise_has_the_stated_median_spread_and_autocorrelation():
    model = vary("constant", {"beta": {"default": 0.2, "sd": 0.5, "autocorrelation": 0.6}})
    drawn = replicates(model, 1000)
    noise = logit([one["beta"] for one in drawn]) - logit(0.2)
    assert abs(noise.mean()) < 0.02
    assert_allclose(noise.std(axis=0), 0.5, atol=0.045)
    assert np.mean(noise[:, 1:] * noise[:, :-1]) / noise.var() == pytest.approx(0.6, abs=0.02)
    detection = logit([one["p_adult"] for one in drawn])
    assert abs(np.corrcoef(noise.ravel(), detection.ravel())[0, 1]) < 0.025


@pytest.mark.parametrize(("gamma_sd", "delta_sd"), [(3, 0), (0, 3), (3, 3)])
def test_noise_never_makes_abortions_impossible(gamma_sd, delta_sd):
    rates = {"gamma": {"default": 0.4, "sd": gamma_sd}, "delta": {"default": 0.5, "sd": delta_sd}}
    drawn = replicates(vary("constant", rates), 100)
    gamma, delta = (np.array([one[rate] + np.zeros(32) for one in drawn]) for rate in rates)
    assert (gamma + delta).max() <= 1 + 1e-15
    assert (gamma.std() > 0.05, delta.std() > 0.05) == (gamma_sd > 0, delta_sd > 0)


def test_noise_leaves_certainties_alone():
    noisy = {"survival": {"default": 1, "sd": 10}, "delta": {"default": 0, "sd": 10}}
    for drawn in replicates(vary("constant", noisy), 100):
        assert_allclose(drawn["survival"], 1, atol=1e-12)
        assert_array_equal(drawn["delta"], 0)


def test_rates_are_the_same_with_and_without_whales():
    model = load_operating_model("delta")
    with_whales = simulate(model, seed=1, replicate=2).truth.parameters()
    np.testing.assert_equal(with_whales, replicate_parameters(model, seed=1, replicate=2))
    assert (with_whales["alpha"], with_whales["gamma"]) == (0.019, 0.068)
    assert_allclose(with_whales["p_calf"], 0.13 * with_whales["p_adult"])
    assert_array_equal(with_whales["beta"][30:40], median_parameters(model)["beta"][30:40])


def test_each_replicate_takes_one_whole_draw():
    drawn = replicates(vary("delta", {"draws": DRAWS, "scale": 2}), 40)
    found = {
        (one["rho"], one["initial"][0], one["beta"][0], one["delta"][36], one["survival"][-1])
        for one in drawn
    }
    assert found == {(0.6, 60, 0.1, 0.1, 0.91), (0.9, 100, 0.2, 0.2, 0.92)}
    assert (drawn[0]["beta"][30], drawn[0]["delta"][35]) == (0.308, 0.501)


def test_a_childs_keys_win_over_inherited_draws():
    parent = vary("delta", {"draws": DRAWS})
    changes = {"rho": 0.5, "beta": {"sd": 0.3}, "delta": 0, "mortality": {2016: 0}}
    child = vary(parent, changes | {"initial": {"calving": 7}, "last_year": 2025})
    for before, after in zip(replicates(parent, 6), replicates(child, 6), strict=True):
        drawn = before["survival"][-1]
        assert (after["rho"], after["initial"][0], after["delta"].max()) == (0.5, 7, 0)
        assert_array_equal(after["survival"][35:], [drawn] * 2 + [1] + [drawn] * 9)
        assert after["beta"][:30].std() > 0


def test_draws_follow_a_change_of_span():
    parent = vary("delta", {"draws": DRAWS})
    for last_year in (2014, 2030):
        child = vary(parent, {"last_year": last_year})
        for before, after in zip(replicates(parent, 4), replicates(child, 4), strict=True):
            n = min(42, len(after["delta"]))
            for rate in ("beta", "delta", "survival", "p_adult"):
                assert_array_equal(after[rate][:n], before[rate][:n])


@pytest.mark.parametrize(
    "saved",
    [
        b"rho,delta[2015]\n0.6,0.1\n0.9,0.2\n",
        b'"","rho","delta[2015]"\r\n"1",0.6,0.1\r\n"2",0.9,0.2\r\n\r\n',
        b"\xef\xbb\xbfrho;delta[2015]\n0,6;0,1\n;\n0,9;0,2",
        b"sep=;\nrho;delta[2015]\n0,6;0,1\n0,9;0,2",
        b"# Exported: today\n# Seed: 1\nrho,delta[2015]\n0.6,0.1\n0.9,0.2\n",
        b"Posterior draws\n\nrho,delta[2015]\n0.6,0.1\n0.9,0.2\n",
        "rho\tdelta[2015]\n0.6\t0.1\n0.9\t0.2\n".encode("utf-16"),
    ],
)
def test_draws_beside_a_file_are_read_into_the_model(tmp_path, saved):
    (tmp_path / "draws.csv").write_bytes(saved)
    (tmp_path / "fitted.toml").write_text('extends = "delta"\ndraws = "draws.csv"\n')
    stored = load_operating_model(tmp_path / "fitted.toml").model_dump(mode="json")
    assert stored["draws"] == {"rho": [0.6, 0.9], "delta[2015]": [0.1, 0.2]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rho\n", "expected a line of names, then a line for each draw"),
        ("rho,rho\n0.5,0.5", "the column 'rho' appears twice"),
        ("rho,alpha\n0.5,NA", "line 2: alpha: expected a number, found 'NA'"),
        ("rho,alpha\n0.5,0.1\n0.5", "line 3: found 1 values for the 2 names"),
        ("rho,\n0.5,0.1", "column 2 has values but no name"),
        ("rho\nNaN", "line 2: rho: expected a number, found 'NaN'"),
        ("beta[sd]\n0.5", "draws: beta[sd]: expected a year"),
        ("roh\n0.5", "draws: roh: unknown column; did you mean 'rho'?"),
        ("rho\n0.5\n1.5", "draws: rho: draw 2: expected a probability"),
        ("delta[2030]\n0.5", "draws: delta: 2030: the year 2030 is outside"),
        ("gamma\n0.1\n0.2", "is 0.2 + 0.867 in 2015 of draw 2"),
    ],
)
def test_bad_draws_are_refused(tmp_path, text, message):
    (tmp_path / "draws.csv").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        vary("delta", {"draws": str(tmp_path / "draws.csv")})
