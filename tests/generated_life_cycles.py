"""Hypothesis strategies for whole life cycles, and for cases that follow them."""

from collections.abc import Callable
from itertools import islice

import hypothesis
import numpy as np
from hypothesis import strategies as st

from simest.core.errors import InputError
from simest.core.life_cycles.files import load_life_cycle
from simest.testing import Support, enumeration, strategies
from simest.testing.cases import LEAST_PROBABILITY
from simest.testing.parameters import ReferenceParameters
from simest.testing.reference import ForwardPass

STAGES = ("one", "two", "three", "four")
#: Few, so that rows share rates, and the same two rates meet both competing and multiplied.
RATES = ("ra", "rb", "rc", "rd", "re")


def _some(draw, items, least=1, most=None):
    chosen = st.lists(st.sampled_from(items), min_size=least, max_size=most, unique=True)
    return draw(chosen) if items else []


def _shares(draw, places, rates=RATES):
    """Probabilities that sum to 1, for up to three places."""
    a, b = _some(draw, rates, 2, 2)
    forms = {
        1: [["1"]],
        2: [[a, f"1 - {a}"], [f"1 - {a} * {b}", f"{a} * {b}"], [f"0.5 * {a}", f"1 - 0.5 * {a}"]],
        3: [
            [f"1 - {a} - {b}", a, b],
            [a, f"(1 - {a}) * {b}", f"(1 - {a}) * (1 - {b})"],
            ["0.25", f"0.75 * {a}", f"0.75 * (1 - {a})"],
        ],
    }
    return dict(zip(places, draw(st.sampled_from(forms[len(places)])), strict=True))


def _sightings(draw, stages, births):
    form = draw(st.sampled_from(["mothers apart", "any", "mothers apart", "any", "m-arrays"]))
    if form == "m-arrays":
        return {"1": {draw(st.sampled_from(births or stages)): "p_adult"}}
    codes, by_code = ["1", "L", "2"][: draw(st.sampled_from([3, 2, 1]))], {}
    if form == "mothers apart" and births:
        by_code, codes = {"1": dict.fromkeys(births, "p_adult")}, ["L", "2"]
        stages = [stage for stage in stages if stage not in births]
    for stage in _some(draw, stages):
        seen = draw(st.sampled_from(["p_adult", "p_adult", "faint * p_adult", "spot"]))
        own = _some(draw, codes) if by_code else ["1", *_some(draw, codes[1:], 0)]
        for code, share in _shares(draw, own, ("qa", "qb")).items():
            by_code.setdefault(code, {})[stage] = f"{seen} * ({share})"
    return by_code


def _loaded(table):
    """With no births, the recruits may miss every stage of a code. Such a table is drawn again."""
    try:
        return load_life_cycle(table)
    except InputError as error:
        hypothesis.assume("no mix of states" not in str(error))
        raise


def _classes(draw, table):
    names = ["first", "second", "third"][: draw(st.integers(2, 3))]
    classes = {name: {"share": it} for name, it in _shares(draw, names, ("sa", "sb")).items()}
    cycle = _loaded(table)
    used = [name for name in (*RATES, "spot") if name in cycle.declared]
    used += [name for name in ("p_adult", "survival") if name not in cycle.unused_rates]
    for name in names[1:]:
        for rate in _some(draw, used, 1, 2):
            classes[name][rate] = f"{rate} * {name}_{rate}"
    if draw(st.booleans()):
        for name in names:
            classes[name]["moves"] = _shares(draw, _some(draw, names, 1, 2), ("ma", "mb"))
    return classes


@st.composite
def life_cycles(draw):
    """A valid table, which may use any key that bears on the likelihood."""

    def sometimes(one_in=3):
        return draw(st.integers(1, one_in)) == one_in

    stages = list(STAGES[: draw(st.sampled_from([2, 3, 3, 4, 1]))])
    births = [] if sometimes(5) else _some(draw, stages, 1, 2)
    moves = {}
    for stage, following in zip(stages, [*stages[1:], stages[0]], strict=True):
        others = _some(draw, [it for it in stages if it != following], 0, 2)
        moves[stage] = _shares(draw, [following, *others])
    table = {
        "births": births,
        "recruits": _shares(draw, _some(draw, stages, 1, 3)),
        "moves": moves,
        "sightings": _sightings(draw, stages, births),
    }
    if len(births) > 1 and sometimes(2):
        table["calf_dies"] = births[:1]
    if len(table["sightings"]) > 1 and sometimes(2):
        table["known_only"] = _some(draw, list(table["sightings"]), 1, len(table["sightings"]) - 1)
    if sometimes():
        forms = st.sampled_from(["survival * (1 - cost)", "survival * cost", "hardy"])
        table["survival"] = {stage: draw(forms) for stage in _some(draw, stages, 1, 2)}
        if len(table["survival"]) == len(stages):
            table["survival"][stages[0]] = "survival * cost"
    if sometimes():
        table["reported_dead"] = draw(st.sampled_from(["recovery", "0.5 * recovery * cost"]))
    if births and sometimes():
        table["unsexed"] = draw(st.sampled_from(["p_unsexed", "p_unsexed", "1"]))
    if sometimes():
        table["classes"] = _classes(draw, table)
    _loaded(table)
    return table


