import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from scipy.stats import norm
from typer.testing import CliRunner

import simest
from simest.cli import app
from simest.record import reference_set
from simest.record.emulator import Emulator
from simest.record.predictors import _sightings
from simest.record.prior import Prior
from simest.record.rounds import Round, mark_of
from simest.record.settings import load_record
from simest.record.tempering import sample

#: `constant` expects about 240 mothers in 2008 and 260 in 2009.
SLUMP = """
first_year = 1979
mothers.by_year = { 2004 = 190, 2005 = 200, 2008 = 60, 2009 = 260 }
[prior]
extends = "constant"
usual.p_adult = [0.6, 0.8]
causes.detection = { onset = [2007, 2008], most = 0.8, yearly_sd = 2 }
"""


@pytest.fixture(scope="module")
def prior():
    return Prior.of(load_record("south-africa"))


@pytest.fixture(scope="module")
def truths(prior):
    return prior.truths(np.random.default_rng(1).standard_normal((4000, prior.n_deviates)))


def test_any_cause_may_be_absent_and_may_begin_in_any_year_allowed(prior, truths):
    for struck in truths.struck.values():
        acts = struck.any(axis=1)
        assert acts.mean() == pytest.approx(0.5, abs=0.03)
        assert set(prior.years[prior.window][(struck[acts] > 0).argmax(1)]) == set(
            range(2009, 2017)
        )
    rates = truths.window_rates()
    assert (rates["gamma"] + rates["delta"]).max() <= 1
    assert not rates["delta"][~truths.struck["delta"].any(axis=1)].any()


def struck_under(yearly_sd, deviates, folder):
    text = SLUMP.replace("yearly_sd = 2", f"yearly_sd = {yearly_sd}")
    (record := folder / "slump.toml").write_text(text, encoding="utf-8")
    prior = Prior.of(load_record(record))
    assert prior.n_deviates == len(deviates[0])
    return prior.truths(np.array(deviates)).struck["detection"]


def test_a_range_gives_each_truth_its_own_yearly_sd(tmp_path):
    """The deviates: usual and yearly detection; the cause's size, onset and years; the spread."""
    rest, ranks = [0, 0, 0, 0, norm.ppf(0.75), -9, 0, 1, -2], [1e-12, 0.25, 1 - 1e-12]
    ranged = struck_under([0.5, 2.5], [[*rest, norm.ppf(rank)] for rank in ranks], tmp_path)
    for struck, sd in zip(ranged, [0.5, 1, 2.5], strict=True):
        assert logit(struck) == pytest.approx(logit(0.4) + sd * np.array([0, 1, -2]))
        assert struck_under(sd, [rest], tmp_path)[0] == pytest.approx(struck)


def test_rounds_are_marked_with_both_ends_of_a_range(tmp_path):
    marks = set()
    for yearly_sd in "2", "[0, 2]", "[1, 2]", "[0, 1]":
        text = SLUMP.replace("yearly_sd = 2", f"yearly_sd = {yearly_sd}")
        (record := tmp_path / "slump.toml").write_text(text, encoding="utf-8")
        marks.add(mark_of(load_record(record), 100, 1))
    assert len(marks) == 4


def test_a_truth_is_simulated_with_the_rates_that_the_sampler_projects(prior):
    truth = prior.truths(np.full((1, prior.n_deviates), 0.5))
    expected, made = truth.expected(), simest.simulate(truth.operating_model(), seed=1).truth.annual
    for rate in "alpha", "beta", "gamma", "delta", "survival", "p_adult":
        assert made[rate][prior.window] == pytest.approx(expected[rate][0, prior.window], abs=2e-4)


def test_the_predictors_are_the_expected_m_array():
    model = simest.vary(
        "mixture", {"grey_blazed": 0, "beta": {"sd": 0}, "survey": {"p_adult": 0.7}}
    )
    counts, annual = simest.expected_counts(model), simest.simulate(model, seed=1).truth.annual
    first = {"calving": 41.0, "receptive": 48.0, "resting": 67.0, "parous": 156.0}
    yearly = annual | {name: np.full(42, number) for name, number in first.items()}
    new_cows, intervals = _sightings({name: row[None] for name, row in yearly.items()}, 32)
    assert new_cows[0, :2] == pytest.approx(counts.new_cows[:2])
    assert intervals[0, :6] == pytest.approx(counts.cow_next[32, 35:41] / counts.pairs[32])


def test_the_sampler_finds_a_posterior_with_a_known_probability_of_absence():
    """A size of max(z, 0) is observed as 0.5 ± 0.2, and the sum of two more as 3 ± 0.1."""

    def log_likelihood(z):
        return norm.logpdf(0.5, np.maximum(z[:, 0], 0), 0.2) + norm.logpdf(
            3, z[:, 1] + z[:, 2], 0.1
        )

    z = sample(log_likelihood, [slice(0, 1), slice(1, 3)], 4000, 5, np.random.default_rng(1))
    grid = np.linspace(-6, 6, 6001)
    density = norm.pdf(grid) * norm.pdf(0.5, np.maximum(grid, 0), 0.2)
    assert (z[:, 0] < 0).mean() == pytest.approx(density[grid < 0].sum() / density.sum(), abs=0.02)
    assert z[:, 1].mean() == pytest.approx(3 / 2.01, abs=0.05)
    assert z[:, 1].std() == pytest.approx(np.sqrt(1 - 1 / 2.01), abs=0.05)


