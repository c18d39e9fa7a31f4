"""A life cycle's table is read as written, or refused with one clear message."""

import copy
import json
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from operating_models import settings as truth
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.expressions import parse
from simest.core.life_cycles.files import LIFE_CYCLES, RIGHT_WHALE, declare, load_life_cycle
from simest.core.life_cycles.names import TAKEN
from simest.core.life_cycles.table import KEYS
from simest.estimation.model import Model
from simest.estimation.model.priors import Priors
from tests.generated_life_cycles import life_cycles, seeded


def changed(changes, base=RIGHT_WHALE.table):
    """The table, with each dotted key set, or removed for None."""
    table = copy.deepcopy(dict(base))
    for key, value in changes.items():
        *outer, last = key.split(".")
        inner = table
        for name in outer:
            inner = inner.setdefault(name, {})
        inner[last] = value
        if value is None:
            del inner[last]
    return table


def as_toml(value, top=True):
    if isinstance(value, dict):
        pairs = [f"{as_toml(str(key))} = {as_toml(it, False)}" for key, it in value.items()]
        return "\n".join(pairs) if top else f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(as_toml(it, False) for it in value)}]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def moves_of(cycle):
    names = [state.name for state in cycle.states]
    return {(names[it.origin], names[it.destination]): it.probability for it in cycle.moves}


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


def test_the_words_are_optional():
    bare = load_life_cycle(changed(dict.fromkeys(("stages", "rates", "pregnant"))))
    assert bare.moves == RIGHT_WHALE.moves
    assert bare.declared == RIGHT_WHALE.declared
    assert bare.stages["calving"].meaning == "calving females"


def test_classes_are_laid_out_as_states():
    cycle = load_life_cycle(["persistent-presence", {"classes": {"away": {"beta": "slow"}}}])
    rates = {"absence": 0.2, "fidelity": 0.7, "beta": 0.4, "slow": 0.9, "p_adult": 0.5}
    moves = moves_of(cycle)
    assert moves["resting (here)", "resting (away)"].at(rates) == pytest.approx(0.4 * 0.3 * 0.2)
    assert moves["resting (away)", "receptive (here)"].at(rates) == pytest.approx(0.1 * 0.3 * 0.8)
    assert [it.recruits.at(rates) for it in cycle.states] == pytest.approx([0, 0.8, 0, 0, 0.2, 0])
    assert [it.seen.at(rates) for it in cycle.states] == [0.5, 0, 0, 0, 0, 0]
    assert [it.class_share.at(rates) for it in cycle.states] == [0.8] * 3 + [0.2] * 3


def test_the_least_intervals_follow_from_the_moves():
    always_rests = changed({"moves.calving": {"resting": "1"}, "rates.alpha": None})
    cycles = map(load_life_cycle, (None, "annual", always_rests))
    assert [cycle.least_interval for cycle in cycles] == [2, 1, 3]
    assert RIGHT_WHALE.years_to_first_calf == 2
    assert load_life_cycle(changed({"recruits": {"resting": "1"}})).years_to_first_calf == 3


def test_rates_compete_where_a_row_is_what_they_leave():
    assert RIGHT_WHALE.competing == load_life_cycle("calf-loss").competing == {"delta": ("gamma",)}
    assert load_life_cycle("skipped-conception").competing == {"delta": ("gamma",)}
    row = {"calving": "1 - gamma - delta - 0.5 * x", "resting": "gamma + 0.5 * x"}
    assert "x" not in load_life_cycle(changed(in_row(row))).competing
    row = {"calving": "1 - gamma - delta - x", "resting": "gamma + x"}
    assert load_life_cycle(changed(in_row(row))).competing["x"] == ("gamma", "delta")


def test_a_rate_that_only_scales_a_competitor_does_not_compete():
    classes = {"usual": {"share": "1 - s"}, "fit": {"share": "s", "gamma": "gamma * ratio"}}
    assert load_life_cycle(changed({"classes": classes})).competing == {"delta": ("gamma",)}


