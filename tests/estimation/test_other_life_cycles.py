"""The kernel of other life cycles, against `dynamics`, differences, and the right whale's own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import simest
from operating_models import vary
from simest.core.life_cycles.files import LIFE_CYCLES, RIGHT_WHALE, load_life_cycle
from simest.estimation import dynamics, likelihood
from simest.estimation.kernel.generate import GENERATED, source
from simest.estimation.kernel.loading import module_for
from simest.estimation.prediction import predict
from tests.uncompiled import uncompiled

N_YEARS, MATURITY_AGES = 10, (2, 5)
SINGLES = {
    **{"calf_survival": 0.85, "rho": 0.8, "maturity_age": 3.5, "maturity_spread": 1.0},
    **{"r_star": 0.03, "reporting_rate": 0.2, "maturity_ages": MATURITY_AGES},
}
#: Mothers are not first, recruits may calve at once, stages differ in survival, and rates multiply.
FIVE = {
    "births": ["nursing"],
    "pregnant": ["early", "late"],
    "recruits": {"early": "0.8 * conception", "nursing": "0.2", "tired": "0.8 - 0.8 * conception"},
    "sightings": {"1": {"nursing": "seen"}},
    "survival": {"nursing": "survival * (1 - cost)"},
    "moves": {
        "tired": {"early": "(1 - beta) * conception", "rested": "1 - (1 - beta) * conception"},
        "late": {"nursing": "1 - gamma", "tired": "gamma"},
        "nursing": {"nursing": "0.25 * alpha", "early": "0.75 * alpha", "tired": "1 - alpha"},
        "early": {"late": "1 - gamma - delta", "early": "delta", "nursing": "gamma"},
        "rested": {"early": "1 - 0.5 * beta", "rested": "0.5 * beta"},
    },
}
EVERYTHING = ["calf-loss", "lone-adults", "known-deaths", "unsexed-calves", "two-classes"]
CYCLES = {"five": FIVE, "presence": "persistent-presence", "everything": EVERYTHING}


@pytest.fixture(autouse=True)
def plain_python():
    with uncompiled():
        yield


@pytest.fixture(scope="module")
def counts():
    survey = {"pregnancy_tests": {"sample_size": 30}, "strandings": {"reporting_rate": 0.3}}
    young = {"maturity_ages": MATURITY_AGES, "maturity_age": 3, "grey_blazed": 0.5}
    model = vary("constant", {"last_year": 1978 + N_YEARS, "survey": survey, "scale": 0.3, **young})
    return simest.simulate(model, seed=1).catalogue.counts()


def parameters(life_cycle, **more):
    """Every rate has a value of its own in every year."""
    cycle, random = load_life_cycle(life_cycle), np.random.default_rng(0)
    rates = {rate: random.uniform(0.1, 0.45, N_YEARS) for rate in cycle.declared}
    for rate in ("survival", "p_adult", "p_calf", "calf_survival", "maturation"):
        rates[rate] = random.uniform(0.7, 0.95, N_YEARS)
    initial = random.uniform(10, 20, len(cycle.stages))
    return SINGLES | rates | {"initial": initial, "life_cycle": life_cycle} | more


def own_problem(given, counts):
    """With counts that hold every code, and a penalty on each sum of the stages."""
    problem = likelihood.problem_at(given, counts)
    drawn = predict(problem, problem.start).random_counts(np.random.default_rng(1))
    problem = problem.with_counts(drawn)
    for name in ("parous", "total", "calved"):
        for year in counts.years[[0, 7]].tolist():
            problem = problem.holding_number(name, year, 100.0, 20.0)
    return problem


def test_the_kept_source_is_that_of_the_right_whale():
    assert GENERATED.read_text(encoding="utf-8") == source(RIGHT_WHALE)


def test_life_cycles_that_differ_only_in_names_share_a_kernel():
    def kernel(rate):
        table = {"moves": {"alive": {"alive": 1}}, "sightings": {"1": {"alive": rate}}}
        return module_for(load_life_cycle(table), "simest.estimation.kernel.objective")

    assert kernel("p") is kernel("capture") is not kernel("0.5 * p")
    assert "capture" not in source(
        load_life_cycle(FIVE | {"sightings": {"1": {"nursing": "capture"}}})
    )


@pytest.mark.parametrize("name", CYCLES)
def test_the_projection_follows_the_transitions(counts, name):
    given = parameters(CYCLES[name])
    problem = likelihood.problem_at(given, counts)
    _, (numbers,), (recruits,), _ = problem.females(problem.start[None])
    moved = np.einsum("ys,yst->yt", numbers, dynamics.transitions(given, problem.cycle))[:-1]
    joined = recruits[1:, None] * dynamics.recruit_shares(given, problem.cycle)[:-1]
    assert_allclose(numbers[1:], moved + joined, rtol=1e-12)
    assert numbers[0].sum() == pytest.approx(given["initial"].sum())


@pytest.mark.parametrize("name", [*CYCLES, *LIFE_CYCLES.names()])
@pytest.mark.parametrize(("survival", "calves"), [(0.99, 0.9), (0.3, 0.9), (0.95, 0.001)])
def test_a_stable_start_has_the_states_of_steady_growth(counts, name, survival, calves):
    given = parameters(CYCLES.get(name, name), stable=True, survival=survival, calf_survival=calves)
    problem = likelihood.problem_at(given, counts)
    cycle, (_, (numbers,), _, (r_star,)) = problem.cycle, problem.females(problem.start[None])
    rates = {rate: np.ravel(given[rate])[0] for rate in cycle.life_cycle_rates}
    maturing = dynamics.maturity_curve(3.5, 1.0, *MATURITY_AGES)
    growth = dynamics.steady_growth(rates, maturing, 0.5 * calves, cycle)
    assert np.exp(r_star) == pytest.approx(growth, rel=1e-9)
    mothers = numbers[0, list(cycle.births)].sum()
    assert_allclose(numbers[0], mothers * dynamics.steady_stages(rates, growth, cycle), rtol=1e-6)


@pytest.mark.parametrize("name", CYCLES)
@pytest.mark.parametrize("stable", [False, True])
def test_the_gradient_matches_differences(counts, name, stable):
    problem = own_problem(parameters(CYCLES[name], stable=stable), counts)
    values = np.nan_to_num(problem.start)
    gradient = problem.gradients(values[None])[0]
    for direction in np.random.default_rng(2).normal(size=(4, len(values))):
        up, down = (problem.evaluate((values + it * direction)[None])[0] for it in (1e-6, -1e-6))
        assert gradient @ direction == pytest.approx((up - down) / 2e-6, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "same"),
    [
        ("skipped-conception", {"conception": 1}),
        ("lone-adults", {"lone": 0}),
        ("known-deaths", {"recovery": 0}),
        ("unsexed-calves", {"p_unsexed": 0}),
        ("two-classes", {"shy_share": 0.3, "shy_detection": 1}),
        ("persistent-presence", {"absence": 0, "fidelity": 0.5}),
    ],
)
@pytest.mark.parametrize("more", [{}, {"stable": True}])
def test_each_addition_can_be_turned_off(counts, name, same, more):
    usual = parameters(None, **more)
    expected = likelihood.negative_log_likelihood(usual, counts)
    found = likelihood.negative_log_likelihood(usual | same | {"life_cycle": name}, counts)
    assert found == pytest.approx(expected, rel=1e-11)


def test_skipped_conception_is_the_twin_of_early_abortion(counts):
    """Given first captures, since the twins' first years have different stages."""
    usual = parameters(None, likelihood="conditional", reporting_rate=np.nan)
    usual |= {"delta": 0.3 * usual["delta"], "gamma": 0.2 + 0.3 * usual["gamma"]}
    kept = 1 - usual["delta"] / (1 - usual["beta"])
    twin = {"life_cycle": "skipped-conception", "conception": np.roll(kept, -1), "delta": 0}
    twin["gamma"] = 1 - (1 - usual["gamma"] - usual["delta"]) / kept
    histories = counts.histories.cells
    expected = likelihood.negative_log_likelihood(usual, histories)
    assert likelihood.negative_log_likelihood(usual | twin, histories) == pytest.approx(
        expected, rel=1e-12
    )


