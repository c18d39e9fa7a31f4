"""What a declared life cycle forbids, and what a fit's plan makes of it."""

from itertools import product

import numpy as np
import pytest

from simest.assessment.preparation import FitPlan
from simest.catalogue.catalogue import Catalogue
from simest.catalogue.histories import cells_read_by
from simest.catalogue.validation import forbidden_histories, without_forbidden
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import SYMBOLS
from simest.core.life_cycles.files import load_life_cycle
from simest.estimation.model import load_model

EVERYTHING = ["calf-loss", "lone-adults", "known-deaths", "unsexed-calves"]
#: Strictly in turn, so that a code which leaves the stage open is narrowed by the one before it.
RING = {
    "births": ["c"],
    "recruits": {"a": "1"},
    "moves": {"a": {"b": "1"}, "b": {"c": "1"}, "c": {"a": "1"}},
    "sightings": {"1": {"c": "p_adult"}, "L": {"a": "p_adult", "b": "p_adult"}},
}
#: An animal is sure to be seen in the second stage, and none outlives it.
SURE = {
    "recruits": {"young": "1"},
    "moves": {"young": {"young": "stay", "old": "1 - stay"}, "old": {"old": "1"}},
    "survival": {"young": "1", "old": "0"},
    "sightings": {"1": {"young": "p_adult"}, "2": {"old": "1"}},
}


def catalogue_of(*histories):
    rows = [[SYMBOLS.index(it) for it in history.replace(".", "0")] for history in histories]
    return Catalogue(range(2000, 2000 + len(rows[0])), rows, [it != "." for it in histories[0]])


@pytest.mark.parametrize(
    ("cycle", "history", "reason"),
    [
        ("annual", "0111000", None),
        ("annual", "C000001", None),
        ("annual", "C000010", "a calf at age 5 (born in 2000); the earliest age is 6"),
        (None, "1X00000", "calves in consecutive years (2000 and 2001)"),
        (None, "1LLD1U0", None),
        (EVERYTHING, "X0X0L1D", None),
        (EVERYTHING, "CL0D000", None),
        (EVERYTHING, "1.D....", None),
        (EVERYTHING, "1D.....", None),
        (EVERYTHING, "U000X00", "a calf at age 4 (born in 2000); the earliest age is 6"),
        (EVERYTHING, "10U0000", "catalogued as a calf after a sighting in 2000"),
        (EVERYTHING, "10D0L00", "recorded after her death (D in 2002)"),
        (EVERYTHING, "0D00100", "recorded after her death (D in 2001)"),
        (EVERYTHING, "1DD0000", "recorded after her death (D in 2001)"),
        (EVERYTHING, "D000000", "a death in the first year, before she could have been seen alive"),
        (RING, "C000L00", "the life cycle cannot give L at age 4 (born in 2000)"),
        (RING, "1L01000", None),
        (RING, "1L0L000", "the life cycle cannot give L after her history up to L in 2001"),
        (SURE, "0001000", None),
    ],
)
def test_a_life_cycle_forbids_only_what_it_cannot_give(cycle, history, reason):
    found = forbidden_histories(catalogue_of(history), life_cycle=cycle)
    assert [one.reason for one in found] == [reason] * bool(reason)


def possible(cycle, history, age):
    """By listing the states year by year, from her first record."""

    def value(expression):
        return expression.at(dict.fromkeys(expression.rates, 0.3))

    def after(state, years_old):
        if state == "immature":
            grown = years_old > age - cycle.years_to_first_calf
            entered = [at for at, it in enumerate(cycle.states) if grown and value(it.recruits)]
            return ["immature", "gone", *entered]
        if state in ("dead", "gone"):
            return ["gone"]
        lives = value(cycle.states[state].survival)
        moves = [it.destination for it in cycle.moves if it.origin == state]
        return moves * (lives > 0) + ["dead"] * (lives < 1)

    def shows(state, code):
        if isinstance(state, str):
            return code == "0" or (state, code) == ("dead", "D")
        seen = {it: value(p) for it, p in cycle.states[state].sightings.items()}
        return sum(seen.values()) < 1 if code == "0" else seen.get(code, 0) > 0

    first, *rest = history.lstrip("0")
    states = [at for at in range(len(cycle.states)) if shows(at, first)]
    states = ["immature"] if first == "C" else states
    for years_old, code in enumerate(rest, 1):
        states = {new for old in states for new in after(old, years_old) if shows(new, code)}
    return bool(states)


@pytest.mark.parametrize(
    "given", [None, "annual", "persistent-presence", EVERYTHING[:3], RING, SURE]
)
def test_every_short_history_is_judged_as_by_following_each_year(given):
    cycle = load_life_cycle(given)
    every = catalogue_of(*map("".join, product(["0", *cycle.every_code], repeat=5)))
    as_read = (cells_read_by(every.histories, cycle) == every.histories).all(axis=1)
    whales = every.select(as_read & every.histories.any(axis=1))
    found = {it.id for it in forbidden_histories(whales, life_cycle=cycle, first_calving_age=3)}
    histories = dict(zip(whales.ids, map("".join, whales.symbols()), strict=True))
    assert found == {name for name, it in histories.items() if not possible(cycle, it, 3)}


def test_dropping_sightings_keeps_the_codes_that_were_not_judged():
    kept, _ = without_forbidden(catalogue_of("L1XL0D"), "sightings")
    assert "".join(kept.symbols()[0]) == "L10L0D"


def plan_of(*cycles, **options):
    held = {"calf_survival": 0.9, "rho": 0.8, "maturity_age": 8, "maturity_spread": 2}
    plain = load_model("constant-detection").fixing(held)
    return FitPlan.of({it: plain.changed(life_cycle=it) for it in cycles}, **options)


def test_a_plan_keeps_every_code_and_says_what_each_model_leaves_out():
    whales = catalogue_of("L1L01000", "01001L0D", "1001001L")
    data = plan_of("right-whale", "lone-adults").prepare(whales)
    assert np.array_equal(data.counts.histories.cells, whales.histories)
    assert "right-whale: the life cycle has no L, so leaves out 4 records of L" in data.notes
    assert any(it.startswith("lone-adults: the life cycle leaves out 1 of 4") for it in data.notes)


def test_a_plan_allows_only_what_all_its_life_cycles_do():
    whales = catalogue_of("01101000", "10010010")
    assert plan_of("annual").prepare(whales).dropped == ()
    data = plan_of("annual", "right-whale", drop="whales").prepare(whales)
    assert [found.id for found in data.dropped] == ["W0001"]
    with pytest.raises(InputError, match="the model right-whale forbids: calves in consecutive"):
        plan_of("right-whale").check(whales.counts())


def test_the_first_calving_age_follows_the_life_cycle():
    cycle = RING | {"recruits": {"c": "1"}}
    model = load_model("constant-detection").changed(life_cycle=cycle)
    assert FitPlan.of({"m": model}, first_calving_age=4).models["m"].maturity_ages[0] == 3
