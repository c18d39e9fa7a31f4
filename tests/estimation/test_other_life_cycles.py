"""The kernel, generated for other tables, against `dynamics` and against differences.

Compiling it again would take half a minute, so its source is run as Python, with one lane.
"""

import math
import sys
from functools import cache
from importlib import import_module
from types import ModuleType, SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose

import simest
from operating_models import vary
from simest.core.errors import SimestError
from simest.core.life_cycle import LIFE_CYCLE
from simest.estimation import dynamics, kernel, likelihood
from simest.estimation.kernel.generate import keep_current, source
from simest.estimation.parameters import saturated_layout
from simest.estimation.problem import kernel_data
from tests.life_cycles import FIVE, SPLIT

CYCLES = {"right whale": LIFE_CYCLE, "split": SPLIT, "five": FIVE}
N_YEARS, MATURITY_AGES = 12, (2, 5)
SINGLES = {
    **{"calf_survival": 0.85, "rho": 0.8, "maturity_age": 3.5, "maturity_spread": 1.0},
    **{"r_star": 0.03, "reporting_rate": 0.2},
}
SURVEY_RATES = ("p_adult", "p_calf", "presence", "visibility")


class Table:
    def __init__(self, rows, columns, cells):
        self.shape, self.cells = (rows, columns), cells

    def __len__(self):
        return self.shape[0]

    def __getitem__(self, at):
        return self.cells[at[0] * self.shape[1] + at[1] if isinstance(at, tuple) else at]

    def __setitem__(self, at, value):
        self.cells[at[0] * self.shape[1] + at[1] if isinstance(at, tuple) else at] = value


def filled(value):
    return lambda _, rows, columns=1: Table(rows, columns, [value] * (rows * columns))


ONE_LANE = SimpleNamespace(
    **dict.fromkeys(("Lanes", "LaneArray", "Scratch", "WIDTH", "reset")),
    **dict.fromkeys(("read", "write", "registers", "transpose")),
    broadcast=float,
    first_lane=float,
    is_positive=lambda x: float(x > 0),
    exp=math.exp,
    sqrt=math.sqrt,
    log_first_lane=math.log,
    at_least=max,
    with_item=lambda items, at, value: (*items[:at], value, *items[at + 1 :]),
    unfilled=filled(math.nan),
    table=filled(0.0),
    zeros=filled(0.0),
    zeros_like=lambda _, other: filled(0.0)(None, *other.shape),
)


@cache
def uncompiled(name):
    """The kernel's `objective` module for that life cycle."""
    package, generated = ModuleType(kernel.__name__), ModuleType("generated")
    package.__path__ = kernel.__path__
    with patch.dict(sys.modules):
        for module in [it for it in sys.modules if it.startswith(kernel.__name__)]:
            del sys.modules[module]
        sys.modules |= {
            kernel.__name__: package,
            f"{kernel.__name__}.simd": ONE_LANE,
            f"{kernel.__name__}.generated": generated,
            "simest.core.jit": SimpleNamespace(step=lambda it: it, compiled=lambda it: it),
        }
        exec(source(CYCLES[name]), vars(generated))
        return import_module(f"{kernel.__name__}.objective")


@pytest.fixture(scope="module")
def counts():
    survey = {"pregnancy_tests": {"sample_size": 30}, "strandings": {"reporting_rate": 0.3}}
    young = {"maturity_ages": MATURITY_AGES, "maturity_age": 3, "grey_blazed": 0.5}
    model = vary("constant", {"last_year": 1978 + N_YEARS, "survey": survey, **young})
    return simest.simulate(model, seed=1).catalogue.counts()