@pytest.mark.parametrize("name", CYCLES)
def test_the_score_of_expected_counts_is_near_zero(counts, name):
    given = parameters(CYCLES[name])
    problem = likelihood.problem_at(given, counts)
    prediction, values = predict(problem, problem.start), np.nan_to_num(problem.start)
    generator = np.random.default_rng(3)
    scores = [
        problem.with_counts(prediction.random_counts(generator)).gradients(values[None])[0]
        for _ in range(20)
    ]
    mean = problem.with_counts(prediction.expected_counts()).gradients(values[None])[0]
    # Where histories are drawn, their mean has a tenth of one catalogue's noise.
    limit = 1e-9 if problem.cycle.has_m_arrays else 0.5
    assert (np.abs(mean) <= limit * np.std(scores, axis=0) + 1e-9).all()


def test_rates_that_leave_a_move_less_than_nothing_are_impossible(counts):
    given = parameters(FIVE, gamma=0.51, delta=0.51)
    assert likelihood.negative_log_likelihood(given, counts) == np.inf


def test_the_mean_interval_is_worked_by_hand():
    rates = {"alpha": 0.2, "beta": 0.5, "gamma": 0.0, "delta": 0.5}
    assert_allclose(dynamics.years_to_birth(rates), [1 + 0.2 * 2 + 0.8 * 4, 2, 4])
