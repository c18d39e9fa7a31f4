import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simest
from simest.estimation import likelihood
from simest.estimation.suitability import causes_not_allowed
from simest.projection.futures import _scattered
from simest.projection.history import _penalty_precision, _shrunk
from simest.projection.living import NEWLY_MATURE, draw_living
from simest.projection.report.words import answer
from tests.browser import assert_leads_with_the_answer, opened

DELTA = Path(__file__).parents[1] / "data" / "cases" / "delta.csv"
FAULTS = DELTA.parents[1] / "faults"


@pytest.fixture(scope="module")
def fitted():
    return simest.fit(DELTA, "delta")


@pytest.fixture(scope="module")
def projected(fitted):
    futures = ["continue", "end", "recur", {"deaths": {"survival": 0.85}}]
    return simest.project(fitted, 2033, futures=futures, below=1000, reach=3700, draws=200)


@pytest.mark.parametrize(
    "departures",
    [
        {},
        {"carrying_capacity": 1500, "resting_sd": 1.5},
        {"resting_sd": 4, "receptive_after_loss": 1, "detection_sd": 2, "missed_match": 0.1},
    ],
)
def test_paths_have_the_mean_and_spread_of_simulated_whales(departures):
    changes = {"scale": 0.3, "delta": {"2012 to last": 0.4}, "departures": departures}
    model = simest.vary("baseline", changes | {"survival": {"2015 to last": 0.95}})
    paths = simest.project(model, 2020, start=2005, futures="stated", draws=300).draws.isel(
        future=0
    )
    made = [simest.simulate(model, seed=2, replicate=at) for at in range(300)]
    for name in paths:
        real = np.array(
            [({"pairs": it.catalogue.counts().pairs} | it.truth.annual)[name] for it in made]
        )
        for year in (2006, 2013, 2020):
            ours, theirs = paths[name].sel(year=year).values, real[:, year - 1979]
            assert abs(ours.mean() - theirs.mean()) < 4 * theirs.std() * (2 / 300) ** 0.5
            assert ours.std() == pytest.approx(theirs.std(), rel=0.25)


def test_the_living_are_drawn_as_they_are_given_the_true_parameters():
    """Over a longer span, births drift from their expected numbers, and the unseen with them."""
    model, scores = simest.vary("delta", {"scale": 2, "first_year": 2008}), []
    for replicate in range(120):
        made = simest.simulate(model, seed=1, replicate=replicate)
        problem = likelihood.problem_at(made.truth.parameters(), made.catalogue.counts())
        names = ("calf_survival", "rho", "maturity_age", "maturity_spread", "r_star")
        object.__setattr__(problem, "names", names)
        living = draw_living(
            problem, np.tile(problem.start, (60, 1)), np.random.default_rng(replicate)
        )
        others = living.mature[:, NEWLY_MATURE].sum(axis=1) + living.immature.sum(axis=1)
        parous = living.mature[:, :NEWLY_MATURE]
        sums = (*parous.sum(axis=1).T[[0, 2]], *parous.sum(axis=2).T, parous.sum(axis=(1, 2)))
        draws = np.column_stack([*sums, others])
        real = {name: series[-1] for name, series in made.truth.annual.items()}
        truth = [
            real["calving"],
            real["resting"],
            real["calved"],
            real["parous"] - real["calved"],
            real["parous"],
            real["total"] / 2 - real["parous"],
        ]
        scores.append((truth - draws.mean(axis=0)) / draws.std(axis=0, ddof=1))
    assert np.mean(scores, axis=0) == pytest.approx(0, abs=0.35)
    assert np.std(scores, axis=0) == pytest.approx(1, abs=0.3)


