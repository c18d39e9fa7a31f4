"""What `simest explain` prints and writes."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from rich.console import Console

from simest.core.files import write_whole
from simest.explanation.explained import NEEDED, OTHER_WAY, Explanation
from simest.formatting import counted, dashed, in_words, listed, number, year_ranges
from simest.performance.model_choice import LEVEL
from simest.presentation.catalogue import large_drop_warnings
from simest.presentation.outputs import (
    EXPLANATION_FILES,
    check_replaceable,
    csv_text,
    with_warnings,
)
from simest.presentation.page import render
from simest.presentation.quantities import the
from simest.presentation.style import GREY, INK, colour, legend_above, panels, styled
from simest.presentation.terminal import print_frame
from simest.presentation.trials import could_change, is_short, least_p_value, short_trial
from simest.variables import CAUSES

#: Two calving cycles.
_FEWEST_USUAL_YEARS = 6
_MOST_SENTENCES = 5
_NOT_ABSENT = "“Not needed” does not mean absent: the other causes can stand in for it."
#: What else can make a cause seem needed.
_LOOKALIKES = {
    "delta": "the test of early abortions detects a year’s delay that reaches first-time mothers "
    "too, and skipped conception, which was not tried, can give the same catalogue",
    "survival": "the test of deaths can be fooled, as by lasting differences between females",
}


def answer(found: Explanation) -> list[str]:
    """At most five sentences: the causes that are needed, their sizes, and what is left open."""
    causes = found.causes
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
        sentences = ["This catalogue gives no clear evidence of any cause of missing pairs."]
    if is_short(_size(found)):
        trial = short_trial(_size(found), "bootstrap catalogue")
        sentences = [f"In {trial}, {sentences[0][0].lower()}{sentences[0][1:]}"]
    sizes = [
        f"{_rate(row.Index)} averaged {_with_range(row, 'size', 2 + (row.Index == 'survival'))} "
        f"in {row.first_year}–{row.last_year}"
        for row in needed.itertuples()
    ]
    # With every cause free, the best fit finds some missing pairs even if nothing changed.
    if (missing := found.missing_pairs) >= 1 and (len(needed) or groups):
        sizes.append(
            f"the causes together took {missing:,.0f} pairs from the surveys since "
            f"{causes['first_year'].min()}"
        )
    if sizes:
        intervals = ", with 95% intervals" * (len(needed) > 0)
        sentences.append(f"By the best fit{intervals}, {listed(sizes)}.")
    if turned := causes.index[causes["verdict"] == OTHER_WAY].tolist():
        sentences.append(
            f"There was a change in {listed(map(_rate, turned))}, but on balance for the better."
        )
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
    lookalikes = [_LOOKALIKES[it] for it in needed.index if it in _LOOKALIKES]
    if doubts and lookalikes and len(sentences) < _MOST_SENTENCES - 1:
        sentences.append(f"Take care: {'; '.join(doubts)}.")
        return [*sentences, f"Also, {'; '.join(lookalikes)}."]
    doubts += lookalikes
    return sentences + [f"Take care: {'; '.join(doubts)}."] * bool(doubts)


def _size(found: Explanation) -> int:
    """The bootstrap catalogues for each cause."""
    return len(next(iter(found.bootstrap.values())))


def _provisional(found: Explanation) -> list[str]:
    """The causes whose verdicts a longer trial could change."""
    return [
        name
        for name, simulated in found.bootstrap.items()
        if could_change(found.causes["p_value"][name], len(simulated), LEVEL)
    ]


def _rate(cause: str) -> str:
    return the(CAUSES[cause].rate)


def _rival_groups(found: Explanation) -> list[str]:
    """In words, the smallest groups of causes of which one must act."""
    rivals = found.causes["rivals"].items()
    groups = {frozenset([name, *others.split()]) for name, others in rivals if others}
    return [
        listed(cause.words for name, cause in CAUSES.items() if name in group)
        for group in sorted(groups, key=sorted)
        if not any(other < group for other in groups)
    ]


def verdict_table(found: Explanation) -> pd.DataFrame:
    rows = {
        CAUSES[row.Index].words: {
            "verdict": row.verdict + " (provisional)" * (row.Index in _provisional(found)),
            "p": number(row.p_value),
            "missing pairs (95%)": _with_range(row, "missing", 0),
        }
        for row in found.causes.itertuples()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("cause")


def size_table(found: Explanation) -> pd.DataFrame:
    rows = {
        CAUSES[row.Index].words: {
            "rate": in_words(CAUSES[row.Index].rate),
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


def warnings_about(found: Explanation) -> list[str]:
    """Those about the input, and then the answer's own."""
    if found.fit.solution is None:
        return cautions(found)
    problem = found.fit.solution.problem
    doubts = (doubt.at("") for doubt in problem.model.doubts())
    return [*large_drop_warnings(problem.counts, found.dropped), *doubts, *cautions(found)]


