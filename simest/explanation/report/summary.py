"""The test of each cause in words and tables."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from simest.core.life_cycles.files import RIGHT_WHALE
from simest.explanation.explained import NEEDED, OTHER_WAY, Explained
from simest.explanation.report import figures
from simest.formatting import counted, dashed, listed, number, year_ranges
from simest.performance.model_choice import LEVEL
from simest.presentation.blocks import Block, Table
from simest.presentation.catalogue import large_drop_warnings
from simest.presentation.outputs import (
    PAGE_MARK,
    csv_text,
    first_line,
    with_warnings,
)
from simest.presentation.page import Page
from simest.presentation.summary import Figures, Files, Screen, Summary
from simest.presentation.terms import Terms
from simest.presentation.trials import could_change, is_short, least_p_value, short_trial
from simest.variables import CAUSES

#: Two calving cycles.
_FEWEST_USUAL_YEARS = 6
_MOST_SENTENCES = 5
_NOT_ABSENT = "“Not needed” does not mean absent: the other causes can stand in for it."


def _terms(found: Explained) -> Terms:
    return Terms((found.cycle,))


def _lookalikes(found: Explained) -> dict[str, str]:
    """What else can make a cause seem needed."""
    delay = "the test of early abortions detects a year’s delay that reaches first-time mothers too"
    if "conception" not in found.untested:
        delay += ", and skipped conception, which was not tried, can give the same catalogue"
    who = "females" if found.cycle.births else "animals"
    deaths = f"the test of deaths can be fooled, as by lasting differences between {who}"
    return {"delta": delay, "survival": deaths}


class ExplanationSummary(Summary[Explained]):
    MARKS: ClassVar = {
        "explanation.html": PAGE_MARK,
        "explanation.csv": first_line("cause,verdict,rivals,statistic,"),
    }
    PARTS = ("causes", "pairs", "plot()")

    def answer(self) -> list[str]:
        return answer(self.found)

    def warnings(self) -> list[str]:
        """Those about the input, and then the answer's own."""
        found = self.found
        if found.fit.solution is None:
            return cautions(found)
        problem = found.fit.solution.problem
        doubts = (doubt.at("") for doubt in problem.model.doubts())
        return [*large_drop_warnings(problem.counts, found.dropped), *doubts, *cautions(found)]

    def tables(self, screen: Screen) -> Iterator[Block]:
        if screen.full:
            titles = {
                "no_cause": "with no cause",
                "fitted": "with every cause",
                "seen": "pairs seen" if _terms(self.found).sees_mothers else "seen",
            }
            pairs = self.found.pairs.map(number, decimals=0).rename(columns=titles)
            yield from (Table.of(pairs), "", Table.of(statistic_table(self.found)), "")
        yield from (Table.of(size_table(self.found), (0, 1)), "", *self.brief())

    def brief(self) -> Iterator[Block]:
        yield Table.of(verdict_table(self.found), (0, 1))

    def numbers(self) -> dict[str, Any]:
        causes = self.found.causes
        return {
            "causes": causes.assign(rivals=causes["rivals"].str.split()).to_dict("index"),
            "missing_pairs": self.found.missing_pairs,
            "bootstrap": _size(self.found),
            **({"untested": list(self.found.untested)} if self.found.untested else {}),
        }

    def contents(self) -> dict[str, Any]:
        return {
            "causes": self.found.causes.reset_index(),
            "pairs": self.found.pairs.reset_index(),
            ".labels": {name: cause.words for name, cause in CAUSES.items()},
        }

    def figures(self) -> Figures:
        return {"causes": partial(figures.missing_pairs, self.found, _provisional(self.found))}

    def files(self) -> Files:
        causes = with_warnings(self.found.causes.reset_index(), self.warnings())
        return {"explanation.csv": csv_text(causes, "%.6g")}

    def page(self, folder: Path) -> Page:
        found = self.found
        return self.render(
            "explanation/report/page.html",
            "Which causes the catalogue needs",
            subtitle=found.source,
            found=found,
            terms=_terms(found),
            is_published=found.cycle.table == RIGHT_WHALE.table,
            not_absent=_NOT_ABSENT,
            verdicts=verdict_table(found),
            statistics=statistic_table(found),
            sizes=size_table(found),
            n_bootstrap=_size(found),
            pairs=self.plot(),
            tests=figures.bootstrap_statistics(found),
        )