class Case:
    """Every rate has a parameter in every year, and each sum of the stages has a penalty."""

    def __init__(self, name, counts, initial="free"):
        self.kernel, self.cycle = uncompiled(name), CYCLES[name]
        model = simest.load_model("constant").changed(maturity_ages=MATURITY_AGES, initial=initial)
        self.data, random = kernel_data(model, counts), np.random.default_rng(0)
        self.rates = {rate: random.uniform(0.1, 0.45, N_YEARS) for rate in self.cycle.rates}
        for rate in ("survival", *SURVEY_RATES):
            self.rates[rate] = random.uniform(0.7, 0.95, N_YEARS)
        self.initial = random.uniform(40, 60, len(self.cycle.stages))
        self.values = np.concatenate([[*SINGLES.values()], self.initial, *self.rates.values()])
        shape, usual = (len(self.rates), N_YEARS), saturated_layout(N_YEARS)
        sums = self.kernel.PAROUS, self.kernel.TOTAL, self.kernel.CALVED
        self.layout = usual._replace(
            rate_indices=np.arange(len(self.values))[-math.prod(shape) :].reshape(shape),
            modifiers=np.tile(usual.modifiers[0], (len(self.rates), 1)),
            normal_indices=np.array([(series, year) for series in sums for year in (0, 7)]),
            normal_settings=np.tile([100.0, 20.0], (6, 1)),
        )

    def evaluate(self, values):
        terms, lanes = np.zeros(self.kernel.N_TERMS), Table(len(values), 1, values.tolist())
        gradient = self.kernel._gradient(None, lanes, self.layout, self.data, terms, True)
        return terms, np.array(gradient.cells)

    def numbers(self):
        """year × stage, and each year's recruits."""
        series = self.kernel._series(None, self.values.tolist(), self.layout, self.data)
        series = np.reshape(series.cells, series.shape)
        numbers = series[len(self.rates) : self.kernel.PAROUS].T
        return numbers, numbers.sum(axis=1) - series[self.kernel.PAROUS]


@pytest.mark.parametrize("name", CYCLES)
def test_the_projection_follows_the_transitions(counts, name):
    case = Case(name, counts)
    numbers, recruits = case.numbers()
    expected = np.einsum("ys,yst->yt", numbers, dynamics.transitions(case.rates, case.cycle))[:-1]
    expected[:, case.cycle.recruits] += recruits[1:]
    assert_allclose(numbers, [case.initial, *expected], rtol=1e-12)


@pytest.mark.parametrize("name", CYCLES)
def test_a_stable_start_has_the_stages_of_steady_growth(counts, name):
    case = Case(name, counts, "stable")
    rates = {rate: values[0] for rate, values in case.rates.items()}
    maturing = dynamics.maturity_curve(3.5, 1.0, *MATURITY_AGES)
    growth = dynamics.steady_growth(rates, maturing, 0.5 * 0.85, case.cycle)
    expected = case.initial[case.cycle.mothers] * dynamics.steady_stages(rates, growth, case.cycle)
    assert_allclose(case.numbers()[0][0], expected, rtol=1e-12)


@pytest.mark.parametrize("initial", ["free", "stable"])
def test_the_gradient_of_five_stages_matches_differences(counts, initial):
    case = Case("five", counts, initial)
    expected = [
        (case.evaluate(case.values + shift)[0] - case.evaluate(case.values - shift)[0]).sum() / 2e-6
        for shift in 1e-6 * np.eye(len(case.values))
    ]
    assert case.evaluate(case.values)[1] == pytest.approx(expected, rel=1e-6, abs=1e-5)


def test_splitting_a_stage_leaves_the_compiled_likelihood_as_it_was(counts):
    case = Case("split", counts)
    case.layout = case.layout._replace(normal_indices=np.zeros((0, 2), int))
    initial = [*case.initial[:2], case.initial[2:].sum()]
    parameters = SINGLES | case.rates | {"initial": initial, "maturity_ages": MATURITY_AGES}
    expected = likelihood.negative_log_likelihood(parameters, counts)
    assert case.evaluate(case.values)[0].sum() == pytest.approx(expected, rel=1e-12)


def test_rates_that_leave_a_move_less_than_nothing_are_impossible(counts):
    case = Case("five", counts)
    rows = [list(case.rates).index(rate) for rate in ("gamma", "delta")]
    case.values[case.layout.rate_indices[rows, -1]] = 0.51
    assert case.evaluate(case.values)[0].max() == np.inf


def test_the_mean_interval_is_worked_by_hand():
    rates = {"alpha": 0.2, "beta": 0.5, "gamma": 0.0, "delta": 0.5}
    assert_allclose(dynamics.years_to_birth(rates), [1 + 0.2 * 2 + 0.8 * 4, 2, 4])


def test_the_source_is_written_again_only_when_the_moves_change(tmp_path):
    keep_current(LIFE_CYCLE, path := tmp_path / "generated.py")
    written = path.stat().st_ino
    keep_current(LIFE_CYCLE._replace(stages=dict.fromkeys(LIFE_CYCLE.stages)), path)
    assert path.stat().st_ino == written
    keep_current(SPLIT, path)
    assert "N_STAGES = 4" in path.read_text(encoding="utf-8")
    assert list(tmp_path.iterdir()) == [path]
    with pytest.raises(SimestError, match="the life cycle has changed, and this file cannot be"):
        keep_current(SPLIT, tmp_path / "no folder" / "generated.py")
