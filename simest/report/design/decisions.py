"""The report of a study with a monitoring procedure: its page, its table and its CSV file."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from rich.console import Console

from simest.analysis.design.decisions import CLEAR, MEASURES, Decisions
from simest.formatting import MISSING, percent, with_error
from simest.report.design import words
from simest.report.design.recommendation import LINKS, Advisor
from simest.report.page import Page, render
from simest.report.style import GREY, MARKERS, colour, legend_above, panels, styled
from simest.report.terminal import print_frame

_TITLES = {
    "missed": "decline missed",
    "false_alarm": "false alarm",
    "right_cause": "right cause",
    "years_to_detection": "years to detection",
}


def _cell(measure: str, value: float, mcse: float = math.nan) -> str:
    if not math.isfinite(value):
        return MISSING
    if measure == "years_to_detection":
        return with_error(value, mcse) if mcse > 0 else f"{value:.1f}"
    return percent(value, mcse) if mcse > 0 else percent(value, decimals=0)


def _by_design(decisions: Decisions) -> pd.DataFrame:
    return decisions.dataset.drop_dims("truth").to_dataframe()


def tidy(decisions: Decisions) -> pd.DataFrame:
    return decisions.dataset.to_dataframe(["truth", "design"]).reset_index()


def headline(decisions: Decisions, *, errors: bool) -> pd.DataFrame:
    rows = {}
    for design, row in _by_design(decisions).iterrows():
        rows[design] = {("", "cost"): words.cost(row.mean_cost)} | {
            (title, side): _cell(
                name, row[f"{side}_{name}"], row[f"mean_{name}_mcse"] * (errors and side == "mean")
            )
            for name, title in _TITLES.items()
            for side in ("mean", "worst")
        }
    return pd.DataFrame(rows).T.rename_axis("design")


def _changes(decisions: Decisions) -> pd.DataFrame:
    rows: dict[str, dict[str, str]] = {}
    for design, row in _by_design(decisions).iloc[1:].iterrows():
        rows[design] = {}
        for name, title in _TITLES.items():
            scale, unit = (1, "") if name == "years_to_detection" else (100, ", points")
            change = (scale * row[f"mean_{name}_change{end}"] for end in ("", "_mcse"))
            rows[design][title + unit] = with_error(*change, signed=True)
    return pd.DataFrame(rows).T.rename_axis("design")


def _by_truth(decisions: Decisions) -> pd.DataFrame:
    rows = tidy(decisions).set_index(["truth", "design"])
    cells = {
        title: [_cell(name, row[name], row[f"{name}_mcse"]) for _, row in rows.iterrows()]
        for name, title in _TITLES.items()
    }
    return pd.DataFrame(cells, rows.index)


def _other_levels(decisions: Decisions) -> pd.DataFrame:
    """With a looser test, and a stricter one."""
    columns = {}
    for times in (10, 0.01):
        level = min(times * decisions.procedure.significance, 1.0)
        rows = _by_design(replace(decisions, significance=level))
        for name in ("missed", "false_alarm", "years_to_detection"):
            cells = map(partial(_cell, name), rows[f"mean_{name}"], rows[f"mean_{name}_mcse"])
            columns[f"at {100 * level:g}%", _TITLES[name]] = list(cells)
    return pd.DataFrame(columns, pd.Index(decisions.designs, name="design"))


def _definition(decisions: Decisions) -> str:
    procedure, span = decisions.procedure, decisions.span
    return (
        f"A decline is a fall in the population’s growth to below {procedure.growth_below:.1%} "
        f"a year. It is missed if no alarm follows by {span.last}."
    )


def _cautions(decisions: Decisions) -> list[str]:
    status, said = decisions.results.status, []
    if (status == "pending").any():
        said.append("This study is unfinished. Everything here rests on the replicates so far.")
    if (unfitted := float(decisions.dataset.unfitted.max())) > 0:
        said.append(
            f"In up to {percent(unfitted)} of a design’s replicates under one truth, an assessment "
            "could not be fitted. It counts as raising no alarm."
        )
    if failed := int((status == "failed").sum()):
        said.append(f"{failed:,} replicates failed altogether; failures.csv says why.")
    return said


def print_decisions(decisions: Decisions, console: Console, full: bool = False) -> None:
    table = headline(decisions, errors=False)
    short = {"cost": table["", "cost"]} | {
        title.replace(" ", "\n").replace("\nto", " to"): table[title, "mean"]
        + " ("
        + table[title, "worst"]
        + ")"
        for title in _TITLES.values()
    }
    print_frame(console, pd.DataFrame(short))
    note = f"Means over the truths, with the worst in brackets. {_definition(decisions)}"
    said = [note, *_cautions(decisions), "", *Advisor(decisions).sentences()]
    console.print("", *said, sep="\n", markup=False, highlight=False)


def decisions_page(decisions: Decisions) -> Page:
    study, span, dataset = decisions.study, decisions.span, decisions.dataset
    first, planning = decisions.designs[0], study["planning"]
    return render(
        "design/decisions.html",
        title=f"Which survey for {span.first}–{span.last}?",
        subtitle=study["description"] or study["name"],
        advice=Advisor(decisions).sentences(),
        definition=_definition(decisions),
        cautions=_cautions(decisions),
        trade_offs=_trade_offs(decisions),
        headline=headline(decisions, errors=True),
        changes=_changes(decisions),
        by_truth=_by_truth(decisions),
        first=first,
        clear=CLEAR,
        replicates=int(dataset.mean_cost_n.min()),
        prices=words.prices(planning["costs"]),
        procedure=decisions.procedure,
        other_levels=_other_levels(decisions),
        links={link: LINKS[link] for link in decisions.links},
        designs={name: planning["designs"][name]["description"] for name in decisions.choices},
        truths={
            name: (
                study["scenarios"][f"{name} / {first}"]["model"]["description"],
                percent(float(dataset.lowest_growth.sel(truth=name, design=first)), decimals=1),
            )
            for name in decisions.truths
        },
    )


@styled()
def _trade_offs(decisions: Decisions) -> Figure:
    figure, every = panels(2, 2, height=2.5, sharex=True)
    table = _by_design(decisions)
    step = 0.012 * table.mean_cost.max()  # designs of one cost would hide each other
    place = table.groupby(table.mean_cost.round()).cumcount()
    costs = table.mean_cost + step * (
        place - place.groupby(table.mean_cost.round()).transform("mean")
    )
    for axes, name in zip(every, MEASURES, strict=True):
        for at, choice in enumerate(decisions.choices):
            variants = dict.fromkeys(decisions.under(choice, link) for link in decisions.links)
            for order, design in enumerate(variants):
                row, shade = table.loc[design], colour(at)
                mean, worst = row[f"mean_{name}"], row[f"worst_{name}"]
                axes.plot([costs[design]] * 2, [mean, worst], color=GREY, linewidth=0.8)
                axes.plot(costs[design], worst, "_", color=GREY, ms=7, label="worst truth")
                marker: dict[str, Any] = {
                    "marker": MARKERS[(at + at // len(MARKERS)) % len(MARKERS)],
                    "ms": 7,
                    "clip_on": False,
                }
                face = "white" if order else shade
                axes.plot(costs[design], mean, **marker, ls="", color=shade, mfc=face, label=design)
        axes.set(title=_TITLES[name].capitalize(), ylim=(0, None))
        if name != "years_to_detection":
            axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    for axes in every[2:]:
        axes.set_xlabel(words.cost_heading(decisions.study["planning"]["costs"]["unit"]))
    legend_above(figure, 4)
    return figure