def in_row(row):
    return {f"moves.receptive.{stage}": text for stage, text in row.items()}


def test_the_taken_names_cover_every_key_of_a_model():
    kinds = Model, Priors, truth.OperatingModelSettings, truth.SurveyDesign
    keys = {name for kind in kinds for name in kind.model_fields}
    assert keys - TAKEN == {*RIGHT_WHALE.declared, *RIGHT_WHALE.stages}


SHY = {"bold": {"share": "1 - s"}, "shy": {"share": "s", "p_adult": "q * p_adult"}}
NO_BIRTHS = {"births": None, "pregnant": None}
RING = {f"s{n}": {f"s{(n + 1) % 9}": "1"} for n in range(9)}
MANY_RATES = {
    f"s{n}": {f"s{(n + 1) % 6}": f"1 - {product}", f"s{n}": product}
    for n in range(6)
    for product in ["*".join(f"r{n}{m}" for m in range(7))]
}
BARE = dict.fromkeys(("births", "pregnant", "recruits", "stages", "rates")) | {
    "sightings": {"1": {"s0": "p_adult"}}
}
REFUSALS = [
    ({"move": {}}, "move: unknown key; did you mean 'moves'?"),
    ({"moves": None}, "moves: this key is required"),
    ({"sightings": None}, "sightings: this key is required"),
    ({"description": 3}, "description: expected text, found 3"),
    ({"moves": "fast"}, "moves: expected a table, found 'fast'"),
    ({"moves": {f"s{n}": {} for n in range(13)}}, "moves: expected from 1 to 12 stages, found 13"),
    ({"moves.At Rest": {}}, "moves: expected a name of up to 40 lower-case letters"),
    ({"moves.calf": {}}, "moves: 'calf' cannot be the name of a stage; the name is taken"),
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
    ({"moves.resting": {"receptive": "rho", "resting": "1 - rho"}}, "'rho' cannot be the name"),
    ({"moves.resting": {"receptive": "u_x", "resting": "1 - u_x"}}, "the name is taken"),
    ({"survival.calving": "resting"}, "'resting' is the name of a stage, so it cannot be that of"),
    ({"survival.calving": "p_adult"}, "'p_adult' is a rate of the survey"),
    ({"survival.calvng": "0.9"}, "survival.calvng: unknown stage; did you mean 'calving'?"),
    ({"moves.lost": {"receptive": "1"}}, "moves.lost: no female can reach this stage"),
    (BARE | {"moves": MANY_RATES}, "expected at most 40 rates, found 42"),
    ({"births": 3}, "births: expected a list of stages in quotes, found 3"),
    ({"births": ["calve"]}, "births.calve: unknown stage; did you mean 'calving'?"),
    ({"recruits": None}, "recruits: this key is required; it says where a maturing female goes"),
    ({"recruits": {"receptive": "p"}}, "recruits: expected probabilities that sum to 1"),
    (
        NO_BIRTHS | {"recruits": None, "sightings.1.resting": "q"},
        "recruits: this key is required, since the code 1 leaves the stage open",
    ),
    ({"pregnant": ["calving"]}, "pregnant: expected a stage without a calf, found 'calving'"),
    ({"calf_dies": ["resting"]}, "calf_dies: expected a stage of `births`, found 'resting'"),
    ({"calf_dies": ["calving"]}, "calf_dies: every calf would die"),
    (NO_BIRTHS | {"unsexed": "u"}, "unsexed: a life cycle with no `births` has no calves"),
    (NO_BIRTHS | {"survival.calving": "maturation"}, "maturation: a life cycle with no `births`"),
    ({"reported_dead": 2}, "reported_dead: 2 is not a probability"),
    ({"sightings": {}}, "sightings: expected from 1 to 9 codes, found 0"),
    ({"sightings.l": {"resting": "q"}}, "sightings.l: a code must be one capital letter"),
    ({"sightings.0": {"resting": "q"}}, "sightings.0: a code must be one capital letter"),
    ({"sightings.C": {"resting": "q"}}, "sightings.C: this code is taken, since it is a female"),
    ({"sightings.D": {"resting": "q"}}, 'write reported_dead = "recovery"'),
    ({"sightings.U": {"resting": "q"}}, 'write unsexed = "p_unsexed"'),
    ({"sightings.L": {"resting": 0}}, "sightings.L: expected a stage in which it can be seen"),
    ({"sightings.L": {"calving": 1}}, "sightings: calving: its probabilities add up to"),
    ({"known_only": ["L"]}, "known_only.L: unknown code; expected one of: 1"),
    ({"known_only": [1]}, "known_only: expected a list of codes in quotes, found [1]"),
    ({"known_only": ["1"]}, "known_only: no female could become known"),
    ({"totals.resting": ["calving"]}, "totals.resting: a stage has this name"),
    ({"totals.idle": []}, "totals.idle: expected some stages, found none"),
    ({"totals": {f"t{n}": ["resting"] for n in range(13)}}, "totals: expected at most 12"),
    (
        {"births": ["calving", "resting"], "totals.mothers": "resting"}
        | {"totals.all_mothers": "resting"},
        "totals: one must count all the mothers",
    ),
    ({"classes.bold": {"share": 1}}, "classes: expected from 2 to 3, found 1"),
    ({"classes": SHY, "classes.shy.share": None}, "classes.shy.share: this key is required"),
    ({"classes": SHY, "classes.shy.share": "t"}, "classes: share: expected probabilities that sum"),
    ({"classes": SHY, "classes.shy.p_adult": None}, "classes: they do not differ"),
    (
        {"classes": SHY, "classes.shy.bta": "b"},
        "classes.shy.bta: unknown rate; did you mean 'beta'",
    ),
    ({"classes": SHY, "classes.shy.moves": {"by": 1}}, "classes.shy.moves.by: unknown class"),
    (
        {
            "classes": SHY,
            "classes.shy.beta": "s * beta",
            "recruits": {"resting": "s", "receptive": "1 - s"},
        },
        "classes.bold: 's' multiplies itself",
    ),
    (
        {"classes": SHY, "classes.shy.p_adult": 0, "classes.bold.p_adult": 0},
        "sightings.1: no class of female can be seen with this code",
    ),
    (
        BARE | {"moves": RING, "classes": SHY | {"rare": {"share": 0}}},
        "classes: 3 classes of 9 stages make 27 states, and the limit is 24",
    ),
    ({"rates.bta": {}}, "rates.bta: unknown rate; did you mean 'beta'?"),
    ({"rates.beta.word": "b"}, "rates.beta.word: unknown key; did you mean 'words'?"),
    ({"rates.beta.words": 3}, "rates.beta.words: expected text, found 3"),
    ({"rates.beta.default": 2}, "rates.beta.default: expected a probability, found 2"),
    ({"rates.beta.start": 0}, "rates.beta.start: expected a probability, found 0"),
    ({"stages.resting.prior": [4, 1]}, "stages.resting.prior: expected a 95% range"),
    ({"extends": 3}, "extends: expected a shipped name, the path of a TOML file, a table, or a"),
    ({"extends": "anual"}, "extends: no life cycle is named 'anual'; did you mean 'annual'?"),
    ({"extends": "mine.toml"}, "extends: 'mine.toml' leads back to this file"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSALS, ids=[it[1] for it in REFUSALS])
def test_a_bad_table_is_told_what_is_wrong_and_in_which_file(changes, message, tmp_path):
    (path := tmp_path / "mine.toml").write_text(as_toml(changed(copy.deepcopy(changes))))
    with pytest.raises(InputError) as refusal:
        load_life_cycle(path)
    assert str(refusal.value).startswith(f"{path}: ")
    assert message in str(refusal.value)


def test_a_row_replaces_the_one_that_it_extends_and_words_merge():
    cycle = load_life_cycle(
        {
            "extends": "right-whale",
            "moves": {"calving": {"resting": "1"}},
            "rates": {"beta": {"words": "lingering"}},
        }
    )
    assert ("calving", "receptive") not in moves_of(cycle)
    assert list(cycle.declared) == ["beta", "gamma", "delta"]
    assert cycle.declared["beta"] == RIGHT_WHALE.declared["beta"]._replace(words="lingering")
    assert cycle.description == ""


def test_a_stage_that_becomes_a_total_stands_for_its_parts():
    cycle = load_life_cycle(["rest-memory", "lone-adults"])
    assert list(cycle.stages) == ["calving", "receptive", "first_rest", "later_rest"]
    assert cycle.states_with("L") == (1, *cycle.groups["resting"])


@pytest.mark.parametrize("order", [1, -1])
def test_a_shared_parent_does_not_undo_an_earlier_item_of_a_list(order):
    cycle = load_life_cycle(["calf-loss", "lone-adults", "known-deaths"][::order])
    assert moves_of(cycle) == moves_of(load_life_cycle("calf-loss"))
    assert set(cycle.every_code) == set("1XLCD")


def test_a_path_starts_from_the_file_that_names_it_and_the_result_stands_alone(tmp_path):
    (folder := tmp_path / "cycles").mkdir()
    (folder / "base.toml").write_text('extends = "annual"\nreported_dead = "found"')
    (folder / "mine.toml").write_text('extends = ["base.toml"]\nunsexed = "1"')
    table = declare("cycles/mine.toml", tmp_path)
    for path in folder.iterdir():
        path.unlink()
    assert load_life_cycle(json.loads(json.dumps(table))).every_code == ("1", "C", "U", "D")


def test_a_long_chain_or_a_wide_one_is_read_quickly(tmp_path):
    (tmp_path / "0.toml").write_text('extends = "annual"')
    for n in range(1, 150):
        (tmp_path / f"{n}.toml").write_text(f'extends = ["{n - 1}.toml", "{n - 1}.toml"]')
    assert outcome(tmp_path / "60.toml").moves == load_life_cycle("annual").moves
    assert "a chain of more than 100 files" in outcome(tmp_path / "149.toml")


def test_a_list_that_holds_itself_is_refused():
    endless = []
    endless.append(endless)
    assert "nested more than 100 deep" in outcome(endless)


def outcome(declared):
    """The life cycle, or the message that refuses it."""
    began = time.process_time()
    try:
        found = load_life_cycle(declared)
        for name in dir(LifeCycle):  # each property is worked out only when it is asked for
            getattr(found, name)
    except InputError as error:
        found = str(error)
    assert time.process_time() - began < 5
    return found


WORDS = st.sampled_from(
    [
        *KEYS,
        *RIGHT_WHALE.stages,
        *RIGHT_WHALE.rates,
        *LIFE_CYCLES.names(),
        *[
            "extends",
            "share",
            "prior",
            "default",
            "one",
            "ra",
            "first",
            "maturation",
            "1",
            "L",
            "D",
        ],
        *["", ".", "..", "a\nb", "\0", "x" * 5000, "mine.toml"],
    ]
)
PIECES = [*"ab10.()+-*/ e_²", "1e999", "1e200", "**", "beta", "survival", "p_adult", "(1 - a)"]
TEXTS = WORDS | st.lists(st.sampled_from(PIECES), max_size=10).map("".join) | st.text(max_size=5)
VALUES = st.recursive(
    TEXTS | st.booleans() | st.integers() | st.floats() | st.sampled_from([0, 1, 0.5, 10**400]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXTS, inner, max_size=3),
    max_leaves=5,
)
#: What Python or R could hand over, and TOML could not.
OBJECTS = st.sampled_from(
    [None, b"1", {1}, (1, "a"), {1: {2: 3}}, {None: 1}, 1j, object(), "\ud800"]
)


@st.composite
def damaged_tables(draw, values=VALUES):
    """A valid table, with a few of its entries replaced, removed, renamed or swapped."""
    shipped = st.sampled_from(LIFE_CYCLES.names()).map(lambda it: load_life_cycle(it).table)
    table = copy.deepcopy(dict(draw(shipped | life_cycles())))

    def places(inner):
        for key, value in inner.items():
            yield inner, key
            yield from places(value) if isinstance(value, dict) else ()

    for _ in range(draw(st.integers(1, 3))):
        entries = st.sampled_from(list(places(table)) or [({"moves": 1}, "moves")])
        (inner, key), (other, other_key) = draw(entries), draw(entries)
        match draw(st.sampled_from(["replace", "remove", "rename", "add", "copy"])):
            case "replace":
                inner[key] = copy.deepcopy(draw(values))
            case "remove":
                del inner[key]
            case "rename":
                inner[draw(TEXTS)] = inner.pop(key)
            case "add":
                inner[draw(WORDS)] = copy.deepcopy(draw(values))
            case "copy":
                inner[key] = copy.deepcopy(other[other_key])
    return table


EXAMPLES = 200


@seeded(EXAMPLES)
@given(damaged_tables(VALUES | OBJECTS), st.sampled_from([None, *LIFE_CYCLES.names()]))
def test_any_table_gives_a_life_cycle_or_one_message(table, parent):
    outcome(table)
    outcome([parent, table] if parent else [table, "calf-loss"])


@seeded(EXAMPLES)
@given(VALUES | OBJECTS)
def test_any_value_gives_a_life_cycle_or_one_message(value):
    outcome(value)


@seeded(EXAMPLES)
@given(damaged_tables() | life_cycles(), st.data())
def test_any_file_gives_a_life_cycle_or_one_message(tmp_path_factory, table, data):
    path = tmp_path_factory.getbasetemp() / "mine.toml"
    path.write_bytes(raw := as_toml(table).encode())
    from_file, from_table = outcome(path), outcome(table)
    if isinstance(from_table, LifeCycle):
        assert (from_file.states, from_file.moves) == (from_table.states, from_table.moves)
    at, cut = data.draw(st.integers(0, len(raw))), data.draw(st.integers(0, 20))
    path.write_bytes(raw[:at] + data.draw(st.binary(max_size=4)) + raw[at + cut :])
    outcome(path)


def test_the_largest_table_is_read_quickly():
    """Each of its moves multiplies out to as many terms as are allowed."""
    stays = "*".join(f"(1 - r{n})" for n in range(6))
    table = changed(BARE | {"moves": {}, "recruits": {"s0": "1"}})
    for n in range(8):
        others = {f"s{m}": f"0.125 * {stays}" for m in range(8) if m != n}
        table["moves"][f"s{n}"] = others | {f"s{n}": f"1 - 0.875 * {stays}"}
    shares = {"a": "(1 - s) * (1 - t)", "b": "s * (1 - t)", "c": "t"}
    table["classes"] = {
        name: {"share": share, "moves": shares, "r0": f"1 - r0_{name}"}
        for name, share in shares.items()
    }
    assert len(outcome(table).moves) == 24 * 24


def test_an_addition_in_a_list_leaves_the_first_life_cycle_its_stages():
    cycle = load_life_cycle(["annual", "known-deaths"])
    assert (list(cycle.stages), cycle.every_code) == (["calving", "resting"], ("1", "C", "D"))


def test_a_list_may_not_change_the_moves_twice():
    with pytest.raises(InputError, match="'skipped-conception' and 'rest-memory' both change"):
        load_life_cycle(["skipped-conception", "lone-adults", "rest-memory"])


def test_an_open_first_capture_needs_recruits_in_one_of_its_stages():
    moves = {"a": {"b": "p", "c": "1 - p"}, "b": {"a": 1}, "c": {"a": 1}}
    table = {"moves": moves, "recruits": {"a": 1}, "sightings": {"1": {"b": "q", "c": "q"}}}
    with pytest.raises(InputError, match="recruits: none is in a stage of the code 1"):
        load_life_cycle(table)


def test_lone_adults_are_those_of_any_stage_without_a_birth():
    assert load_life_cycle(["annual", "lone-adults"]).states_with("L") == (1,)
    assert load_life_cycle("lone-adults").states_with("L") == (1, 2)
