"""The report of a study with a monitoring procedure: its page, its table and its CSV file."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import pandas as pd

from simest.design.decisions import CLEAR, Decisions
from simest.design.report import words
from simest.design.report.figures import MOST_ROWS, plot_decisions
from simest.design.report.printing import rows_of
from simest.design.report.recommendation import Advisor
from simest.design.report.words import LINKS, MEASURE_NAMES
from simest.formatting import MISSING, percent, with_error
from simest.performance.report.folder import StudySummary
from simest.presentation.blocks import Block, Paragraph
from simest.presentation.page import Page
from simest.presentation.summary import Screen


class DecisionsSummary(StudySummary):
    @cached_property
    def _decisions(self) -> Decisions:
        return Decisions(self.found.results)

    def answer(self) -> list[str]:
        return Advisor(self._decisions).answer()

    def tables(self, screen: Screen) -> Iterator[Block]:
        return _in_terminal(self._decisions, screen.full)

    def frames(self) -> dict[str, pd.DataFrame]:
        return {"decisions.csv": tidy(self._decisions), "failures.csv": self.found.failures}

    def page(self, folder: Path) -> Page:
        return _page(self, self._decisions)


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
    rows, period = {}, "{}–{}".format(*decisions.span)
    for design, row in _by_design(decisions).iterrows():
        rows[design] = {("cost", period): words.cost(row.mean_cost)} | {
            (title, side): _cell(
                name, row[f"{side}_{name}"], row[f"mean_{name}_mcse"] * (errors and side == "mean")
            )
            for name, title in MEASURE_NAMES.items()
            for side in ("mean", "worst")
        }
    return pd.DataFrame(rows).T.rename_axis("design")


def _changes(decisions: Decisions) -> pd.DataFrame:
    rows: dict[str, dict[str, str]] = {}
    for design, row in _by_design(decisions).iloc[1:].iterrows():
        rows[design] = {}
        for name, title in MEASURE_NAMES.items():
            scale, unit = (1, "") if name == "years_to_detection" else (100, " (percentage points)")
            change = (scale * row[f"mean_{name}_change{end}"] for end in ("", "_mcse"))
            rows[design][title + unit] = with_error(*change, signed=True)
    return pd.DataFrame(rows).T.rename_axis("design")


def _by_scenario(decisions: Decisions) -> pd.DataFrame:
    rows = tidy(decisions).set_index(["truth", "design"])
    cells = {
        title: [_cell(name, row[name], row[f"{name}_mcse"]) for _, row in rows.iterrows()]
        for name, title in MEASURE_NAMES.items()
    }
    return pd.DataFrame(cells, rows.index.rename(["scenario", "design"]))


def _other_levels(decisions: Decisions) -> pd.DataFrame:
    """With a looser test, and a stricter one."""
    columns = {}
    for times in (10, 0.01):
        level = min(times * decisions.procedure.significance, 1.0)
        rows = _by_design(replace(decisions, significance=level))
        for name in ("missed", "false_alarm", "years_to_detection"):
            cells = map(partial(_cell, name), rows[f"mean_{name}"], rows[f"mean_{name}_mcse"])
            columns[f"at {100 * level:g}%", MEASURE_NAMES[name]] = list(cells)
    return pd.DataFrame(columns, pd.Index(decisions.designs, name="design"))


def _definition(decisions: Decisions) -> str:
    procedure, span = decisions.procedure, decisions.span
    return (
        f"A decline is a fall in growth to below {100 * procedure.growth_below:g}% a year, "
        f"and is missed if no alarm follows by {span.last}."
    )


def _about_links(decisions: Decisions) -> str:
    """Sentences to add to a note, on the names of designs that are repeated under another link."""
    links = decisions.links[1:] if decisions.designs != decisions.choices else []
    return "".join(f" “({link})” supposes that {LINKS[link]}." for link in links)


def _in_terminal(decisions: Decisions, full: bool) -> Iterator[Block]:
    table, advisor = headline(decisions, errors=False), Advisor(decisions)
    short = {"cost": table["cost"].iloc[:, 0]} | {
        title: table[title, "mean"] + " (" + table[title, "worst"] + ")"
        for title in MEASURE_NAMES.values()
    }
    if full:
        yield from rows_of(_by_scenario(decisions), full=True)
    yield from rows_of(pd.DataFrame(short), full=full)
    note = f"Means over the scenarios, with the worst in brackets. {words.period(decisions.span)}"
    note += f" {_definition(decisions)}"
    note += _about_links(decisions)
    yield Paragraph(" ".join([note, *(advisor.details() if full else ())]), "dim")


def _page(summary: StudySummary, decisions: Decisions) -> Page:
    study, span, dataset = decisions.study, decisions.span, decisions.dataset
    first, planning = decisions.designs[0], study["planning"]
    return summary.render(
        "design/report/decisions.html",
        f"Which survey for {span.first}–{span.last}?",
        subtitle=study["description"] or study["name"],
        advisor=Advisor(decisions),
        definition=_definition(decisions),
        drawing=plot_decisions(decisions),
        shown=MOST_ROWS if len(decisions.choices) > MOST_ROWS else None,
        headline=headline(decisions, errors=True),
        changes=_changes(decisions),
        by_scenario=_by_scenario(decisions),
        first=first,
        clear=CLEAR,
        replicates=int(dataset.mean_cost_n.min()),
        prices=words.prices(planning["costs"], span),
        about_links=_about_links(decisions),
        procedure=decisions.procedure,
        other_levels=_other_levels(decisions),
        links={link: LINKS[link] for link in decisions.links},
        designs={name: planning["designs"][name]["description"] for name in decisions.choices},
        scenarios={
            name: (
                study["scenarios"][f"{name} / {first}"]["model"]["description"],
                percent(float(dataset.lowest_growth.sel(truth=name, design=first)), decimals=1),
            )
            for name in decisions.truths
        },
    )