def cautions(found: Explanation) -> list[str]:
    said = []
    if unsure := [CAUSES[name].words for name in _provisional(found)]:
        said.append(
            f"the verdict on {listed(unsure)} is provisional, since with {_size(found)} bootstrap "
            f"catalogues {least_p_value(_size(found))} (run 199 or more)"
        )
    if found.usual_years is not None and len(found.usual_years) < _FEWEST_USUAL_YEARS:
        said.append(
            f"the usual rates rest on {counted(len(found.usual_years), 'year')} alone "
            f"({dashed(year_ranges(found.usual_years))}), so the sizes and the missing pairs are "
            "unreliable"
        )
    if found.fit.status != "converged":
        said.append(f"the fit with every cause did not converge ({found.fit.message})")
    if failed := sum(int(np.isnan(own).sum()) for own in found.bootstrap.values()):
        said.append(
            f"{counted(failed, 'bootstrap catalogue')} could not be refitted; "
            "they make the p-values larger"
        )
    return said


def statistic_table(found: Explanation) -> pd.DataFrame:
    table = found.causes[["statistic", "threshold"]].map(number, decimals=1)
    return table.rename(index=lambda name: CAUSES[name].words)


def print_explanation(found: Explanation, console: Console, *, full: bool) -> None:
    if full:
        titles = {"no_cause": "with no cause", "fitted": "with every cause", "seen": "pairs seen"}
        for table in (
            found.pairs.map(number, decimals=0).rename(columns=titles),
            statistic_table(found),
        ):
            print_frame(console, table)
            console.line()
    print_frame(console, size_table(found), left=(0, 1))
    console.line()
    print_frame(console, verdict_table(found), left=(0, 1))


def json_object(found: Explanation) -> dict[str, Any]:
    causes = found.causes.assign(rivals=found.causes["rivals"].str.split()).to_dict("index")
    for row in causes.values():
        row |= {
            key: None for key, it in row.items() if isinstance(it, float) and not math.isfinite(it)
        }
    return {
        "causes": causes,
        "missing_pairs": found.missing_pairs,
        "bootstrap": _size(found),
        "answer": " ".join(answer(found)),
        "warnings": warnings_about(found),
    }


def write_explanation(found: Explanation, folder: str | Path) -> Path:
    """Write explanation.html, and the table of causes as explanation.csv.

    Args:
        found: The result of `explain`.
        folder: Made if need be. No file in it that simest did not write is replaced.

    Returns:
        The path of the page.

    Example:
        >>> import simest
        >>> found = simest.explain(simest.simulate("delta", seed=1).catalogue, bootstrap=19)
        >>> simest.write_explanation(found, "explained").name
        'explanation.html'
    """
    check_replaceable(Path(folder), EXPLANATION_FILES)
    page = render(
        "explanation.html",
        title="Which causes the catalogue needs",
        subtitle=found.source,
        sentences=answer(found),
        cautions=warnings_about(found),
        not_absent=_NOT_ABSENT,
        verdicts=verdict_table(found),
        statistics=statistic_table(found),
        sizes=size_table(found),
        n_bootstrap=_size(found),
        pairs=plot_explanation(found),
        tests=_bootstrap_figure(found),
    )
    causes = with_warnings(found.causes.reset_index(), warnings_about(found))
    write_whole(Path(folder, "explanation.csv"), csv_text(causes, "%.6g"))
    return page.write(Path(folder, "explanation.html"))


@styled()
def plot_explanation(found: Explanation) -> Figure:
    """The pairs that went missing, and how many of them each cause accounts for."""
    figure, (yearly, shares) = panels(1, 2, height=3.0)
    pairs, causes = found.pairs.loc[found.causes["first_year"].min() - 10 :], found.causes
    pairs = pairs.reindex(range(pairs.index[0], pairs.index[-1] + 1))  # no line crosses a gap
    yearly.plot(pairs["no_cause"], ".--", color=GREY, label="expected with no cause")
    yearly.plot(pairs["fitted"], ".-", color=colour(0), label="fitted with every cause")
    yearly.plot(pairs["seen"], "o", color=INK, label="observed")
    yearly.set(title="Mothers seen with a calf", xlabel="year", ylabel="pairs", ylim=(0, None))
    yearly.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    for at, row in enumerate(causes.itertuples()):
        shade = colour(1) if row.verdict == NEEDED else GREY
        shares.plot([row.missing_lower, row.missing_upper], [at, at], color=shade, linewidth=3)
        shares.plot(row.missing, at, "o", color=shade, markersize=8)
    marks = dict.fromkeys(_provisional(found), " (needed, provisionally)")
    labels = [
        CAUSES[name].words + marks.get(name, " (needed)") * (it == NEEDED)
        for name, it in causes["verdict"].items()
    ]
    shares.set_yticks(range(len(causes)), labels)
    shares.axvline(0, color=INK, linewidth=0.8)
    shares.set(title="Missing pairs by cause", ylim=(len(causes) - 0.5, -0.5))
    shares.set_xlabel("pairs, with 95% interval")
    shares.xaxis.set_major_locator(MaxNLocator(5))
    legend_above(figure)
    return figure


@styled()
def _bootstrap_figure(found: Explanation) -> Figure:
    figure, every = panels(1, len(found.causes), height=2.3, sharey=True)
    for axes, row in zip(every, found.causes.itertuples(), strict=True):
        simulated = found.bootstrap[row.Index]
        axes.hist(
            simulated[np.isfinite(simulated)], 15, color=GREY, label="simulated without the cause"
        )
        axes.axvline(row.statistic, color=colour(1), label="this catalogue")
        axes.set(title=CAUSES[row.Index].words, xlabel="test statistic", xlim=(0, None))
    every[0].set_ylabel("catalogues")
    legend_above(figure)
    return figure
