"""Removals, crowding and covariates in a projection."""

import json

import numpy as np
import pytest
from scipy.special import logit
from scipy.stats import binom, chisquare
from typer.testing import CliRunner

import simest
from simest.cli import app
from simest.core.errors import InputError
from simest.projection.coupling import Following, Leading
from simest.projection.removals import most_removals

SMALL = simest.vary("constant", {"scale": 0.3, "last_year": 2000})
PORT = {"port": {"removals": 6.5}}


def true_ends(model, name="calved", number=300):
    """At the first and last years asked about, in replicates that no projection here uses."""
    made = (simest.simulate(model, seed=99, replicate=at) for at in range(number))
    return np.array([it.truth.annual[name] for it in made])


def assert_same_mean(ours, theirs):
    error = np.sqrt(ours.var() / len(ours) + theirs.var() / len(theirs))
    assert ours.mean() == pytest.approx(theirs.mean(), abs=3.5 * error)


@pytest.mark.parametrize(("n", "chance"), [(9, 0.4), (15, 0.4), (12, 0.25), (14, 0.6)])
def test_a_following_draw_is_binomial_and_near_the_leaders(n, chance):
    leading, size = Leading(np.random.default_rng(1)), 40_000
    theirs = leading.binomial(np.full(size, 12), 0.4)
    ours = Following(leading, np.random.default_rng(2)).binomial(np.full(size, n), chance)
    expected = size * binom.pmf(range(n + 1), n, chance)
    common = expected > 5
    found = np.bincount(ours, minlength=n + 1)[common]
    assert chisquare(found, expected[common] * found.sum() / expected[common].sum()).pvalue > 1e-3
    assert np.corrcoef(ours, theirs)[0, 1] > 0.5


def test_removals_are_set_against_the_same_paths_without_them():
    found = simest.project(SMALL, 2020, futures=["continue", PORT], below=170, draws=400)
    spared, taken = found.draws.calved.to_numpy()
    assert (found.paths["port"].spared["calved"] == spared).all()
    assert (taken <= spared).all()
    row = found.losses.loc["port"]
    assert row.lost == np.median((spared - taken)[:, -1])
    assert row.below_probability_without == found.risks.below_probability["continue"]
    assert row.below_probability > row.below_probability_without
    assert "removing 6.5 mature females a year costs" in " ".join(found.summary().answer())
    later = {"last_year": 2020, "removals": {"2000 to last": 6.5}}
    assert_same_mean(taken[:, -1], true_ends(simest.vary(SMALL, later))[:, -1])


def test_the_most_removals_give_the_goals_risk_in_the_simulator():
    found = simest.project(SMALL, 2020, futures="continue", goal=0.2, draws=600)
    most = found.limits.most_removals["continue"]

    def risk(take):
        later = {"last_year": 2020, "removals": {"2000 to last": take}}
        calved = true_ends(simest.vary(SMALL, later), number=400)
        return (calved[:, -1] < calved[:, 2000 - 1979]).mean()

    # Three standard errors, and the step from one take to the next.
    assert risk(most) <= 0.2 + 0.08
    assert risk(most + 1) >= 0.2 - 0.08
    whales = found.draws.total[0, :, 0]
    assert found.pbr.whales == pytest.approx(np.percentile(whales, 20) * 0.02 * 0.5)


@pytest.mark.parametrize(
    ("limit", "most"), [(0.05, 0), (3.27, 3.2), (57.5, 57), (1234, 1200), (1e9, np.inf)]
)
def test_the_search_keeps_two_figures(limit, most):
    assert most_removals(lambda take: float(take > limit), 0.1, 5000).most_removals == most


def test_a_goal_that_no_take_meets_is_said_plainly(tmp_path):
    arguments = "project mortality --to 2030 --draws 100 --goal 0.1 --future p:removals=2 --json"
    said = json.loads(CliRunner().invoke(app, [*arguments.split(), "--out", str(tmp_path)]).stdout)
    assert said["limits"]["p"]["most_removals"] is None
    assert "no take keeps the probability of a decline by 2030 within 10%" in str(said["answer"])
    assert "goal not met" in (tmp_path / "projection.html").read_text()
    assert "most_removals" in (tmp_path / "risks.csv").read_text()


def test_past_removals_go_on_with_the_recent_rates():
    model = simest.vary(SMALL, {"removals": {"1997 to last": 4}})
    found = simest.project(model, 2010, futures=["stated", "continue", "end"], draws=300)
    assert found.losses.removals.to_dict() == {"stated": 4, "continue": 2}
    assert "removals stop" in found.summary().numbers()["futures"]["end"]["assumed"]
    truth = true_ends(simest.vary(model, {"last_year": 2010}))
    assert_same_mean(found.paths["stated"].numbers["calved"][:, -1], truth[:, -1])


