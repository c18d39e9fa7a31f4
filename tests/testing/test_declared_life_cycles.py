"""The oracles on any life cycle, and outside code tested for one."""

import shlex
from math import log

import numpy as np
import pytest

from simest.core.errors import InputError
from simest.core.life_cycles.cycle import SYMBOLS
from simest.core.life_cycles.files import LIFE_CYCLES
from simest.testing import PROPERTIES, Support, enumeration, reference, verify
from simest.testing.declared import rates_are_valid
from simest.testing.properties import BY_NAME
from simest.testing.strategies import every_history
from tests import generated_life_cycles as generated

ORACLES = pytest.mark.parametrize("oracle", [reference, enumeration])
EVERY_RECORD = ["calf-loss", "lone-adults", "known-deaths", "unsexed-calves"]


def coded(*histories):
    return np.array([[SYMBOLS.index(code) for code in history] for history in histories])


@pytest.mark.slow
def test_the_oracles_agree_on_generated_life_cycles():
    def agree(case):
        expected = reference.negative_log_likelihood(*case)
        assert np.isfinite(expected) and rates_are_valid(case.parameters)
        assert enumeration.negative_log_likelihood(*case) == pytest.approx(expected, rel=1e-9)
        forward = reference.ForwardPass(case.during(slice(3)).parameters)
        if not forward.model.is_conditional:
            counts = np.exp(forward.log_terms(np.array(list(every_history(forward)), dtype=int)))
            assert counts.sum() == pytest.approx(forward.expected_total, rel=1e-9)

    generated.check_until_every_feature(agree, 120)


#: Mothers and the barren take turns. Every calf is mature at 2, and the first year has no older.
TURNS = {
    "life_cycle": {
        "births": ["mother"],
        "recruits": {"mother": "1"},
        "moves": {"mother": {"barren": "1"}, "barren": {"mother": "1"}},
        "survival": {"mother": "hardy"},
        "sightings": {"1": {"mother": "p_adult"}, "L": {"barren": "lone"}},
        "known_only": ["L"],
        "reported_dead": "recovery",
        "unsexed": "p_unsexed",
    },
    "initial": [10, 20],
    "r_star": 1000,
    "maturity_ages": (1, 1),
    "maturity_age": 1,
    "maturity_spread": 1,
    "female_fraction": 0.4,
    "calf_survival": np.array([0.6, 0.1, 0.1]),
    "recovery": np.array([0.25, 0.35, 0.99]),
    **{"hardy": 0.8, "survival": 0.9, "p_adult": 0.7, "lone": 0.2},
    **{"p_calf": 0.5, "p_unsexed": 0.3, "rho": 0.75},
}
CALF_RETURNS = 0.75 * 0.6 * 0.9 * 0.7
BY_HAND = {
    "1L1": 10 * 0.7 * 0.8 * 0.2 * 0.9 * 0.7,
    "1D0": 10 * 0.7 * 0.2 * 0.25,
    "10D": 10 * 0.7 * 0.8 * 0.8 * 0.1 * 0.35,
    "100": 10 * 0.7 * (0.2 * 0.75 + 0.8 * 0.8 * (0.1 * 0.65 + 0.9 * 0.3)),
    # She could not be seen alone in the first year, since she was not yet known.
    "01L": 20 * 0.9 * 0.7 * 0.8 * 0.2,
    "001": (10 * 0.3 * 0.8 * 0.9 + 4 * (1 - 0.5 * 0.75) * 0.6 * 0.9) * 0.7,
    "C01": 4 * 0.5 * 0.7 * CALF_RETURNS,
    "U01": 4 * 0.5 * 0.3 * CALF_RETURNS,
    "U00": 10 * 0.5 * 0.3 * (1 - 0.4 * CALF_RETURNS),
    **dict.fromkeys(["L10", "CD0", "110", "1D1", "D00", "10C", "X00"], 0),
}


@ORACLES
@pytest.mark.parametrize("history", BY_HAND)
def test_an_expected_count_is_as_worked_out_by_hand(oracle, history):
    without, with_it = (
        oracle.negative_log_likelihood(TURNS, coded("100", *more)) for more in ([], [history])
    )
    assert np.exp(without - with_it) == pytest.approx(BY_HAND[history], rel=1e-12)