def test_the_emulator_learns_a_likelihood_with_two_modes():
    """The second figure jumps by 8 with a probability that rises with the second predictor."""
    generator = np.random.default_rng(1)
    predictors = generator.normal(size=(1500, 2))
    jumps = generator.random(1500) < 1 / (1 + np.exp(-2 * predictors[:, 1]))
    figures = np.column_stack([predictors[:, 0] - 0.5, 8 * (jumps - 1.0), 8 * (jumps - 1.0)])
    figures += 0.3 * generator.normal(size=figures.shape)
    emulator = Emulator.trained(predictors, figures, np.full(3, 1e-3), np.ones(1500))
    grid = np.linspace(-1, 2, 61)
    along = emulator.log_likelihood(np.column_stack([grid, np.zeros(61)]))
    assert grid[along.argmax()] == pytest.approx(0.5, abs=0.1)
    odds = np.diff(emulator.log_likelihood(np.array([[0.5, -1], [0.5, 0], [0.5, 2]])))
    assert odds == pytest.approx([np.log(0.5 / 0.119), np.log(0.982 / 0.5)], abs=0.3)


@pytest.mark.slow
def test_conditioning_finds_the_cause_and_carries_on_if_stopped(tmp_path, monkeypatch):
    (record := tmp_path / "my slump's.toml").write_text(SLUMP, encoding="utf-8")
    monkeypatch.setattr(reference_set, "_SAMPLERS", 2)
    effort = {"rounds": 2, "simulations": 100, "members": 60, "jobs": 1}
    command = ["condition", str(record), "--out", str(tmp_path)]
    command += [f"--{name}={value}" for name, value in effort.items()]
    simulate_round = reference_set._simulate_round

    def stop_in_the_second(record, prior, figures, done, *rest):
        if done:
            raise KeyboardInterrupt
        return simulate_round(record, prior, figures, done, *rest)

    with monkeypatch.context() as stopping:
        stopping.setattr(reference_set, "_simulate_round", stop_in_the_second)
        assert CliRunner().invoke(app, command).exit_code == 130
    done = CliRunner().invoke(app, [*command, "--full"])
    assert done.exit_code == 0, done.output
    assert "Round 1" not in done.output
    assert "Round 2" in done.output
    assert "over the members" in done.stdout
    [advised] = (line for line in done.stdout.splitlines() if line.startswith("simest "))
    assert shlex.split(advised)[-2:] == ["--record", str(record)]
    answer = " ".join(done.stdout.rpartition("\n\n")[2].split())
    assert "60 members: realistic truths" in answer
    assert "does not say which causes acted" in answer
    assert not re.search("probab|posterior|require|rule out", done.stdout)

    unbroken = simest.condition(record, **effort)
    written = simest.load_operating_model(tmp_path / "reference-set.toml")
    assert written.draws == unbroken.operating_model().draws
    stored = pd.read_csv(tmp_path / "reference-set.causes.csv", index_col="cause").loc["detection"]
    assert stored.posterior == pytest.approx(unbroken.causes.posterior["detection"], abs=1e-3)
    spanned = f"{100 * stored.share_lower:.0f} to {100 * stored.share_upper:.0f}%"
    assert re.search(f"missed sightings +0 to 100% +{spanned}", done.stdout)
    assert unbroken.causes.posterior["detection"] > 0.95
    assert unbroken.causes.prior_share_lower["detection"] == 0
    assert unbroken.causes.share_lower["detection"] > 0
    assert np.median(written.draws["visibility[2008]"]) == pytest.approx(0.25, abs=0.12)
    assert np.median(written.draws["visibility[2009]"]) > 0.75

    with pytest.raises(simest.InputError, match="holds rounds of another record"):
        simest.condition(record, **effort, seed=2, checkpoints=tmp_path)
    (tmp_path / "round-1.npz").write_bytes(b"PK\x03\x04")
    with pytest.raises(simest.InputError, match=r"round-1\.npz: this is damaged"):
        simest.condition(record, **effort, checkpoints=tmp_path)


def test_a_round_is_added_to_a_record_with_a_fit(tmp_path, monkeypatch):
    """The last round of the shorter run has the fit's figures, unwanted in the longer one."""
    fit = '[fits.base]\nlast_year = 1990\nmodel = "constant-detection"\nestimates.rho = [0.8, 0.1]'
    (record := tmp_path / "record.toml").write_text(SLUMP + fit, encoding="utf-8")
    made = []

    def simulate_round(record, prior, figures, done, *rest):
        made.append(len(done))
        return Round(figures, np.zeros((1, 1)), np.zeros((1, len(figures))))

    def stop(text):
        if text == "Sampling the members":
            raise KeyboardInterrupt

    monkeypatch.setattr(reference_set, "_simulate_round", simulate_round)
    for rounds in 2, 3:
        with pytest.raises(KeyboardInterrupt):
            simest.condition(record, rounds=rounds, checkpoints=tmp_path, tell=stop)
    assert made == [0, 1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SLUMP.partition("[prior]")[0], "prior: conditioning needs this table"),
        (SLUMP.replace("2007, 2008", "2007, 2018"), "onset: expected years from 1980 to 2009"),
        (SLUMP.replace("causes.detection", "causes.deaths"), "deaths: unknown cause"),
        *(
            (SLUMP.replace("sd = 2", f"sd = {given}"), f"prior.causes.detection.yearly_sd{message}")
            for given, message in {
                "[2, 1]": ": expected the lower end first, found 2 and 1",
                "[1]": ": expected a number or a range, as in",
                '"0-2"': ": expected a number or a range, as in",
                "[-1, 2]": ".0: expected greater than or equal to 0, found -1",
                "[0, 6]": ".1: expected less than or equal to 5, found 6",
                "6": ": expected less than or equal to 5, found 6",
                "true": ": expected a valid number",
            }.items()
        ),
    ],
)
def test_a_bad_prior_gets_one_message(tmp_path, text, message):
    (record := tmp_path / "slump.toml").write_text(text, encoding="utf-8")
    with pytest.raises(simest.InputError, match=message):
        simest.condition(record)
