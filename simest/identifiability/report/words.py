"""The answer of `identify`, in sentences."""

import re
from itertools import accumulate

import pandas as pd

from simest.assessment.report.minima import about_other_minima
from simest.formatting import counted, listed
from simest.identifiability.identified import Identified
from simest.identifiability.report.names import by_interest, is_minor, label, stem
from simest.identifiability.report.redundancy import of_intervals
from simest.presentation.terms import terms_of

_MOST_SENTENCES = 4
#: The characters that a sentence may spend on naming parameters.
_LONGEST_LIST = 110
_UNDETERMINED = {
    "not estimable": "Nothing determines {}: other values fit just as well.",
    "set by penalties": "The model’s penalties, and not the data, set {}.",
    "set by maturity curve": "The assumed maturity curve, and not the data, sets {}.",
}
_DOUBTFUL = {
    "weak": "The data say little about {}.",
    "leans on penalties": "The penalties supply most of the precision of {}.",
    "on a bound": "The estimate is at the edge of its range for {}.",
}


def answer(found: Identified) -> list[str]:
    """The main sentence is first. They speak of the demographic parameters."""
    table = found.parameters
    table = table.loc[[not is_minor(name, found) for name in table.index]]
    if not found.model.is_conditional:  # where detection is often the only other rate
        table = table[table.index.map(stem) != "p_adult"]
    formal = of_intervals(found)
    if formal:
        table = table[table.verdict != "set by maturity curve"]
    given = dict(list(table.groupby("verdict")))

    def said(forms: dict[str, str]) -> list[str]:
        penalties = "penalties" + " and the other populations" * bool(found.model.borrowed)
        forms = {it: form.replace("penalties", penalties) for it, form in forms.items()}
        return [form.format(_named(given[it], found)) for it, form in forms.items() if it in given]

    sentences, assumed = said(_UNDETERMINED), _resting_on_random_effects(table, found)
    if sentences:
        sentences[1:1] = _confounding(next(given[it] for it in _UNDETERMINED if it in given), found)
    elif "weak" not in given and not assumed and not formal:
        abundance = "" if found.model.is_conditional else "abundance, and "
        sentences = [f"The data inform {abundance}every rate that this model estimates."]
    sentences = [*formal, *sentences, *said(_DOUBTFUL), *assumed]
    after = len(formal) or 1
    sentences[after:after] = [
        f"T{one.brief[1:]}; the intervals span them all."
        for one in about_other_minima(found.fit, terms_of(found.model))
    ]
    if found.fit.status != "converged":
        sentences.insert(0, "The fit did not converge, so everything here may be wrong.")
    if "estimable" not in given:
        return sentences[:_MOST_SENTENCES]
    determined = f"If the model is right, the data determine {_named(given['estimable'], found)}."
    return [*sentences[: _MOST_SENTENCES - 1], determined]


def _resting_on_random_effects(table: pd.DataFrame, found: Identified) -> list[str]:
    """A random rate's own years always do, so only the other quantities are worth a sentence."""
    assert found.fit.solution is not None
    random = found.fit.solution.problem.sigmas
    rows = table[table.verdict.str.endswith("random effects") & ~table.index.map(stem).isin(random)]
    if rows.empty:
        return []
    rates = listed(map(terms_of(found.model).the, random))
    return [
        f"Most of the precision of {_named(rows, found)} comes from assuming that "
        f"{rates} {'vary' if len(random) > 1 else 'varies'} only at random "
        "from year to year."
    ]


def shares_note(found: Identified) -> str:
    """How a direction measures a rate that competes with others."""
    cycle, variables = found.model.cycle, found.model.glossary.variables
    notes = []
    for rate, others in cycle.competing.items():
        own, *rest = (variables[name].symbol.replace("_", " ") for name in (rate, *others))
        is_delta = cycle.has_published_rates and (rate, others) == ("delta", ("gamma",))
        whole = "the pregnancies with no late abortion" if is_delta else "what is left"
        notes.append(f"Here {own} is taken as a share of {whole}, {' − '.join(['1', *rest])}. ")
    return "".join(notes)


def basis(found: Identified) -> str:
    span = f"{found.fit.years[0]}–{found.fit.years[-1]}"
    text = f"The model was fitted to the catalogue of {span}."
    if found.expected:
        text = (
            f"The model was fitted to the counts expected in {span}. The standard deviations of "
            "its random effects and sighting penalties are held at what a typical catalogue "
            "would give."
        )
    if found.fit.status != "converged":
        text += f" The fit did not converge: {found.fit.message}."
    return text


def _named(rows: pd.DataFrame, found: Identified) -> str:
    labels = [_idiomatic(f"the {label(names, found)}") for names in by_interest(rows.index)]
    n_named = max(1, sum(length <= _LONGEST_LIST for length in accumulate(map(len, labels))))
    if n_named < len(labels):
        labels[n_named:] = [counted(len(labels) - n_named, "other parameter")]
    if len(labels) > 1 and any(" and " in one for one in labels):
        return f"{', '.join(labels[:-1])}, and {labels[-1]}"
    return listed(labels)


def _idiomatic(words: str) -> str:
    for plain in ("survival", "calf survival", "total abundance"):
        words = words.replace(f"the {plain}", plain)
    return re.sub("the (?=parous|females)", "the number of ", words)


def _confounding(rows: pd.DataFrame, found: Identified) -> list[str]:
    """The foremost quantity, and the one that is most often its closest rival."""
    names = by_interest(rows.index)[0]
    for ridge in found.ridges:
        shared = [name for name in names if name in ridge.parameters]
        if shared and (others := [name for name in ridge.parameters if name not in shared]):
            main = found.parameters.loc[[it for it in others if not is_minor(it, found)] or others]
            first, rest = _idiomatic(f"the {label(shared, found)}"), _named(main, found)
            return [f"No amount of data could separate {first} from {rest}."]
    closest = rows.loc[names, "confounded_with"].str.split(", ").str[0]
    closest = closest[closest != ""]
    if closest.empty:
        return []
    rivals = closest[closest.map(stem) == closest.map(stem).mode()[0]]
    own, other = (label(list(part), found) for part in (rivals.index, rivals))
    return [_idiomatic(f"The data cannot separate the {own} from the {other}.")]