@ORACLES
def test_a_death_is_reported_in_a_year_with_no_survey(oracle):
    gap = TURNS | {"surveyed": [True, False, True], "likelihood": "conditional"}
    value = oracle.negative_log_likelihood(gap, coded("1D0", "101"))
    assert value == pytest.approx(-log(0.2 * 0.25) - log(0.8 * 0.9 * 0.7))


@ORACLES
def test_an_open_first_capture_is_mixed_as_in_a_steady_population(oracle):
    """With λ = 1, mothers are 0.8 as many as the barren before them, plus their own daughters."""
    table = TURNS["life_cycle"] | {"known_only": []}
    table["sightings"] = {"1": {"mother": "p_adult", "barren": "lone"}}
    steady = {"life_cycle": table, "likelihood": "conditional", "recovery": 0, "hardy": 0.8}
    steady["calf_survival"] = (1 - 0.8 * 0.9) / (0.4 * 0.9)
    mother, barren = 1 * 0.7, 0.8 * 0.2
    again = (mother * 0.8 * 0.2 + barren * 0.9 * 0.7) / (mother + barren)
    assert oracle.negative_log_likelihood(TURNS | steady, coded("11")) == pytest.approx(-log(again))


DIPPERS = {"moves": {"alive": {"alive": "1"}}, "sightings": {"1": {"alive": "p_adult"}}}
CORMACK_JOLLY_SEBER = """
import numpy as np

def value(parameters, histories):
    phi, p = parameters["survival"], parameters["p_adult"]
    chi = np.ones(len(p))
    for year in reversed(range(len(p) - 1)):
        chi[year] = 1 - phi[year] + phi[year] * (1 - p[year + 1]) * chi[year + 1]
    total = 0.0
    for history in histories:
        first, last = np.flatnonzero(history)[[0, -1]]
        for year in range(first + 1, last + 1):
            total -= np.log(phi[year - 1] * (p[year] if history[year] else 1 - p[year]))
        total -= np.log(chi[last])
    return total
"""


def test_a_textbook_likelihood_passes_and_a_slip_in_it_replays(tmp_path, command):
    cycle, code = tmp_path / "dippers.toml", tmp_path / "mine.py"
    cycle.write_text('moves.alive = { alive = "1" }\nsightings.1 = { alive = "p_adult" }')
    code.write_text(CORMACK_JOLLY_SEBER)
    options = ["--life-cycle", cycle, "--likelihood", "conditional", "--examples", 20]
    assert command("verify", f"{code}:value", *options).out.endswith("7 passed, 5 skipped.\n")

    code.write_text(CORMACK_JOLLY_SEBER.replace("p[year + 1]", "p[year]"))
    failed = command("verify", f"{code}:value", *options, "--only", "enumeration")
    assert failed.code == 1 and "1 whale, 2 years; 1 = the code 1" in failed.out
    replay = shlex.split(failed.out.split("To replay: ")[1].splitlines()[0])
    assert command(*replay[1:]).out == failed.out
    printed = failed.out.split("The case in Python:\n")[1].split("\n\n")[0]
    exec("if True:\n" + printed, case := {"np": np})
    expected = reference.negative_log_likelihood(case["parameters"], case["histories"])
    assert f"expected    {expected:.10g}" in failed.out


@pytest.mark.parametrize("likelihood", ["full", "conditional"])
@pytest.mark.parametrize("name", LIFE_CYCLES.names())
def test_every_case_for_a_shipped_life_cycle_is_valid(name, likelihood):
    support = Support(life_cycle=name, likelihood=likelihood)
    for each in ("enumeration", "full-size"):
        for case in BY_NAME[each].cases(support, 0, 3):
            assert set(support.cycle.declared) <= set(case.parameters)
            assert rates_are_valid(case.parameters)
            assert np.isfinite(reference.negative_log_likelihood(*case))


