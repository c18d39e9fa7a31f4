"""The answer of `explain`: whether anything changed, in which family, and by which mechanism."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from simest.explanation.explained import NEEDED, NOT_NEEDED, OTHER_WAY, Explained
from simest.explanation.report import tables
from simest.explanation.ties import named_rivals
from simest.formatting import counted, dashed, listed, number, year_ranges
from simest.presentation.terms import Terms
from simest.presentation.trials import is_short, short_trial
from simest.variables import CAUSES, TESTS, by_family

#: Two calving cycles.
_FEWEST_USUAL_YEARS = 6
_MOST_SENTENCES, _MOST_ACCOUNTS = 5, 3


class Tie(NamedTuple):
    between: tuple[str, ...]
    data: str

    def __str__(self) -> str:
        return f"{TESTS[self.between[0]]} from {named_rivals(self.between[1:])}"


def ties(found: Explained) -> list[Tie]:
    """Between families; or if none are tied, between causes."""
    for level in (_families(found), found.causes):
        groups = [(str(name), *rivals.split()) for name, rivals in level["rivals"].items()]
        if distinct := {frozenset(it): it for it in groups[::-1] if it[1:]}:
            return [Tie(it, _data_for({*it})) for it in groups if it in distinct.values()]
    return []


def _data_for(tied: set[str]) -> str:
    """Each kind that is named at least doubles the deviance, in results/rivals/ties.csv."""
    if tied & {"detection", "sightings"}:
        return "second flights, or sightings of lone adults"
    if tied & {"survival", "deaths"}:
        return "known deaths, or sightings of lone adults"
    # A female is pregnant before either kind of abortion, so a test does not tell those apart.
    if "delta" in tied and tied != {"delta", "gamma"}:
        rest = ", though they single out only early abortions" * (len(tied) > 2)
        return f"pregnancy tests from the years of the change{rest}"
    if "maturity" in tied and "conception" not in tied:
        return "later surveys, to show if first calves came late"
    return "many more whales or sightings, if it can be done at all"


def not_tried(found: Explained) -> list[str]:
    """What could pass for one of the causes. A rate that is left free is allowed for."""
    known = CAUSES if found.cycle.has_published_rates else ("survival", "detection")
    absent = [
        CAUSES[name].words
        for name in known
        if name not in found.causes.index and CAUSES[name].rate not in found.untested
    ]
    who = "females" if found.cycle.births else "animals"
    differences = [f"lasting differences between {who}"] * (len(found.cycle.classes) < 2)
    return [*absent, "emigration", *differences, "errors in matching"]


def answer(found: Explained) -> list[str]:
    """At most five sentences, the last of which is always the caveat."""
    lead = _lead(found)
    if is_short(size := tables.n_bootstrap(found)):
        lead = f"In {short_trial(size, 'bootstrap catalogue')}, {lead[0].lower()}{lead[1:]}"
    parts = _sizes(found), _mechanisms(found), _breaking(found), _turned(found), _absence(found)
    said = [lead, *filter(None, parts)][: _MOST_SENTENCES - 1]
    doubts = [*cautions(found), *_lookalikes(found), f"{listed(not_tried(found))} were not tried"]
    return [*said, f"Take care: {'; '.join(doubts)}."]


def _families(found: Explained) -> pd.DataFrame:
    """In a result that an earlier release saved, each cause stands alone."""
    return found.causes if found.families is None else found.families


def _with(verdict: str, tests: pd.DataFrame) -> list[str]:
    return tests.index[tests["verdict"] == verdict].tolist()


def _named(tests: Iterable[str]) -> str:
    return listed(TESTS[name] for name in tests)


def _changed(found: Explained) -> bool:
    return found.overall is not None and found.overall["verdict"] != NOT_NEEDED


def _lead(found: Explained) -> str:
    families = _families(found)
    if needed := _with(NEEDED, families):
        if found.overall is not None and not _changed(found):
            return (
                "This catalogue gives no clear evidence that anything changed "
                f"(p = {number(found.overall['p_value'])}), so its need for {_named(needed)} may "
                "be a false alarm among many tests."
            )
        others = _named(families.index.drop(needed))
        stand_in = f", which {others} cannot stand in for" * bool(others)
        return f"This catalogue needs {_named(needed)}{stand_in}."
    if tied := families.index[families["rivals"] != ""].tolist():
        group = [tied[0], *families["rivals"][tied[0]].split()]
        either = " or ".join(TESTS[name] for name in families.index if name in group)
        return f"Something changed, but this catalogue cannot tell whether it was {either}."
    if _changed(found) and not _with(OTHER_WAY, families):
        return "Something changed, but this catalogue cannot tell what."
    pairs = Terms((found.cycle,)).pairs
    return f"This catalogue gives no clear evidence of any cause of missing {pairs}."


def _sizes(found: Explained) -> str:
    """Only of what is needed: the best fit finds some missing pairs even if nothing changed."""
    terms, causes, families = Terms((found.cycle,)), found.causes, _families(found)
    losses = [
        f"{TESTS[row.Index]} took {tables.with_range(row, 'missing', 0)} {terms.pairs}"
        for row in families.loc[_with(NEEDED, families)].itertuples()
    ]
    if not losses and found.overall is not None and found.overall["verdict"] == NEEDED:
        losses = [f"it took {tables.with_range(found.overall, 'missing', 0)} {terms.pairs}"]
    if not losses:
        return ""
    losses[-1] += f" from the surveys since {causes['first_year'].min()}"
    rates = [
        f"{terms.the(CAUSES[row.Index].rate)} averaged "
        f"{tables.with_range(row, 'size', 2 + (row.Index == 'survival'))} "
        f"in {row.first_year}–{row.last_year}"
        for row in causes.loc[_with(NEEDED, causes)].itertuples()
    ]
    return f"By the best fit, with 95% intervals, {'; '.join([listed(losses), *rates])}."


def _mechanisms(found: Explained) -> str:
    mechanisms = by_family(found.causes.index).get("breeding", ())
    if found.families is None or not mechanisms[1:]:
        return ""
    needed = _with(NEEDED, found.causes.loc[list(mechanisms)])
    if not found.accounts:
        if not needed:
            return ""
        return (
            "It gives no clear evidence of a fall in breeding as a whole, so its need for "
            f"{_named(needed)} may be a false alarm among many tests."
        )
    certain = [*needed, *_with(OTHER_WAY, found.causes)]
    ways = [[name for name in account if name not in certain] for account in found.accounts]
    needs = f"it needs {_named(needed)}" * bool(needed)
    if not ways[1:]:
        alone = f", and {_named(ways[0])} as well" if needs else f"only {_named(ways[0])} would do"
        said = needs + alone * any(ways)
        return f"Among the mechanisms of breeding that were tested, {said}." * bool(said)
    each = [" with ".join(TESTS[name] for name in way) for way in ways[:_MOST_ACCOUNTS]]
    each += [counted(len(ways) - len(each), "other account")] * (len(ways) > len(each))
    fits = f"the catalogue fits {', or '.join(each)}"
    if needed:
        return f"Within breeding {needs}, and cannot tell what else acted: {fits}."
    short = [name for name in mechanisms if [name] not in ways and name not in certain]
    alone = f"; {_named(short)} would not do alone" * (0 < len(short) < len(mechanisms))
    return f"It cannot tell the mechanism: {fits}{alone}."


def _breaking(found: Explained) -> str:
    return next((f"To tell {tie} would take {tie.data}." for tie in ties(found)), "")


def _turned(found: Explained) -> str:
    terms = Terms((found.cycle,))
    turned = [terms.the(CAUSES[name].rate) for name in _with(OTHER_WAY, found.causes)]
    turned = turned or ["breeding"] * ("breeding" in _with(OTHER_WAY, _families(found)))
    return f"There was a change in {listed(turned)}, but on balance for the better." * bool(turned)


def _absence(found: Explained) -> str:
    families = _families(found)
    if _changed(found) or (families["verdict"] != NOT_NEEDED).any():
        spare = _with(NOT_NEEDED, found.causes)
        return "A cause that is not needed may still be acting." * bool(spare)
    return (
        "That does not show that nothing changed: a small catalogue gives these tests little "
        "power, since every cause is estimated at once."
    )


def _lookalikes(found: Explained) -> list[str]:
    """What else can make a cause seem needed."""
    words = {"survival": "emigration, or lasting differences in detection, can pass for deaths"}
    if found.cycle.has_published_rates:
        words["detection"] = "losing a whole calving cycle can pass for a missed sighting"
    if TESTS["conception"] in not_tried(found):
        words["delta"] = "skipped conception can give the same catalogue as early abortions"
    return [words[name] for name in _with(NEEDED, found.causes) if name in words]


def cautions(found: Explained) -> list[str]:
    said, terms, size = [], Terms((found.cycle,)), tables.n_bootstrap(found)
    # A change in α moves few pairs. It is freed so that it cannot pass for a cause.
    is_usual = found.cycle.has_published_rates
    if untested := [name for name in found.untested if not (is_usual and name == "alpha")]:
        were = "were" if untested[1:] else "was"
        said.append(
            f"{listed(map(terms.the, untested))} {were} left free to change, and not tested"
        )
    if found.is_conditional:
        said.append(
            f"the likelihood is conditional, so the missing {terms.pairs} are only those of "
            f"{terms.animal}s already seen{' as adults' * bool(found.cycle.births)}"
        )
    if unsure := tables.provisional(found):
        said.append(
            f"{size} bootstrap catalogues are too few to settle {counted(len(unsure), 'verdict')}, "
            "marked as provisional (run 199 or more)"
        )
    if found.usual_years is not None and len(found.usual_years) < _FEWEST_USUAL_YEARS:
        said.append(
            f"the usual rates rest on {counted(len(found.usual_years), 'year')} alone "
            f"({dashed(year_ranges(found.usual_years))}), so the sizes and the missing "
            f"{terms.pairs} are unreliable"
        )
    if found.fit.status != "converged":
        said.append(f"the fit with every cause did not converge ({found.fit.message})")
    tests = tables.every_test(found).index
    if failed := sum(int(np.isnan(tables.simulated(found, test)).sum()) for test in tests):
        said.append(
            f"{counted(failed, 'bootstrap catalogue')} could not be refitted; "
            "they make the p-values larger"
        )
    return said