def test_a_fit_starts_from_the_females_that_removals_left():
    model = simest.vary("constant", {"removals": {"2007-2009": 120, "2010": 200}})
    made = simest.simulate(model, seed=1)
    found = simest.project(simest.fit(made.catalogue, "constant"), 2011, futures="end", draws=200)
    calved = found.draws.calved[0].to_numpy()
    assert calved[:, 0].mean() == pytest.approx(made.truth.annual["calved"][-1], rel=0.06)
    longer = simest.simulate(simest.vary(model, {"last_year": 2011}), seed=1).truth.annual["calved"]
    assert np.diff(calved).mean() == pytest.approx(longer[-1] - longer[-2], abs=30)


@pytest.mark.parametrize("rate", ["gamma", "survival", "calf_survival"])
def test_an_operating_models_crowding_is_carried_on_any_rate(rate):
    model = simest.vary(SMALL, {"departures": {"carrying_capacity": 900, "density_rate": rate}})
    found = simest.project(model, 2030, futures="continue", draws=150)
    truth = true_ends(simest.vary(model, {"last_year": 2030}), "parous", 150)
    assert_same_mean(found.draws.parous[0, :, -1].to_numpy(), truth[:, -1])


def test_estimated_crowding_is_carried_and_not_counted_twice():
    made = simest.simulate(simest.vary("crowding", {"last_year": 2050}), seed=1)
    fitted = simest.fit(made.catalogue.until(2020), "crowding")
    found = simest.project(fitted, 2050, futures="continue", draws=200)
    lower, upper = np.quantile(found.draws.parous[0, :, -1], [0.025, 0.975])
    assert lower < made.truth.annual["parous"][-1] < upper < 1.6 * lower
    assert found.mean_rates().beta["continue"] < 0.25 < made.truth.annual["beta"][2019 - 1979]


TWO = {
    "covariates": {"climate": {"sd": 1}, "krill": {"sd": 1}},
    "beta": {
        "default": 0.2,
        "covariates": {"climate": {"slope": 0.6, "lag": 2}, "krill": {"slope": -0.5}},
    },
}
POOR = {"poor": {"covariate_climate": 1.5, "covariate_krill": -1}}


def test_an_operating_models_covariates_can_be_held_after_their_lags():
    model = simest.vary(SMALL, TWO)
    beta = simest.project(model, 2005, futures=[POOR], draws=40).paths["poor"].rates["beta"]
    climate = simest.simulate(model, seed=1, replicate=7).catalogue.covariates["climate"]
    acting = np.array([climate[1998], climate[1999], 1.5, 1.5, 1.5])
    assert logit(beta[7]) == pytest.approx(logit(0.2) + 0.6 * acting + 0.5, abs=1e-3)


def test_a_fits_named_covariates_can_be_held_after_their_lags():
    catalogue = simest.simulate(simest.vary("constant", TWO), seed=1).catalogue
    model = simest.load_model("constant").amended(
        {"beta": {"covariates": {"climate": {"lag": 2}, "krill": {}}}}
    )
    found = simest.project(simest.fit(catalogue, model), 2016, futures=[POOR, "end"], draws=100)
    slopes = [found.history.covariates[f"slope_beta_{it}"].slopes for it in ("climate", "krill")]
    logits, climate = logit(found.paths["poor"].rates["beta"]), catalogue.covariates["climate"]
    steps = np.array([climate[2008], climate[2009], 1.5]) - 1.5
    assert logits[:, :3] - logits[:, [-1]] == pytest.approx(slopes[0] * steps, abs=1e-3)
    assert logits[:, -1].mean() == pytest.approx(logit(0.2) + 0.6 * 1.5 + 0.5, abs=0.35)
    assert "the covariate climate is 1.5" in found.summary().answer()[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"futures": {"p": {"removals": -1}}}, "future p: removals: expected greater than"),
        ({"futures": {"p": {"removal": 1}}}, "did you mean 'removals'"),
        ({"futures": {"p": {"covariate_sea": 1}}}, "no life-cycle rate of this model has a"),
        ({"goal": 10}, "goal: expected less than 1"),
        ({"goal": 0.001}, "give `draws` of 5,000 or more"),
        ({"recovery_factor": 1}, "`recovery_factor` applies only with `goal`"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        simest.project(SMALL, 2010, **options)


def test_expected_counts_carry_given_covariates_and_removals():
    values = {year: float(np.sin(year)) for year in range(1979, 2011)}
    given = {
        "covariates": {"climate": {"values": values}},
        "beta": {"covariates": {"climate": {"slope": 0.5}}},
    }
    model = simest.load_model("constant").amended({"beta": {"covariates": ["climate"]}})
    for removals in (0, 8):
        found = simest.approximate(simest.vary("constant", given | {"removals": removals}), model)
        bias = found.measure("bias", ["slope_beta_climate", "survival[1990]"])
        assert (np.abs(bias) < [0.03, 0.001]).all()
    with pytest.raises(InputError, match="simulates this covariate afresh"):
        simest.approximate(simest.vary("climate", {"scale": 0.1}), "climate")
