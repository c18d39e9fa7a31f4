"""The rank, the ridges and their combinations: in sentences, and as tables."""

from collections.abc import Iterable

import pandas as pd

from simest.assessment.report.ridges import intervals, maturity_assumption
from simest.estimation.redundancy.ridges import OTHER_DATA, Combination, Ridge, symbol_of
from simest.estimation.verdicts import MATURITY, NOTHING, PENALTIES, RANDOM_EFFECTS
from simest.formatting import counted, listed, number
from simest.identifiability.identified import Identified
from simest.identifiability.report.names import by_interest, is_minor, label
from simest.identifiability.report.tables import standard_error
from simest.presentation.terms import terms_of

_SET_BY = {
    NOTHING: "nothing",
    PENALTIES: "the penalties",
    RANDOM_EFFECTS: "the random effects",
    MATURITY: "the maturity curve",
    OTHER_DATA: "the other data",
}
#: The ranges that fit on about one line.
_MOST_RANGES = 3


def rank_sentence(found: Identified) -> str:
    whole = found.redundancy
    text = (
        f"The likelihood has rank {whole.rank} in "
        f"{counted(whole.rank + whole.deficiency, 'parameter')}: deficiency {whole.deficiency}"
    )
    parts = {RANDOM_EFFECTS: whole.from_random_effects, PENALTIES: whole.from_penalties}
    if made_up := [f"{_SET_BY[name]} close {count}" for name, count in parts.items() if count]:
        return f"{text}, of which {listed(made_up)}."
    if formal := sum(it.dimension for it in found.ridges if it.set_by == (MATURITY,)):
        return f"{text}, but {formal} more if newly mature females could start in any stage."
    return f"{text}."


def of_intervals(found: Identified) -> list[str]:
    """Of the first ridge that is closed only by assuming how females mature."""
    if not (ridges := [it for it in found.ridges if it.set_by == (MATURITY,)]):
        return []
    ridge, glossary = ridges[0], found.model.glossary
    names = listed(symbol_of(name, glossary) for name in ridge.parameters)
    known = len(ridge.parameters) - ridge.dimension
    formulas = listed((it.formula for it in ridge.combinations), most=None)
    formulas = f"{':' if len(ridge.combinations) == known else ', including'} {formulas}"
    return [
        f"{intervals(terms_of(found.model)).capitalize()} determine only "
        f"{counted(known, 'combination')} of {names}{formulas * bool(ridge.combinations)}.",
        f"Each rate’s own value comes only from assuming {maturity_assumption(found.model.cycle)}.",
    ]


def ranges_sentence(found: Identified) -> list[str]:
    """Of the parameters that are of most interest."""
    ranges = {name: ends for ridge in found.ridges for name, ends in ridge.ranges.items()}
    main = [it for names in by_interest(ranges) for it in names[::-1] if not is_minor(it, found)]
    said = [
        f"{symbol_of(name, found.model.glossary)} {_span(ranges[name])}"
        for name in main[:_MOST_RANGES]
    ]
    ridges = "the ridge" if len(found.ridges) == 1 else counted(len(found.ridges), "ridge")
    return [f"Along {ridges}: {'; '.join(said)}."] if said else []


def combination_table(found: Identified, most: int | None = None) -> pd.DataFrame:
    terms = terms_of(found.model)
    rows = [
        (one.formula, number(one.estimate), standard_error(one.se), data)
        for ridge in found.ridges
        for data in [intervals(terms) if ridge.of_intervals else "all the data"]
        for one in ridge.combinations
    ]
    columns = ["estimable combination", "estimate", "SE", "determined by"]
    return pd.DataFrame(rows[:most], columns=columns).set_index(columns[0])


def ridge_table(found: Identified) -> pd.DataFrame:
    rows = [
        (label([name], found), str(at), "at least " * (not ridge.is_followed) + _span(ends), closed)
        for at, ridge in enumerate(found.ridges, 1)
        for closed in [_closed_by(ridge)]
        for name, ends in ridge.ranges.items()
    ]
    columns = ["parameter", "ridge", "range along it", "ridge closed by"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[0])


def without_effect(found: Identified) -> list[str]:
    names = [label(it, found) for it in by_interest(found.redundancy.without_effect)]
    return [f"Not counted, since no data bear on them: {'; '.join(names)}."] if names else []


def totals(found: Identified) -> dict[str, int]:
    whole = found.redundancy
    return {
        "rank": whole.rank,
        "deficiency": whole.deficiency,
        "deficiency_from_random_effects": whole.from_random_effects,
        "deficiency_from_penalties": whole.from_penalties,
    }


def data_tables(found: Identified) -> dict[str, pd.DataFrame]:
    numbered = list(enumerate(found.ridges, 1))
    combinations = [(at, *one) for at, ridge in numbered for one in ridge.combinations]
    ranges = [
        (at, name, *ends, ridge.is_followed, ridge.dimension, ", ".join(ridge.set_by))
        for at, ridge in numbered
        for name, ends in ridge.ranges.items()
    ]
    columns = ["ridge", "parameter", "lower", "upper", "is_followed", "dimension", "set_by"]
    return {
        "combinations": pd.DataFrame(combinations, columns=["ridge", *Combination._fields]),
        "ridges": pd.DataFrame(ranges, columns=columns),
    }


def _closed_by(ridge: Ridge) -> str:
    sources = listed(_SET_BY[it] for it in ridge.set_by if it != NOTHING)
    return f"{sources}, in part" if sources and NOTHING in ridge.set_by else sources or "nothing"


def _span(ends: Iterable[float]) -> str:
    return " to ".join(map(number, ends))