def test_a_fitted_delta_goes_on_ends_or_recurs(fitted, projected):
    recent = np.array([fitted[f"delta[{year}]"].estimate for year in range(2014, 2020)])
    delta = {name: path.rates["delta"].mean(axis=0) for name, path in projected.paths.items()}
    assert delta["continue"].mean() == pytest.approx(recent.mean(), abs=0.03)
    assert not delta["end"].any()
    assert projected.draws.pairs.sel(future="continue", year=2021).quantile(0.025) > 10
    assert delta["recur"] == pytest.approx([*[0] * 6, *recent, 0], abs=0.04)
    for path in projected.paths.values():
        assert (path.rates["gamma"] + path.rates["delta"] <= 1 + 1e-12).all()


@pytest.mark.parametrize(
    ("changes", "skip"),
    [
        ({"delta": {"fixed": 0, "shared": "2014 to last-1"}}, []),
        ({"fixed": {"survival[1990]": 0.9}}, []),
        ({"p_calf": "constant"}, [2000]),
        ({"p_adult": "random", "beta": "random"}, [2000]),
    ],
)
def test_a_rate_estimated_in_some_years_and_fixed_in_others_keeps_both_values(changes, skip):
    truth = simest.vary("delta", {"survey": {"skip": skip, "p_adult": 0.4}})
    pooled = {"p_adult": "constant", "early_penalty": {"weight": 0}}  # free years would be shrunk
    model = simest.load_model("constant").changed(**pooled | changes)
    fit = simest.fit(simest.simulate(truth, seed=1).catalogue, model)
    rates = simest.project(fit, 2025, draws=100).history.rates
    for name, own in {"delta": "delta", "survival": "survival", "detection": "p_adult"}.items():
        for year in (1990, 2016):
            estimate = fit[f"{own}[{year}]"]
            assert rates[name][:, year - 1979].mean() == pytest.approx(
                estimate.estimate, abs=1e-9 + (estimate.upper - estimate.lower) / 4
            )


def test_risks_follow_the_futures(projected):
    risks = projected.risks
    assert risks.decline_probability.tolist() == [0, 0, 0, 1]
    assert risks.below_probability.tolist() == [0, 0, 0, 1]
    assert risks.reach_probability["end"] > 0.8 > 0.2 > risks.reach_probability["continue"]


def test_with_no_births_females_that_have_calved_decline_by_their_deaths(fitted):
    futures = {"none": {"delta": 1, "survival": 0.98}}
    found = simest.project(fitted, 2030, futures=futures, below=1600, draws=100)
    means = found.draws.sel(future="none").mean("draw")
    assert (means.calved / means.calved[0]).values == pytest.approx(0.98 ** np.arange(11), 0.005)
    assert means.parous[-1] > 1.1 * means.parous[0]
    assert found.risks.loc["none"].tolist() == [1, 1]
    assert answer(found)[1].startswith("Females that have calved go from")


def test_lasting_differences_in_rests_are_carried_forward():
    """The same replicates, so that only their later luck differs."""
    model = simest.load_operating_model(FAULTS / "restsd.toml")
    found = simest.project(model, 2020, start=1995, futures="stated", draws=100)
    real = [simest.simulate(model, seed=1, replicate=at).truth.annual for at in range(100)]
    for name in ("calved", "parous", "total"):
        errors = found.paths["stated"].numbers[name][:, -1] - [it[name][-1] for it in real]
        assert abs(errors.mean()) < 3 * errors.std() / 10


def test_a_population_that_has_died_out_is_not_called_safe():
    gone = simest.project(FAULTS / "extinct.toml", 2030, draws=40)
    assert answer(gone)[0].startswith("No females that have calved are left in 2020")
    assert gone.risks.decline_probability.tolist() == [1, 1, 1]
    going = simest.project(FAULTS / "extinct.toml", 2020, start=2004, draws=40)
    assert "that none are left by then" in answer(going)[1]


def test_the_start_agrees_with_the_fit(fitted, projected):
    now = projected.draws.sel(year=2020, future="end")
    for name in ("calved", "parous", "total"):
        estimate = fitted[f"{name}[2020]"]
        assert float(now[name].median()) == pytest.approx(estimate.estimate, abs=estimate.se)
        assert 0.9 * estimate.se < now[name].std() < 1.35 * estimate.se