def answer(found: Explained) -> list[str]:
    """At most five sentences: the causes that are needed, their sizes, and what is left open."""
    causes, terms = found.causes, _terms(found)
    needed = causes[causes["verdict"] == NEEDED]
    groups = _rival_groups(found)
    if len(needed):
        named = listed(CAUSES[name].words for name in needed.index)
        others = listed(CAUSES[name].words for name in causes.index.drop(needed.index))
        sentences = [
            f"This catalogue needs {named}, among the causes tested: "
            + f"{others} cannot take their place, and " * bool(others)
            + "other causes were not tried."
        ]
    elif groups:
        sentences = ["No one cause is needed by itself, among those tested."]
    else:
        sentences = [
            f"This catalogue gives no clear evidence of any cause of missing {terms.pairs}."
        ]
    if is_short(_size(found)):
        trial = short_trial(_size(found), "bootstrap catalogue")
        sentences = [f"In {trial}, {sentences[0][0].lower()}{sentences[0][1:]}"]
    sizes = [
        f"{_rate(found, row.Index)} averaged "
        f"{_with_range(row, 'size', 2 + (row.Index == 'survival'))} "
        f"in {row.first_year}–{row.last_year}"
        for row in needed.itertuples()
    ]
    # With every cause free, the best fit finds some missing pairs even if nothing changed.
    if (missing := found.missing_pairs) >= 1 and (len(needed) or groups):
        sizes.append(
            f"the causes together took {missing:,.0f} {terms.pairs} from the surveys since "
            f"{causes['first_year'].min()}"
        )
    if sizes:
        intervals = ", with 95% intervals" * (len(needed) > 0)
        sentences.append(f"By the best fit{intervals}, {listed(sizes)}.")
    if turned := causes.index[causes["verdict"] == OTHER_WAY].tolist():
        rates = listed(_rate(found, cause) for cause in turned)
        sentences.append(f"There was a change in {rates}, but on balance for the better.")
    if groups:
        either = ", and at least one of ".join(groups)
        sentences.append(f"The catalogue needs at least one of {either}, but cannot tell which.")
    elif not len(needed):
        sentences.append(
            "That does not show that nothing changed: a small catalogue gives these tests little "
            "power, since every cause is estimated at once."
        )
    elif len(needed) + len(turned) < len(causes):
        sentences.append("A cause that is not needed may still be acting.")
    doubts = cautions(found)
    lookalikes = [words for it, words in _lookalikes(found).items() if it in needed.index]
    if doubts and lookalikes and len(sentences) < _MOST_SENTENCES - 1:
        sentences.append(f"Take care: {'; '.join(doubts)}.")
        return [*sentences, f"Also, {'; '.join(lookalikes)}."]
    doubts += lookalikes
    return sentences + [f"Take care: {'; '.join(doubts)}."] * bool(doubts)


def _size(found: Explained) -> int:
    """The bootstrap catalogues for each cause."""
    return len(next(iter(found.bootstrap.values())))


def _provisional(found: Explained) -> list[str]:
    """The causes whose verdicts a longer trial could change."""
    return [
        name
        for name, simulated in found.bootstrap.items()
        if could_change(found.causes["p_value"][name], len(simulated), LEVEL)
    ]


def _rate(found: Explained, cause: str) -> str:
    return _terms(found).the(CAUSES[cause].rate)


def _rival_groups(found: Explained) -> list[str]:
    """In words, the smallest groups of causes of which one must act."""
    rivals = found.causes["rivals"].items()
    groups = {frozenset([name, *others.split()]) for name, others in rivals if others}
    return [
        listed(cause.words for name, cause in CAUSES.items() if name in group)
        for group in sorted(groups, key=sorted)
        if not any(other < group for other in groups)
    ]


def verdict_table(found: Explained) -> pd.DataFrame:
    rows = {
        CAUSES[row.Index].words: {
            "verdict": row.verdict + " (provisional)" * (row.Index in _provisional(found)),
            "p": number(row.p_value),
            f"missing {_terms(found).pairs} (95%)": _with_range(row, "missing", 0),
        }
        for row in found.causes.itertuples()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("cause")


def size_table(found: Explained) -> pd.DataFrame:
    rows = {
        CAUSES[row.Index].words: {
            "rate": _terms(found).words(CAUSES[row.Index].rate),
            "years": f"{row.first_year}–{row.last_year}",
            "usual": number(row.usual),
            "mean (95%)": _with_range(row, "size", 3),
        }
        for row in found.causes.itertuples()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("cause")


def _with_range(row: Any, name: str, decimals: int) -> str:
    ends = (number(getattr(row, name + end), decimals) for end in ("", "_lower", "_upper"))
    return "{} ({} to {})".format(*ends)


def cautions(found: Explained) -> list[str]:
    said, terms = [], _terms(found)
    if found.untested:
        were = "were" if found.untested[1:] else "was"
        said.append(
            f"{listed(map(terms.the, found.untested))} {were} left free to change, and not tested"
        )
    if found.is_conditional:
        said.append(
            f"the likelihood is conditional, so the missing {terms.pairs} are only those of "
            f"{terms.animal}s already seen{' as adults' * bool(found.cycle.births)}"
        )
    if unsure := [CAUSES[name].words for name in _provisional(found)]:
        said.append(
            f"the verdict on {listed(unsure)} is provisional, since with {_size(found)} bootstrap "
            f"catalogues {least_p_value(_size(found))} (run 199 or more)"
        )
    if found.usual_years is not None and len(found.usual_years) < _FEWEST_USUAL_YEARS:
        said.append(
            f"the usual rates rest on {counted(len(found.usual_years), 'year')} alone "
            f"({dashed(year_ranges(found.usual_years))}), so the sizes and the missing "
            f"{terms.pairs} are unreliable"
        )
    if found.fit.status != "converged":
        said.append(f"the fit with every cause did not converge ({found.fit.message})")
    if failed := sum(int(np.isnan(own).sum()) for own in found.bootstrap.values()):
        said.append(
            f"{counted(failed, 'bootstrap catalogue')} could not be refitted; "
            "they make the p-values larger"
        )
    return said


def statistic_table(found: Explained) -> pd.DataFrame:
    table = found.causes[["statistic", "threshold"]].map(number, decimals=1)
    return table.rename(index=lambda name: CAUSES[name].words)
