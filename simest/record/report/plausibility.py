"""The summary of where a published record falls among simulated catalogues."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import PercentFormatter

from simest.formatting import counted, dashed, in_words, joined, number, quoted, year_ranges
from simest.presentation.blocks import Block, Line, Table
from simest.presentation.outputs import (
    PAGE_MARK,
    csv_text,
    first_line,
)
from simest.presentation.page import Page, flagged
from simest.presentation.style import GREY, INK, colour, legend_above, panels, styled
from simest.presentation.summary import Figures, Files, Screen, Summary
from simest.presentation.trials import could_change, is_short, short_trial
from simest.record.figures import Figure, on_scale
from simest.record.plausibility import (
    IMPLAUSIBLE,
    LEVEL,
    PLAUSIBLE,
    TOO_WIDE,
    WIDE,
    Plausibility,
)

_COUNTS = {
    "field_counts": "field count in",
    "mothers": "mothers seen in",
    "cows": "cows to",
    "resightings": "resightings to",
    "calves": "calves to",
}
_GROUPS = {
    "field_counts": "field counts",
    "mothers": "mothers seen",
    "cows": "cows catalogued",
    "resightings": "resightings",
    "calves": "calves catalogued",
}
_INSIDE: dict[str, Any] = {"color": colour(0), "marker": "o", "label": "inside the 95% range"}
_OUTSIDE: dict[str, Any] = {"color": colour(1), "marker": "s", "label": "outside it"}
_VERDICTS = {
    PLAUSIBLE: "This operating model could have given the published record, which does not show "
    "that it is the true one",
    IMPLAUSIBLE: "This operating model is unlikely to have given the published record",
    TOO_WIDE: "The published record lies among this operating model’s catalogues, but they vary "
    "too widely for that to mean much",
}
_MOST_MISSES_PRINTED = 8
#: The figure's axis ends this many times a figure's own precision from its published value.
_AXIS = 8


class PlausibilitySummary(Summary[Plausibility]):
    MARKS: ClassVar = {
        "plausibility.html": PAGE_MARK,
        "figures.csv": first_line("figure,group,published,median,"),
    }
    PARTS = ("figures", "simulated", "plot()")

    def answer(self) -> list[str]:
        return answer(self.found)

    def tables(self, screen: Screen) -> Iterator[Block]:
        """The first few misses, or every value; then a row for each group of values."""
        table = figure_table(self.found).rename(columns={"percentile": "%ile"})
        missed = table["verdict"] == "missed"
        shown = table if screen.full else table[missed].head(_MOST_MISSES_PRINTED)
        names = [
            name if part == "counts" else f"{part.removesuffix(' fit')}: {name}"
            for part, name in shown.index
        ]
        if len(shown):
            yield from (Table.of(shown.set_axis(pd.Index(names, name="value")), (0, 5)), "")
        yield Table.of(group_table(self.found))
        if len(shown) < len(table):
            yield Line(f"--full prints all {len(table)} values.")

    def numbers(self) -> dict[str, Any]:
        found = self.found
        figures = found.figures.to_dict("index")
        return {"verdict": found.verdict, "p_value": found.p_value, "figures": figures}

    def figures(self) -> Figures:
        return {"record": partial(_percentiles, self.found)}

    def files(self) -> Files:
        return {"figures.csv": csv_text(self.found.figures.reset_index(), "%.6g")}

    def page(self, folder: Path) -> Page:
        found = self.found
        table, record = figure_table(found), found.record
        table["verdict"] = pd.Series(
            [flagged(it, it == "missed") for it in table["verdict"]], table.index, object
        )
        sources = {
            kind.replace("_", " "): it.source for kind, it in record.counts.items() if it.by_year
        }
        sources |= {f"{name} fit": fit.source for name, fit in record.fits.items()}
        return self.render(
            "record/report/plausibility.html",
            "Could this operating model have given the record?",
            n_catalogues=len(found.simulated),
            wide=WIDE,
            overview=self.plot(),
            groups=group_table(found),
            drawing=_positions(found),
            tables={part: rows.droplevel(0) for part, rows in table.groupby(level=0, sort=False)},
            sources=pd.DataFrame({"source": sources}),
        )


def label(figure: Figure) -> str:
    if figure.kind == "count":
        return f"{_COUNTS[figure.group]} {figure.year}"
    words = in_words(figure.name)
    return {"se": f"SE of {words}", "difference": f"{words}, less {figure.less}"}.get(
        figure.kind, words
    )


def _section(figure: Figure) -> str:
    return "counts" if figure.kind == "count" else f"{figure.group} fit"


def answer(found: Plausibility) -> list[str]:
    """At most five sentences: the joint verdict, the misses, and what was not tested."""
    judged = found.judged
    missed, wide = (judged["verdict"] == "missed").sum(), (judged["spread"] > WIDE).sum()
    evidence, size = f"joint p = {number(found.p_value)}", len(found.simulated)
    if is_short(size):
        evidence += f", from {short_trial(size, 'catalogue')}"
        evidence += "; a longer one could change this" * could_change(found.p_value, size, LEVEL)
    sentences = [
        f"{_VERDICTS[found.verdict]} ({evidence}).",
        f"Of {counted(len(judged), 'published value')}, {missed} {'lies' if missed == 1 else 'lie'}"
        f" outside the 95% range of {size:,} simulated catalogues; sampling "
        f"variation alone would put about {0.05 * len(judged):.0f} there.",
    ]
    if outside := len(found.outside_unjudged):
        why = found.record.why_not_judged.rstrip(".") or "the record says not to judge them"
        sentences.append(
            f"{counted(outside, 'other value')} {'lies' if outside == 1 else 'lie'} outside too, "
            f"but the verdict leaves {'it' if outside == 1 else 'them'} out, because {why}."
        )
    if wide:
        sentences.append(
            f"For {counted(wide, 'value')} the range is over {WIDE:g} times as wide as sampling "
            "variation would make it, which is too wide to be a test."
        )
    return sentences + joined(_not_tested(found))


def _not_tested(found: Plausibility) -> Iterator[str]:
    for figures, what, why in (
        (found.beyond, "values", "ends earlier"),
        (found.unsurveyed, "counts", "makes no such count then"),
    ):
        if figures:
            years = dashed(year_ranges({figure.year for figure in figures}))
            yield f"{what} of {years} are left out, since the operating model {why}"
    estimates = [figure.key for figure in found.published if figure.kind == "estimate"]
    if failed := int(found.simulated[estimates].isna().any(axis=1).sum()):
        yield f"in {counted(failed, 'catalogue')} a fit did not converge, and gives no values"
    if lacking := int((found.figures["verdict"] == "not found").sum()):
        yield f"most catalogues lack {counted(lacking, 'value')}, which the verdict leaves out"


def figure_table(found: Plausibility) -> pd.DataFrame:
    rows = {}
    for figure, row in zip(found.published, found.figures.itertuples(), strict=True):
        published, median, lower, upper = (
            number(value, figure.decimals)
            for value in (row.published, row.median, row.lower, row.upper)
        )
        rows[_section(figure), label(figure)] = {
            "published": published,
            "simulated (95%)": f"{median} ({lower} to {upper})",
            "percentile": number(row.percentile, 0),
            "spread": number(row.spread, 1),
            "verdict": row.verdict,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["", "value"])


def group_table(found: Plausibility) -> pd.DataFrame:
    rows = {
        group: {
            "values": len(own),
            "outside the 95% range": (own["verdict"] == "missed").sum(),
            "median spread": number(own["spread"].median(), 1),
        }
        for group, own in _judged(found).groupby("group", sort=False)
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("published")


def _group(figure: Figure) -> str:
    return _GROUPS[figure.group] if figure.kind == "count" else f"fit {quoted(figure.group)}"


def _judged(found: Plausibility) -> pd.DataFrame:
    groups = pd.Series(list(map(_group, found.published)), found.figures.index)
    return found.judged.assign(group=groups)


@styled()
def _percentiles(found: Plausibility) -> Drawing:
    """Where each published value falls among those of the simulated catalogues, by group."""
    drawing, (axes,) = panels(height=3.2)
    labels = []
    for at, (group, rows) in enumerate(_judged(found).groupby("group", sort=False)):
        heights = at + np.linspace(-0.35, 0.35, len(rows) + 2)[1:-1]
        missed = (rows["verdict"] == "missed").to_numpy()
        for chosen, style in ((~missed, _INSIDE), (missed, _OUTSIDE)):
            axes.plot(rows["percentile"][chosen], heights[chosen], linestyle="", **style)
        labels.append(f"{group}: {missed.sum()} of {len(rows)} outside")
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlim=(-2, 102), ylim=(len(labels) - 0.5, -0.5))
    axes.set_xlabel("simulated catalogues that fall below the published value")
    axes.xaxis.set_major_formatter(PercentFormatter())
    legend_above(drawing)
    return drawing


@styled()
def _positions(found: Plausibility) -> Drawing:
    """A panel for the counts and one for each fit, without the standard errors."""
    ends = found.figures[["lower", "median", "upper"]].to_numpy().T
    units = [one.scaled_width(one.precision) for one in found.published]
    ends = np.clip(on_scale(found.published, ends) / units, -_AXIS, _AXIS)
    parts: dict[str, list[int]] = {}
    for at, one in enumerate(found.published):
        if one.kind != "se" and one.judged:
            parts.setdefault(_section(one), []).append(at)
    across, longest = min(len(parts), 2), max(map(len, parts.values()))
    drawing, every = panels(-(-len(parts) // across), across, height=1 + 0.155 * longest)
    for axes, (part, rows) in zip(every, parts.items(), strict=False):
        for height, at in enumerate(rows):
            missed = found.figures["verdict"].iloc[at] == "missed"
            shade, marker, name = (
                (colour(1), "s", "misses the published value")
                if missed
                else (GREY, "o", "includes it")
            )
            axes.plot(ends[::2, at], [height] * 2, color=shade, label=name)
            axes.plot(ends[1, at], height, marker, color=shade)
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_yticks(range(len(rows)), [label(found.published[at]) for at in rows], fontsize=8)
        axes.set(title=part, xlim=(-_AXIS - 0.3, _AXIS + 0.3), ylim=(len(rows), -1))
        axes.set_xlabel("simulated less published,\nin sampling standard deviations")
    for axes in every[len(parts) :]:
        axes.set_visible(False)
    legend_above(drawing)
    return drawing