def test_other_periods_can_be_named(fitted):
    found = simest.project(fitted, 2025, recent=2017, usual="2015-2016", draws=100)
    assert found.mean_rates().delta.tolist()[:2] == pytest.approx([0.16, 0.83], abs=0.03)
    assert "the recent rates are those of 2017 alone" in " ".join(repr(found).split())


@pytest.mark.parametrize("n_past", [4, 6, 30])
def test_a_new_year_keeps_the_mean_and_falls_in_its_band(n_past):
    generator = np.random.default_rng(0)
    covered, errors = [], []
    for years in generator.beta(28, 12, (1500, n_past + 1)):
        past, at = np.tile(years[1:], (400, 1)), generator.integers(n_past, size=(400, 1))
        new = _scattered(past, at, generator)
        covered.append(np.quantile(new, 0.025) < years[0] < np.quantile(new, 0.975))
        errors.append(new.mean() - past.mean())
    assert np.mean(errors) == pytest.approx(0, abs=0.001)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)


def test_estimation_noise_is_not_projected_as_yearly_variation():
    generator = np.random.default_rng(0)
    estimates = 0.6 + generator.normal(0, 0.05, 400) + generator.normal(0, 0.05, 400)
    draws = estimates + generator.normal(0, 0.05, (300, 400))
    shrunk = _shrunk(draws, generator, np.zeros(400))
    assert shrunk.std(axis=1).mean() == pytest.approx(0.05, rel=0.15)
    assert shrunk.mean(axis=1) == pytest.approx(draws.mean(axis=1))


@pytest.mark.parametrize("penalty_sd", [0.05, 0.11])
def test_penalised_years_end_with_the_spread_of_the_others(penalty_sd):
    generator = np.random.default_rng(0)
    estimates = generator.normal(0, 0.05, 4000) + generator.normal(0, 0.1, 4000)
    pull = np.repeat([0, penalty_sd**-2], 2000)
    variance = 1 / (0.1**-2 + pull)
    draws = generator.normal(0.6 + estimates * variance / 0.1**2, np.sqrt(variance), (200, 4000))
    spread = _shrunk(draws, generator, pull)[:, 2000:].std(axis=1).mean()
    assert spread == pytest.approx(0.05, rel=0.12)


def test_a_penalty_pulls_no_harder_than_its_floor_allows(fitted):
    problem = fitted.solution.problem
    pull = _penalty_precision(problem, np.full(len(problem.counts.years), 0.7))
    assert pull[-1] == pytest.approx(1 / 0.01**2)


def test_a_few_rough_estimates_that_agree_do_not_rule_out_yearly_variation():
    generator = np.random.default_rng(0)
    draws = 0.4 + generator.normal(0, 0.1, (2000, 6))
    low, high = np.quantile(_shrunk(draws, generator, np.zeros(6)).std(axis=1), [0.05, 0.95])
    assert low < 0.01 < 0.05 < high < 0.1


@pytest.mark.parametrize(
    ("model", "keys", "causes"),
    [
        ("delta", {}, ["gamma", "survival"]),
        ("delta-mortality", {}, ["gamma"]),
        ("any-cause", {}, []),
        ("delta", {"survival": "trend", "gamma": "random"}, []),
        ("delta", {"survival": "trend", "fixed": {"slope_survival": 0}}, ["gamma", "survival"]),
        ("constant", {"p_adult": "constant"}, ["delta", "beta", "gamma", "survival", "detection"]),
    ],
)
def test_the_causes_that_a_model_does_not_allow(model, keys, causes):
    assert causes_not_allowed(simest.load_model(model).amended(keys)) == causes