@st.composite
def supports(draw, boundaries=True):
    table = draw(life_cycles())
    is_conditional = not table["births"] or draw(st.integers(0, 3)) == 3
    return Support(
        life_cycle=table,
        likelihood="conditional" if is_conditional else "full",
        yearly_calf_survival=draw(st.booleans()),
        maturation=draw(st.booleans()),
        female_fraction=True,
        maturity_ages=True,
        boundaries=boundaries,
    )


@st.composite
def cases(draw, boundaries=True):
    """Short enough for every life to be listed, so calves often mature early."""
    support = draw(supports(boundaries))
    longest = enumeration.longest_series(support.cycle, 9)
    years = st.sampled_from([longest, *range(longest, 1, -1)])
    given = draw(strategies.parameters(support, years))
    if support.cycle.births and draw(st.integers(0, 3)) < 3:
        ages = (1, draw(st.integers(2, 4)))
        given |= {"maturity_ages": ages, "maturity_age": given["maturity_age"] / 4}
    return strategies.Case(given, draw(strategies.catalogues(given)))


def with_every_history(case, most=500):
    """Its first years, with each possible history from one to three times."""
    for years in range(min(case.years, 6), 1, -1):
        start = case.during(slice(years))
        forward = ForwardPass(start.parameters, years)
        if len(found := list(islice(strategies.every_history(forward), most + 1))) <= most:
            break
    histories = np.array(found, dtype=np.int64).reshape(-1, years)
    likely = histories[forward.factors(histories).min(axis=1) >= LEAST_PROBABILITY]
    return start.with_histories(np.repeat(likely, 1 + np.arange(len(likely)) % 3, axis=0))


def features(parameters) -> set[str]:
    """What these parameters put to the test, in the words of `FEATURES`."""
    model = ReferenceParameters.of(parameters)
    return {name for name, has in FEATURES.items() if has(model.cycle, model)}


def _varies(values):
    return bool((values != values[0]).any())


FEATURES: dict[str, Callable] = {
    "m-arrays": lambda cycle, _: cycle.has_m_arrays,
    "several stages of birth": lambda cycle, _: len(cycle.birth_stages) > 1,
    "recruits shared": lambda cycle, _: len(cycle.recruit_stages) > 1,
    "recruits into birth": lambda cycle, _: {*cycle.recruit_stages} & {*cycle.birth_stages},
    "survival by stage": lambda cycle, _: "survival" in cycle.table,
    "open codes": lambda _, model: any(map(model.leaves_state_open, model.sightings)),
    "first seen without a calf": lambda cycle, _: (
        cycle.birth_codes and {*cycle.codes} - {*cycle.birth_codes, *cycle.known_only}
    ),
    "known_only": lambda cycle, _: cycle.known_only,
    "deaths": lambda cycle, _: cycle.reported_dead.terms,
    "unsexed calves": lambda cycle, _: cycle.unsexed.terms,
    "calf_dies": lambda cycle, _: "calf_dies" in cycle.table,
    "lifelong classes": lambda cycle, _: cycle.classes and not _classes_move(cycle),
    "classes with moves": lambda cycle, _: _classes_move(cycle),
    "no births": lambda cycle, _: not cycle.births,
    "conditional, with births": lambda cycle, model: cycle.births and model.is_conditional,
    "conditional, from a steady state": lambda _, model: model.starts_steady,
    "yearly calf survival": lambda _, model: _varies(model.calf_survival),
    "yearly maturation": lambda _, model: _varies(model.maturing),
    "gaps in the survey": lambda _, model: not model.surveyed.all(),
}


def _classes_move(cycle):
    names = [state.class_name for state in cycle.states]
    return any(names[move.origin] != names[move.destination] for move in cycle.moves)


def check_until_every_feature(check, examples):
    """Hypothesis's examples for a seed depend on what is imported, so one batch may not do."""
    tried = set()

    def noting(case):
        tried.update(features(case.parameters))
        check(case)

    for seed in range(10):
        seeded(examples if seed == 0 else examples // 3, seed)(hypothesis.given(cases())(noting))()
        if tried == set(FEATURES):
            return
    raise AssertionError(f"never generated: {set(FEATURES) - tried}")


def seeded(examples: int, seed: int = 0, shrink: bool = True):
    """Decorates a Hypothesis test, which then tries the same examples on every run."""
    phases = [hypothesis.Phase.generate, *[hypothesis.Phase.shrink] * shrink]
    settings = hypothesis.settings(
        max_examples=examples,
        phases=phases,
        database=None,
        deadline=None,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    return lambda test: hypothesis.seed(seed)(settings(test))
