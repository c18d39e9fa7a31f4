import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import simest

YEARS = np.arange(1979, 2026)
KRILL = np.where(YEARS < 2020, np.cos(YEARS), 2.0)


@pytest.fixture(scope="module")
def aborting():
    return simest.fit(simest.simulate("delta", seed=1).catalogue, "delta")


@pytest.fixture(scope="module")
def driven():
    """β follows a covariate, which is known to 2025."""
    beta = {"1979-2020": expit(-1.5 + KRILL[:42]).tolist(), "sd": 0}
    catalogue = simest.simulate(simest.vary("baseline", {"beta": beta}), seed=1).catalogue
    frame = pd.DataFrame({"year": YEARS, "krill": KRILL})
    return simest.fit(catalogue, simest.load_model("constant").changed(beta={"covariate": frame}))


def test_a_cause_can_fade_over_any_number_of_years(aborting):
    futures = ["continue", "end", "fade", {"quick": {"fade": 2}, "now": {"fade": 0}}]
    found = simest.project(aborting, 2035, futures=futures, draws=100)
    delta = {name: path.rates["delta"] for name, path in found.paths.items()}
    left = np.r_[np.arange(9, 0, -1) / 10, np.zeros(6)]
    np.testing.assert_allclose(delta["fade"], left * delta["continue"])
    np.testing.assert_allclose(delta["quick"][:, 0], delta["continue"][:, 0] / 2)
    assert found.draws.sel(future="now", drop=True).equals(found.draws.sel(future="end", drop=True))
    peaks = found.draws.pairs.median("draw").max("year")
    assert peaks.sel(future="fade") < peaks.sel(future="end")
    assumed = found.summary().json()["futures"]["quick"]["assumed"]
    assert assumed == "the rates return from those of 2014–2019 to those of 1979–2013 over 2 years"
    assert found.plot().axes[2].get_title("left").split() == [
        "Usual",
        "rates",
        "return",
        "gradually",
    ]


def test_a_fading_future_can_hold_a_rate_in_an_operating_model(command):
    ran = command(
        "project", "delta", "--to", 2030, "--future", "slow:fade=5,survival=0.8", "--draws", 40
    )
    assert "survival is 0.8; the other rates return from" in " ".join(ran.out.split())


def test_a_covariate_takes_its_stated_values_and_then_stops_acting(driven):
    found = simest.project(driven, 2030, futures=["stated", "continue"], draws=200)
    stated, recent = (found.paths[name].rates["beta"] for name in ("stated", "continue"))
    slope, level = driven["slope_beta"].estimate, logit(driven["beta[2019]"].estimate)
    expected = expit(level + slope * (2 - KRILL[40]))
    assert np.median(stated[:, :6]) == pytest.approx(expected, abs=0.02)
    assert stated[:, 6:].mean() == pytest.approx(recent.mean(), abs=0.02)
    assert (
        "the covariate of extra-rest rate β stops acting after 2025" in found.summary().answer()[-2]
    )


def test_the_answer_says_that_a_covariate_stops_unless_it_is_held(driven):
    found = simest.project(driven, 2030, draws=40)
    assert list(found.paths) == ["continue", "end", "recur", "stated"]
    assert "stops acting after 2019" in " ".join(found.summary().answer())
    held = simest.project(driven, 2030, futures={"poor": {"covariate_beta": 2}}, draws=40)
    assert "stops acting" not in " ".join(held.summary().answer())
    np.testing.assert_allclose(
        held.paths["poor"].rates["beta"][:, :6], found.paths["stated"].rates["beta"][:, :6]
    )


@pytest.mark.parametrize(
    ("future", "message"),
    [
        ({"slow": {"fade": -1}}, "future slow: fade: expected greater than or equal to 0"),
        ({"slow": {"fade": 2.5}}, "future slow: fade"),
        ({"end": {"fade": 5}}, "for a gradual end, name it otherwise"),
        ({"poor": {"covariate_gamma": 1}}, "covariate_gamma: unknown key"),
        ({"poor": {"covariate_beta": float("nan")}}, "future poor: covariate_beta"),
        ({"poor": {"covariate_beta": 1, "beta": 0.2}}, "either `beta` or `covariate_beta`"),
    ],
)
def test_a_bad_course_is_refused(driven, future, message):
    with pytest.raises(simest.InputError, match=message):
        simest.project(driven, 2030, futures=future, draws=40)


def test_a_model_with_no_covariate_has_no_future_for_one(aborting):
    with pytest.raises(simest.InputError, match="no life-cycle rate of this model has a covariate"):
        simest.project(aborting, 2030, futures={"poor": {"covariate_beta": 1}})
    with pytest.raises(simest.InputError, match="or a fit whose covariate has later values"):
        simest.project(aborting, 2030, futures="stated")