def test_a_catalogue_and_its_saved_fit_give_the_same_json(fitted, tmp_path, command):
    options = "--to", 2030, "--draws", 60, "--json"
    ran = command("project", DELTA, "--model", "delta", *options, "--out", tmp_path)
    printed = json.loads(ran.out, parse_constant=pytest.fail)
    assert (printed["future"], printed["decline_probability"]) == ("continue", 0)
    assert "allows no extra late abortions and no extra deaths" in printed["answer"]
    band = printed["projection"]["parous[2030]"]
    assert printed["projection"][f"{printed['judged_on']}[2030]"]["median"] < band["median"]
    assert band["lower"] < band["median"] < band["upper"]
    assert printed["futures"]["end"]["projection"]["pairs[2021]"]["median"] > 700
    saved = json.loads(command("project", fitted.save(tmp_path / "fit.nc"), *options).out)
    assert saved["projection"]["parous[2030]"] == pytest.approx(band, rel=0.1)
    table = pd.read_csv(tmp_path / "projection.csv").set_index(["future", "quantity", "year"])
    assert table["median"]["continue", "parous", 2030] == band["median"]
    with opened(tmp_path / "projection.html") as page:
        assert_leads_with_the_answer(page)
        assert page.inner_text(".lead") == (
            "If the rates of 2014–2019 continue, the probability of a decline by 2030 is under 5%."
        )


def test_the_terminal_says_what_was_assumed_and_ends_with_the_answer(command):
    options = "project", "mortality", "--to", 2025, "--draws", 40, "--future", "mine:delta=0.2"
    short, full = command(*options).out, command(*options, "--full").out
    assert "δ is 0.2; the other rates are like those of 2014–2019, but" in " ".join(short.split())
    assert ("0.806" in short, "0.806" in full) == (False, True)
    answer = " ".join(short.rpartition("\n\n")[2].split())
    assert answer.startswith("In the future “mine” (where early-abortion rate δ is 0.2), the")
    assert "probability of a decline by 2025 is over" in answer
    assert answer.endswith("an operating model. Take care: this is a short trial of 40 paths.")


def test_it_displays_briefly_and_plots(projected):
    assert len(repr(projected).splitlines()) <= 20
    assert "over 98% in the future “deaths”" in " ".join(repr(projected).split())
    assert len(projected.plot().axes) == 2 * len(projected.plot("total").axes) == 8
    with pytest.raises(simest.InputError, match="kind: expected one of fan, calved, parous"):
        projected.plot("rates")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            "delta --to 2020",
            "--to: expected a year from 2021 to 2120, found 2020; to start earlier",
        ),
        ("delta --to 2030 --from 2025", "--from: expected 2020 or an earlier year"),
        ("delta --to 2030 --future ends", "did you mean 'end'"),
        ("delta --to 2030 --future x:survival=95", "future x: survival: .*0.95"),
        ("delta --to 2030 --future x:gamma=0.6,delta=0.6", "cannot exceed 1"),
        ("delta --to 2030 --future end --future end", "a name of its own"),
        ("delta --to 2030 --draws 40 --recent 2018-2020", "the rates of 2020 lead beyond the data"),
        ("delta --to 2030 --model beta", "--model: an operating model has no data"),
        ("delta --to 2030 --posterior", "an operating model has no data"),
        ("delta --to 2030 --below -5", "below: expected greater than 0"),
        ("delta --to 2030 --from 1979", "--from: expected a year after 1979"),
        ("x.csv --to 2030 --model beta --model delta", "--model: give one"),
        (". --to 2030", "this is a folder"),
        ("dleta --to 2030", "did you mean 'delta'"),
        ("nothing.nc --to 2030", "nothing.nc: no such file"),
        ("nothing.csv --to 2030", "nothing.csv: cannot read"),
    ],
)
def test_bad_input_gets_one_message(command, options, message):
    ran = command("project", *options.split())
    assert (ran.code, ran.err.count("\n")) == (2, 1)
    assert pd.Series([ran.err]).str.contains(message).item(), ran.err


def test_the_killer_whales_are_projected_with_their_cautions(orcas):
    found = simest.project(orcas, 2040, model="constant", draws=100)
    assert 0.1 < found.decline_probability < 0.9
    assert "Take care:" in repr(found)