def test_correct_code_for_every_kind_of_record_passes():
    support = Support(life_cycle=EVERY_RECORD, yearly_calf_survival=True, maturation=True)
    report = verify(reference.negative_log_likelihood, support=support, examples=12)
    assert report.passed, str(report)
    skipped = {outcome.name for outcome in report.outcomes if outcome.skipped}
    assert skipped == {"unsurveyed-final-year", "older-model", *PROPERTIES[-3:]}


def changed(**changes):
    """Code that changes some parameters, each by a function of them all."""

    def likelihood(parameters, histories):
        wrong = {name: change(parameters) for name, change in changes.items()}
        return reference.negative_log_likelihood(parameters | wrong, histories)

    return likelihood


def recoded(code, as_code):
    def likelihood(parameters, histories):
        wrong = np.where(histories == SYMBOLS.index(code), SYMBOLS.index(as_code), histories)
        return reference.negative_log_likelihood(parameters, wrong)

    return likelihood


def floored(parameters, histories):
    forward = reference.ForwardPass(parameters)
    return forward.expected_total - np.maximum(forward.log_terms(histories), -70).sum()


FAULTS = {
    "recovery a year late": ("enumeration", changed(recovery=lambda p: np.roll(p["recovery"], -1))),
    "losses a year early": ("enumeration", changed(loss=lambda p: np.roll(p["loss"], 1))),
    "one calf survival": ("enumeration", changed(calf_survival=lambda p: p["calf_survival"][0])),
    "maturation ignored": ("enumeration", changed(maturation=lambda p: 1.0)),
    "lone females counted before they are known": (
        "enumeration",
        changed(life_cycle=lambda p: p["life_cycle"] | {"known_only": []}),
    ),
    "dead calves catalogued": (
        "zero-mean-score",
        changed(life_cycle=lambda p: p["life_cycle"] | {"calf_dies": []}),
    ),
    "unsexed calves taken as female": ("expected-counts", recoded("U", "C")),
    "deaths ignored": ("full-size", recoded("D", "0")),
    "probabilities floored": ("impossible-histories", floored),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught_and_shrunk(fault):
    name, code = FAULTS[fault]
    support = Support(life_cycle=EVERY_RECORD, yearly_calf_survival=True, maturation=True)
    (outcome,) = verify(code, support=support, only=[name], examples=12).failed
    assert outcome.failure.kind != "raised"
    assert outcome.failure.kind == "biased" or outcome.failure.case.whales == 1


def test_a_full_likelihood_is_not_a_conditional_one():
    full = {"initial": lambda p: [5, 5, 5], "r_star": lambda p: 0, "p_calf": lambda p: 0.2}
    code = changed(likelihood=lambda p: "full", **full)
    support = Support(likelihood="conditional")
    assert len(verify(code, support=support, only=PROPERTIES[:2], examples=12).failed) == 2


def test_code_with_a_constant_rate_passes_only_when_it_says_so():
    code = changed(rebound=lambda p: p["rebound"][0])
    for lacking, passes in (["yearly-rebound"], True), ([], False):
        support = Support.declared(lacking=lacking, life_cycle="calf-loss")
        assert verify(code, support=support, only=["enumeration"], examples=12).passed == passes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--life-cycle", "calf-los"], "no life cycle is named 'calf-los'; did you mean"),
        (["--life-cycle", "absent.toml"], "absent.toml: no such life cycle file"),
        (["--likelihood", "conditonal"], "did you mean 'conditional'"),
        (["--without", "yearly-loss"], "no feature is named 'yearly-loss'"),
    ],
)
def test_bad_options_name_their_cause(command, options, message):
    done = command("verify", "simest.testing.reference:negative_log_likelihood", *options)
    assert done.code == 2 and message in done.err


def test_a_support_that_cannot_be_met_says_why():
    with pytest.raises(InputError, match="its likelihood must be conditional"):
        Support(life_cycle=DIPPERS)
    with pytest.raises(InputError, match="no rate 'los'; did you mean 'loss'"):
        Support(life_cycle="calf-loss", constant_rates=["los"])
    never_valid = DIPPERS | {"survival": {"alive": "x - 0.6"}, "reported_dead": "0.4 - x"}
    with pytest.raises(InputError, match="no rates were found"):
        verify(sum, support=Support(life_cycle=never_valid, likelihood="conditional"))
