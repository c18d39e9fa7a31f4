"""Writes the source of `generated`: a year of a life cycle and its adjoints, all spelt out.

A table read at run time is six times slower. States appear in the source only by position, and
rates only by row, so no text of a table becomes code. The right whale's is kept as generated.py,
for the linters and for readers: `python -m simest.estimation.kernel.generate` writes it again.
"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from simest.core.life_cycles.cycle import YOUNG_RATES, LifeCycle
from simest.core.life_cycles.expressions import Expression, Factors, Terms, written
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.estimation.kernel.chances import SURVEYED, Chances, Entry

GENERATED = Path(__file__).with_name("generated.py")

_SOURCE = '''\
"""One year of a life cycle. Written by generate.py: edit that or the table, and not this."""
# fmt: off
# ruff: noqa: E501, F841

from simest.core.array_types import Flags
from simest.core.jit import step
from simest.estimation.kernel.inputs import INITIAL
from simest.estimation.kernel.simd import LaneArray, Lanes, Scratch, broadcast, first_lane, unfilled

#: Rows of `rates`. After the model's own come the detection probability on one flight, and, if any
#: sighting needs it, 1 in a year with a survey. Two rates have a row only if they are yearly.
SURVIVAL, P_ADULT, P_CALF, PRESENCE, VISIBILITY = {shared_rows}
CALF_SURVIVAL_ROW, MATURATION_ROW = {young_rows}
HAS_YEARLY_CALF_SURVIVAL = {has_young[0]}
HAS_MATURATION = {has_young[1]}
N_RATES = DETECTION = {n_rates}
SURVEYED = N_RATES + 1
NEEDS_SURVEYED = {needs_surveyed}

#: The reported series are the rates, the stages and their totals, and then these.
PAROUS, TOTAL, CALVED = range(N_RATES + {n_groups}, N_RATES + {n_groups} + 3)

HAS_BIRTHS = {has_births}
HAS_M_ARRAYS = {has_m_arrays}
HAS_UNSEXED = {has_unsexed}
#: Whether some records count only for a female who is already known.
HAS_KNOWN_ONLY = {has_known_only}

#: The living states come first. `MAIN_STAGE` sets the scale of a stable start.
N_STATES, N_LIVING, MAIN_STAGE = {n_states}, {n_living}, {main_stage}
#: By state, 1 or 0.
IS_ALIVE = {is_alive}
GIVES_BIRTH = {gives_birth}
IS_PREGNANT = {is_pregnant}
IN_MAIN_STAGE = {in_main_stage}

#: The states that a record can show; and for each, the pass that follows a female from it, or -1.
VISIBLE = {visible}
PASSES = {passes}
N_VISIBLE, N_PASSES = {n_visible}, {n_passes}

#: Columns of `chances`. The first are the transitions, with these origins and destinations.
N_CHANCES, N_TRANSITIONS = {n_chances}, {n_transitions}
ORIGINS = {origins}
DESTINATIONS = {destinations}
#: By column: 1 for the chance of dying with no report of it.
IS_LOSS = {is_loss}
#: Each starts a column for every visible state: the chances of being seen as an adult for the
#: first time, of being seen once known, and of being seen with each code in turn.
NEW, KNOWN, CODED = {chances.new}, {chances.known}, {chances.coded}
UNSEXED = {chances.unsexed}

#: Numbers, or probabilities, by state.
States = tuple[{lanes}]


@step
def share_out(rates: LaneArray, is_share: Flags, year: int) -> None:
    """A rate such as δ may be given as a share of what its rivals leave."""
    {share_out}


@step
def share_out_reverse(
    modelled: LaneArray, rates: LaneArray, is_share: Flags, d_rates: LaneArray, year: int
) -> None:
    {share_out_reverse}


@step
def yearly_chances(scratch: Scratch, rates: LaneArray) -> LaneArray:
    """year × column: every probability that the table makes of the rates."""
    chances = unfilled(scratch, rates.shape[1], N_CHANCES)
    for year in range(len(chances)):
        set_chances(chances, rates, year)
    return chances


@step
def set_chances(chances: LaneArray, rates: LaneArray, year: int) -> None:
    {chances_forward}


@step
def yearly_chances_reverse(rates: LaneArray, d_chances: LaneArray, d_rates: LaneArray) -> None:
    for year in range(len(d_chances)):
        set_chances_reverse(rates, d_chances, d_rates, year)


@step
def set_chances_reverse(
    rates: LaneArray, d_chances: LaneArray, d_rates: LaneArray, year: int
) -> None:
    {chances_reverse}


@step
def chances_are_possible(rates: LaneArray) -> bool:
    """Rates that are each a probability can together leave a move less than nothing."""
    least = 0.0
    for year in range(rates.shape[1]):
        {least}
    return least > -1e-12


# (1)  N(y+1, t) = Σ_s N(y, s) × T(y, s, t) + R(y+1) × r(y, t)
@step
def advance(chances: LaneArray, year: int, states: States) -> States:
    """Where this year's females are next year, without the recruits."""
    return {advance}


