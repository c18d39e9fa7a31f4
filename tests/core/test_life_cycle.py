"""A life cycle's table is read as written, or refused with one clear message."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simest.core.expressions import parse

import simest
from simest.catalogue import validation
from simest.core.errors import InputError
from simest.core.life_cycle import LIFE_CYCLE, TABLE, parse_life_cycle
from tests.life_cycles import FIVE, SPLIT_TEXT

ROOT = TABLE.parents[3]


def changed(changes):
    """The right whale's table, with each dotted key set, or removed for None."""
    table = tomllib.loads(TABLE.read_text(encoding="utf-8"))
    for key, value in changes.items():
        *outer, last = key.split(".")
        inner = table
        for name in outer:
            inner = inner[name]
        inner[last] = value
        if value is None:
            del inner[last]
    return parse_life_cycle(table, "mine.toml")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 - a - b", 0.5),
        ("1 - (a - b)", 1.1),
        ("1 - a * b", 0.94),
        ("(1 - a)*(1-b)", 0.56),
        ("-a + .5e1 * (b * (2 - a))", 2.5),
        ("a * b - b * a", 0),
    ],
)
def test_an_expression_has_its_usual_value(text, value):
    assert parse(text).at({"a": 0.2, "b": 0.3}) == pytest.approx(value)
    assert parse(str(parse(text))) == parse(text)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.sampled_from([*"ab1.()+-*/ e_²", "1e999", "**"]), max_size=12).map("".join))
def test_any_other_text_in_a_row_is_refused_by_name(text):
    with pytest.raises(InputError, match=r"moves\.resting"):
        changed({"moves.resting.resting": text})


def test_the_words_are_optional():
    bare = changed(dict.fromkeys(("stages", "rates", "pregnant", "survival")))
    assert bare.moves == LIFE_CYCLE.moves
    assert list(bare.rates) == ["alpha", "gamma", "delta", "beta"]
    assert list(LIFE_CYCLE.rates) == ["alpha", "beta", "gamma", "delta"]
    assert (bare.rates["beta"].words, bare.stages["calving"].meaning) == ("beta", "calving females")


REFUSALS = [
    ({"move": {}}, "move: unknown key; did you mean 'moves'?"),
    ({"births": None}, "births: this key is required"),
    ({"moves": "fast"}, "moves: expected a table, found 'fast'"),
    ({"moves": {f"s{n}": {} for n in range(13)}}, "moves: expected from 2 to 12 stages, found 13"),
    ({"moves.At Rest": {}}, "moves: expected a name of lower-case letters"),
    ({"moves.resting.restin": "0"}, "moves.resting.restin: unknown stage; did you mean 'resting'?"),
    (
        {"moves.resting.resting": "beat"},
        "moves.resting: expected probabilities that sum to 1, found a sum of 1.0 - beta + beat",
    ),
    ({"moves.resting": {"receptive": 0.5, "resting": 0.4}}, "found a sum of 0.9"),
    ({"moves.resting": {"receptive": 1.5, "resting": -0.5}}, "receptive: 1.5 is not a probability"),
    ({"moves.resting": {"resting": "-b", "receptive": "1 + b"}}, "'-b' is not a probability"),
    ({"moves.resting.resting": True}, 'resting: expected text such as "1 - p", found True'),
    ({"moves.resting.resting": "beta / 2"}, "expected +, - or *, found '/', in 'beta / 2'"),
    ({"moves.resting.resting": "exp(beta)"}, "expected +, - or *, found '('"),
    ({"moves.resting.resting": "(beta"}, "expected a closing bracket, found the end"),
    ({"moves.resting.resting": "__import__('os')"}, "or a bracket, found '__import__'"),
    ({"moves.resting.resting": "beta * (1 - beta)"}, "'beta' multiplies itself"),
    ({"moves.resting.resting": "1e999 - 1e999"}, "a number is too large"),
    ({"moves.resting.resting": "(" * 5000}, "expected at most 200 characters"),
    ({"moves.resting.resting": "*".join("abcdefghi")}, "expected at most 8 rates"),
    ({"moves.resting": {"receptive": "survival", "resting": "1 - survival"}}, "the name is taken"),
    ({"moves.lost": {"receptive": "1"}}, "moves.lost: no female can reach this stage"),
    (
        {"moves.resting": {"resting": "1"}},
        "moves.resting: no female in this stage can ever give birth again",
    ),
    ({"births": "calving"}, "births: expected a list of stages, found 'calving'"),
    ({"births": []}, "births: simest needs exactly one stage here, found 0"),
    ({"recruits": {"receptive": "p", "resting": "1 - p"}}, "recruits: simest needs exactly one"),
    ({"pregnant": ["calving"]}, "pregnant: expected a stage without a calf, found 'calving'"),
    ({"survival.calving": "0.9"}, "survival.calving: simest needs every stage to have 'survival'"),
    ({"survival.calving": "0"}, "survival.calving: simest needs every stage to have 'survival'"),
    ({"sightings.3": {"resting": "q"}}, 'needs exactly one kind, 1 = { calving = "p_adult" }'),
    ({"rates.bta": {}}, "rates.bta: unknown rate; did you mean 'beta'?"),
    ({"rates.beta.words": 3}, "rates.beta.words: expected text, found 3"),
    ({"stages.resting.prior": [4, 1]}, "stages.resting.prior: expected a 95% range"),
    ({"stages.resting.initial": -1}, "stages.resting.initial: expected 0 or more, found -1"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSALS)
def test_a_bad_table_is_told_what_is_wrong(changes, message):
    with pytest.raises(InputError, match=r"^mine\.toml: ") as refusal:
        changed(changes)
    assert message in str(refusal.value)


ALWAYS_RESTS = {"moves.calving": {"resting": "1"}, "rates.alpha": None}


@pytest.mark.parametrize(
    ("cycle", "years"),
    [(LIFE_CYCLE, [2004]), (FIVE, []), (changed(ALWAYS_RESTS), [2004, 2006])],
    ids=["right whale", "yearly", "always rests"],
)
def test_forbidden_intervals_follow_from_the_moves(monkeypatch, cycle, years):
    monkeypatch.setattr(validation, "LIFE_CYCLE", cycle)
    catalogue = simest.Catalogue(range(2000, 2007), [[1, 0, 0, 1, 1, 0, 1]], [True] * 7)
    assert [found.year for found in simest.forbidden_histories(catalogue)] == years


def test_a_late_first_calf_follows_from_the_moves():
    assert LIFE_CYCLE.years_to_first_calf == 2
    assert changed({"recruits": {"resting": "1"}}).years_to_first_calf == 3


SIMULATE = """
import simest
from operating_models import vary
departures = {"resting_sd": 1, "carrying_capacity": 2000, "receptive_after_loss": 0.5}
made = simest.simulate(vary("constant", {"last_year": 1995, "departures": departures}), seed=1)
annual, histories = made.truth.annual, made.catalogue.histories
found = histories.tolist(), annual["parous"].tolist(), annual["beta"].round(9).tolist()
"""


def test_a_stage_added_to_the_table_is_simulated(tmp_path):
    for package in ("simest", "operating_models"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*.nb?"))
    (tmp_path / TABLE.relative_to(ROOT)).write_text(SPLIT_TEXT, encoding="utf-8")
    printed = subprocess.check_output(
        [sys.executable, "-c", SIMULATE + "print(found, annual['rested'].any())"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_DISABLE_JIT": "1"},
        text=True,
    )
    exec(SIMULATE, here := {})
    assert printed.strip() == f"{here['found']} True"