@step
def step_back(chances: LaneArray, year: int, following: States) -> States:
    """The transpose of `advance`: carries adjoints, or backward probabilities, a year back."""
    return {step_back}


@step
def add_transition_adjoints(
    d_chances: LaneArray, year: int, states: States, adjoint: States
) -> None:
    """A transition's adjoint is the females who could make it, times that of where it leads."""
    {transition_adjoints}


@step
def with_recruits(chances: LaneArray, year: int, states: States, recruits: Lanes) -> States:
    """Those who were immature in `year`, and are mature in the next."""
    return {with_recruits}


@step
def of_recruit(chances: LaneArray, year: int, states: States) -> Lanes:
    """The transpose of `with_recruits`."""
    return {of_recruit}


@step
def add_recruit_adjoints(d_chances: LaneArray, year: int, recruits: Lanes, adjoint: States) -> None:
    {recruit_adjoints}


@step
def missed(chances: LaneArray, year: int, states: States, seen: int) -> States:
    """Without those who are seen in that year. `seen` is `NEW` or `KNOWN`."""
    return {missed}


@step
def add_sighting_adjoints(
    d_chances: LaneArray, year: int, states: States, adjoint: States, seen: int
) -> None:
    {sighting_adjoints}


@step
def lost(chances: LaneArray, year: int) -> States:
    """The chances of dying before next year, with no report of it."""
    return {lost}


@step
def add_loss_adjoints(d_chances: LaneArray, year: int, adjoint: States) -> None:
    {loss_adjoints}


@step
def first_states(values: LaneArray, chances: LaneArray) -> States:
    """The first year's number in each stage, shared among the classes."""
    return {first_states}


@step
def first_states_reverse(
    values: LaneArray,
    chances: LaneArray,
    adjoint: States,
    d_values: LaneArray,
    d_chances: LaneArray,
) -> None:
    {first_states_reverse}


@step
def with_calves(states: States) -> Lanes:
    """The females whose calf lives."""
    return {with_calves}


@step
def plus_calves(states: States, value: Lanes) -> States:
    """The transpose of `with_calves`, added to `states`."""
    return {plus_calves}


@step
def set_reported(series: LaneArray, year: int, states: States) -> None:
    {set_reported}


@step
def across(matrices: LaneArray, interval: int, states: States) -> States:
    """From one record to the next. A matrix has an entry for each pass and visible state."""
    return {across}


@step
def across_reverse(
    matrices: LaneArray, d_matrices: LaneArray, interval: int, states: States, adjoint: States
) -> States:
    {across_adjoints}
    return {across_back}


@step
def visible_at(numbers: LaneArray, row: int) -> States:
    return {visible_at}


@step
def set_visible(numbers: LaneArray, row: int, states: States) -> None:
    {set_visible}


@step
def states_at(numbers: LaneArray, row: int) -> States:
    return {states_at}


@step
def set_states(numbers: LaneArray, row: int, states: States) -> None:
    {set_states}


@step
def every_state(value: Lanes) -> States:
    return {every_state}


@step
def plus(left: States, right: States) -> States:
    return {plus}
'''
_NOTHING = "broadcast(0.0)"


def source(cycle: LifeCycle) -> str:
    chances = Chances.of(cycle)
    parts = (_constants, _of_rates, _of_moves, _of_entries, _of_records, _of_tuples)
    fields = {name: text for part in parts for name, text in part(cycle, chances).items()}
    return _SOURCE.format(chances=chances, **fields)


def _constants(cycle: LifeCycle, chances: Chances) -> dict[str, object]:
    states, rates = chances.states, cycle.rates

    def flags(marks: Iterable[bool]) -> tuple[float, ...]:
        return (*map(float, marks), *[0.0] * (len(states.families) - states.n_living))

    first = rates.index("survival")
    losses = [it for it in chances.lost if isinstance(it, int)]
    return {
        "shared_rows": f"range({first}, {first + 5})",
        "young_rows": ", ".join(str(rates.index(it) if it in rates else -1) for it in YOUNG_RATES),
        "has_young": [name in rates for name in YOUNG_RATES],
        "n_rates": len(rates),
        "needs_surveyed": any(SURVEYED in it.rates for own in chances.columns for it in own),
        "n_groups": len(cycle.groups),
        "has_births": bool(cycle.births),
        "has_m_arrays": cycle.has_m_arrays,
        "has_unsexed": bool(cycle.unsexed.terms),
        "has_known_only": chances.known != chances.new,
        "n_states": len(states.families),
        "n_living": states.n_living,
        "main_stage": list(cycle.stages).index(cycle.main_stage),
        "is_alive": flags(True for _ in cycle.states),
        "gives_birth": flags(it.gives_birth for it in cycle.states),
        "is_pregnant": flags(it.is_pregnant for it in cycle.states),
        "in_main_stage": flags(it.stage == cycle.main_stage for it in cycle.states),
        "visible": states.visible,
        "passes": tuple(states.passes.get(state, -1) for state in states.visible),
        "n_visible": len(states.visible),
        "n_passes": states.n_passes,
        "n_chances": len(chances.columns),
        "n_transitions": len(chances.transitions),
        "origins": tuple(origin for origin, _ in chances.transitions),
        "destinations": tuple(destination for _, destination in chances.transitions),
        "is_loss": tuple(float(column in losses) for column in range(len(chances.columns))),
    }


def _of_rates(cycle: LifeCycle, chances: Chances) -> dict[str, object]:
    rows = {name: row for row, name in enumerate(cycle.rates)} | {SURVEYED: len(cycle.rates) + 1}
    # Each distinct rate and factor is a local variable, since a store might alias any load.
    factors = list({str(it): it for product in chances.columns for it in product}.values())
    names = {str(factor): f"factor_{at}" for at, factor in enumerate(factors)}
    used = sorted({rows[rate] for factor in factors for rate in factor.rates})

    def spelt(factor: Expression, rate: str = "rate_{}") -> str:
        terms = factor.terms.items()
        return written({tuple(rate.format(rows[it]) for it in key): size for key, size in terms})

    known = [f"rate_{row} = rates[{row}, year]" for row in used]
    known += [f"{names[str(factor)]} = {spelt(factor)}" for factor in factors]
    products = [[names[str(factor)] for factor in product] for product in chances.columns]

    doubtful = [*factors, *(state.seen.complement() for state in cycle.states)]
    doubtful = list({str(it): it for it in doubtful if it.extremes()[0] < 0}.values())
    shares: list[str] = []
    shares_reverse: list[str] = []
    for rate, rivals in cycle.competing.items():
        row, room = rows[rate], " - ".join(["1.0", *(f"rates[{rows[it]}, year]" for it in rivals)])
        shares += [f"if is_share[{row}, year]:", f"    rates[{row}, year] *= {room}"]
        d_room = f"d_rates[{row}, year] * modelled[{row}, year]"
        shares_reverse[:0] = [
            f"if is_share[{row}, year]:",
            *(f"    d_rates[{rows[it]}, year] -= {d_room}" for it in rivals),
            f"    d_rates[{row}, year] *= {room}",
        ]
    forward = (f"chances[year, {at}] = {' * '.join(it) or '1.0'}" for at, it in enumerate(products))
    return {
        "share_out": _lines(shares),
        "share_out_reverse": _lines(shares_reverse),
        "chances_forward": _lines([*known, *forward]),
        "chances_reverse": _lines([*known, *_rates_reverse(factors, products, rows)]),
        "least": _lines(
            (f"least = min(least, first_lane({spelt(it, 'rates[{}, year]')}))" for it in doubtful),
            2,
        ),
    }


def _rates_reverse(
    factors: Sequence[Expression], products: Sequence[list[str]], rows: dict[str, int]
) -> Iterator[str]:
    """Factors share their terms, so the adjoint of each distinct term is summed once."""
    adjoints: dict[Factors, Terms] = {}
    for number, factor in enumerate(factors):
        if not factor.rates:
            continue
        name = f"factor_{number}"
        yield f"d_{name} = " + _sum(
            " * ".join([f"d_chances[year, {column}]", *product[:at], *product[at + 1 :]])
            for column, product in enumerate(products)
            for at in range(len(product))
            if product[at] == name
        )
        for term, coefficient in factor.terms.items():
            if term:
                adjoints.setdefault(term, {})[f"d_{name}",] = coefficient
    for at, terms in enumerate(adjoints.values()):
        yield f"d_term_{at} = {written(dict(sorted(terms.items(), key=lambda it: it[1] < 0)))}"
    for rate, row in rows.items():
        slopes = [
            " * ".join([f"d_term_{at}", *(f"rate_{rows[it]}" for it in term if it != rate)])
            for at, term in enumerate(adjoints)
            if rate in term
        ]
        if slopes and rate != SURVEYED:
            yield f"d_rates[{row}, year] += {_sum(slopes)}"


def _of_moves(_: LifeCycle, chances: Chances) -> dict[str, object]:
    states, visible = range(len(chances.states.families)), chances.states.visible
    moves = [(at, *ends) for at, ends in enumerate(chances.transitions)]
    # A visible state's term is the last to be ready, since sightings change it. So it comes last.
    inward = sorted(moves, key=lambda move: move[1] in visible)
    outward = sorted(moves, key=lambda move: move[2] in visible)
    return {
        "advance": _tuple(
            _sum(f"chances[year, {at}] * states[{s}]" for at, s, t in inward if t == to)
            for to in states
        ),
        "step_back": _tuple(
            _sum(f"chances[year, {at}] * following[{t}]" for at, s, t in outward if s == origin)
            for origin in states
        ),
        "transition_adjoints": _lines(
            f"d_chances[year, {at}] += states[{s}] * adjoint[{t}]" for at, s, t in moves
        ),
    }


def _of_entries(cycle: LifeCycle, chances: Chances) -> dict[str, object]:
    """The steps that read one probability for each state."""

    def times(entry: Entry, value: str, year: str = "year") -> str:
        if isinstance(entry, int):
            return f"chances[{year}, {entry}] * {value}"
        return "" if not entry else value if entry == 1 else f"{entry!r} * {value}"

    def adjoints(entries: list[Entry], each: Sequence[str], year: str = "year") -> Iterator[str]:
        for column in dict.fromkeys(it for it in entries if isinstance(it, int)):
            own = (
                it
                for it, e in zip(each, entries, strict=True)
                if isinstance(e, int) and e == column
            )
            yield f"d_chances[{year}, {column}] += {_sum(own)}"

    states = range(len(chances.lost))
    recruits, shares = list(enumerate(chances.recruits)), list(enumerate(chances.class_shares))
    stages = [list(cycle.stages).index(state.stage) for state in cycle.states]
    stages += [0] * (len(states) - len(stages))  # the dead have a share of 0
    first = [f"values[INITIAL + {stage}]" for stage in stages]
    return {
        "with_recruits": _tuple(
            _sum([f"states[{s}]", times(it, "recruits")]) for s, it in recruits
        ),
        "of_recruit": _sum(times(it, f"states[{s}]") for s, it in recruits),
        "recruit_adjoints": _lines(
            adjoints(chances.recruits, [f"recruits * adjoint[{s}]" for s in states])
        ),
        "lost": _tuple(
            f"chances[year, {it}]" if isinstance(it, int) else f"broadcast({it!r})"
            for it in chances.lost
        ),
        "loss_adjoints": _lines(adjoints(chances.lost, [f"adjoint[{s}]" for s in states])),
        "first_states": _tuple(_sum([times(it, first[s], "0")]) for s, it in shares),
        "first_states_reverse": _lines(
            [
                *(
                    f"d_{first[s]} += {times(it, f'adjoint[{s}]', '0')}"
                    for s, it in shares
                    if times(it, "1")
                ),
                *adjoints(
                    chances.class_shares, [f"{first[s]} * adjoint[{s}]" for s in states], "0"
                ),
            ]
        ),
    }


def _of_records(_: LifeCycle, chances: Chances) -> dict[str, object]:
    families, passes = chances.states.families, chances.states.passes
    states, place = range(len(families)), {s: at for at, s in enumerate(chances.states.visible)}
    links = [
        (f"[interval, {passes[s] * len(place) + place[t]}]", s, t)
        for s in passes
        for t in place
        if families[s] == families[t]
    ]
    return {
        "missed": _tuple(
            f"states[{s}]" + (f" * (1.0 - chances[year, seen + {place[s]}])" if s in place else "")
            for s in states
        ),
        "sighting_adjoints": _lines(
            f"d_chances[year, seen + {at}] -= states[{s}] * adjoint[{s}]" for s, at in place.items()
        ),
        "across": _tuple(
            _sum(f"matrices{cell} * states[{s}]" for cell, s, t in links if t == to)
            for to in states
        ),
        "across_adjoints": _lines(
            f"d_matrices{cell} += states[{s}] * adjoint[{t}]" for cell, s, t in links
        ),
        "across_back": _tuple(
            _sum(f"matrices{cell} * adjoint[{t}]" for cell, s, t in links if s == origin)
            for origin in states
        ),
        "visible_at": _tuple(f"numbers[row, {s}]" if s in place else _NOTHING for s in states),
        "set_visible": _lines(f"numbers[row, {s}] = states[{s}]" for s in place),
    }


def _of_tuples(cycle: LifeCycle, chances: Chances) -> dict[str, object]:
    states = range(len(chances.lost))
    nursing = [at for at, state in enumerate(cycle.states) if state.has_calf]
    return {
        "lanes": ", ".join("Lanes" for _ in states),
        "with_calves": _sum(f"states[{s}]" for s in nursing),
        "plus_calves": _tuple(f"states[{s}]" + " + value" * (s in nursing) for s in states),
        "set_reported": _lines(
            f"series[N_RATES + {row}, year] = {_sum(f'states[{s}]' for s in members)}"
            for row, members in enumerate(cycle.groups.values())
        ),
        "states_at": _tuple(f"numbers[row, {s}]" for s in states),
        "set_states": _lines(f"numbers[row, {s}] = states[{s}]" for s in states),
        "every_state": _tuple("value" for _ in states),
        "plus": _tuple(f"left[{s}] + right[{s}]" for s in states),
    }


def _sum(terms: Iterable[str]) -> str:
    return " + ".join(filter(None, terms)) or _NOTHING


def _tuple(items: Iterable[str]) -> str:
    return "(" + "".join(f"\n        {item}," for item in items) + "\n    )"


def _lines(lines: Iterable[str], depth: int = 1) -> str:
    return ("\n" + "    " * depth).join(lines) or "pass"


if __name__ == "__main__":
    GENERATED.write_text(source(RIGHT_WHALE), encoding="utf-8", newline="\n")
