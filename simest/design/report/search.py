"""A screening or search: its table, page, CSV file and confirming study."""

from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from simest.design.comparison import TARGETS, UNINFORMED_ERROR
from simest.design.report import words
from simest.design.report.confirming import SEARCH_MARKS, command_to_confirm, confirming_study
from simest.design.report.figures import MOST_ROWS, plot_frontier
from simest.design.report.printing import headline_of
from simest.design.screening import evaluators_of, planning_of
from simest.design.search import Search
from simest.formatting import counted, joined, listed, percent
from simest.performance.model_choice import what_aic_needs
from simest.presentation.blocks import Block, Paragraph, Table, first_rows
from simest.presentation.names import called
from simest.presentation.outputs import csv_text
from simest.presentation.page import Page
from simest.presentation.summary import Figures, Files, Screen, Summary

_ACROSS = {"worst": "under its worst scenario", "mean": "averaged over the scenarios"}


class SearchSummary(Summary[Search]):
    MARKS: ClassVar = SEARCH_MARKS
    PARTS = ("leaders", "designs", "screened", "plot()")

    @cached_property
    def _featured(self) -> list[str]:
        """The leaders, and the study's own designs."""
        named = dict.fromkeys([*self.found.leaders, *planning_of(self.found.study).designs])
        return [name for name in named if name in self.found.designs]

    @cached_property
    def _described(self) -> dict[str, str]:
        span = planning_of(self.found.study).span
        return {name: words.describe(one, span) for name, one in self.found.designs.items()}

    def answer(self) -> list[str]:
        return answer(self.found)

    def tables(self, screen: Screen) -> Iterator[Block]:
        search, full = self.found, screen.full
        if full:
            frontier = _frontier(search, self._described)
            yield "The designs that beat every cheaper one:"
            yield Table.of(frontier.set_axis(["cost", "error", "fieldwork"], axis=1), (0, 3))
            yield ""
        yield from headline_of(_table(search, self._featured), aim=search.settings.aim, full=full)
        period = words.period(planning_of(search.study).span)
        note = f"Each measure is its worst over the scenarios. {period} --full gives more."
        yield Paragraph(_note(search) if full else note, "dim")

    def brief(self) -> Iterator[Block]:
        screened, aim = self.found.screened, self.found.settings.aim
        rows = {
            name: {
                "fieldwork": self._described[name],
                "cost": words.cost(float(screened.cost.sel(design=name))),
                words.AIMS[aim]: words.error(aim, float(screened.score.sel(design=name))),
            }
            for name in self.found.leaders
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("design")
        return first_rows(table, words=["fieldwork"])

    def figures(self) -> Figures:
        unit = planning_of(self.found.study).costs.unit
        return {"frontier": partial(plot_frontier, self.found, unit, self._featured[:MOST_ROWS])}

    def files(self) -> Files:
        search = self.found
        tidy = search.screened.to_dataframe(["design", "truth"]).reset_index()
        tidy.insert(1, "fieldwork", tidy.design.map(self._described))
        best = {name: search.designs[name] for name in search.leaders}
        about = f"The best designs from a search of {search.study.name}, by full simulation"
        return {
            "screened.csv": csv_text(tidy, "%.4g"),
            "confirm.toml": confirming_study(search.study, best, about),
        }

    def page(self, folder: Path) -> Page:
        search, planning, name = self.found, planning_of(self.found.study), self.found.study.name
        return self.render(
            "design/report/search.html",
            f"Which survey for {planning.first_year}–{planning.last_year}?",
            subtitle=f"The designs of the study “{name}”, screened from expected counts",
            headline=_table(search, self._featured).rename_axis("design"),
            note=_note(search),
            fieldwork={name: self._described[name] for name in self._featured},
            drawing=self.plot(),
            frontier=_frontier(search, self._described),
            aim=words.AIMS[search.settings.aim],
            across=_ACROSS[search.settings.across] if len(planning.truths) > 1 else "",
            searched=search.settings.budget is not None,
            scenarios={name: one.description for name, one in planning.truths.items()},
            uninformed_error=UNINFORMED_ERROR,
            has_delta=_has_delta(search),
        )

    def written(self, page: Path) -> list[str]:
        wrote = f"Wrote {page}. To confirm the best designs by simulation:"
        return ["", wrote, command_to_confirm(page.parent)]


def answer(search: Search) -> list[str]:
    """At most five sentences, the best design first."""
    settings, planning, best = search.settings, planning_of(search.study), search.leaders[0]

    def record(name: str) -> str:
        cell = search.screened.sel(design=name)
        error = words.error(settings.aim, float(cell.score))
        return f"{error} at a cost of {words.cost(float(cell.cost))}"

    within = "" if settings.budget is None else f" within a budget of {settings.budget:,g}"
    fieldwork = words.describe(search.designs[best], planning.span)
    across = f" {_ACROSS[settings.across]}" if len(planning.truths) > 1 else ""
    score = f"Its {words.AIMS[settings.aim]}{across} is {record(best)}"
    first, years = next(iter(planning.designs)), "{}–{}".format(*planning.span)
    if first != best and first in search.designs and first not in _unscored(search):
        score += f", against {record(first)} for {called(first)}"
    return [
        f"Of {counted(len(search.designs), 'design')} tried for {years}, the best{within} is "
        f"{called(best)}: fly {fieldwork}.",
        f"{score}.",
        *joined(_left_out(search)),
        "These figures come from expected counts, so confirm them by simulation before acting.",
    ]


def _unscored(search: Search) -> list[str]:
    scores = search.screened.score.to_series()
    return scores.index[np.isinf(scores)].tolist()


def _left_out(search: Search) -> Iterator[str]:
    study, planning = search.study, planning_of(search.study)
    if rules := [called(name) for name in planning.designs if name not in search.designs]:
        yield f"the ranking leaves out {listed(rules, 3)}, since a rule needs simulation"
    if unscored := _unscored(search):
        names = listed(map(called, unscored), 3)
        yield f"{names} could not be ranked, since the fit failed or the aim was not estimable"
    compared = [one.models for one in evaluators_of(study).values() if len(one.models) > 1]
    if compared:
        ranked = {name for models in compared for name in models}
        yield from words.left_out_of_aic([name for name in study.estimators if name not in ranked])


def _rank(search: Search, name: str) -> str:
    table = search.screened[["cost", "score", "affordable"]].to_dataframe()
    if not table.affordable[name]:
        return "over budget"
    ranked = table[table.affordable & np.isfinite(table.score)].sort_values(["score", "cost"])
    return str(ranked.index.get_loc(name) + 1) if name in ranked.index else words.MISSING


def _table(search: Search, featured: list[str]) -> pd.DataFrame:
    planning, rows = planning_of(search.study), {}
    for name in featured:
        measures = search.screened.sel(design=name).to_dataframe()
        worst = measures.max(numeric_only=True)
        row = {("", "rank"): _rank(search, name)}
        row["", words.cost_heading(planning.costs.unit, planning.span)] = words.cost(worst.cost)
        row["", "years with δ imprecise"] = percent(worst.delta_vague)
        for key in TARGETS:
            row["error in", words.TARGET_NAMES[key]] = words.error(key, worst[f"{key}_rmse"])
        # The normal approximation cannot vouch for a closer approach to certainty.
        probability = measures.right_explanation.min()
        row["right cause", "probability"] = (
            "> 99%" if probability > 0.99 else percent(round(probability, 2))
        )
        wait = words.wait(worst.years_to_power, planning.span)
        rows[name] = row | {("right cause", f"years to {planning.power:.0%}"): wait}
    table = pd.DataFrame(rows).T
    return table.loc[:, (table != words.MISSING).any()]


def _note(search: Search) -> str:
    planning = planning_of(search.study)
    note = words.prices(planning.costs.model_dump(), planning.span)
    note += " Each measure is its worst over the scenarios."
    note += f" {words.IMPRECISE}" * _has_delta(search)
    first_estimator, *_ = search.study.estimators
    probabilities = search.screened.right_explanation
    shared = what_aic_needs(model.model_dump() for model in search.study.fitted_models().values())
    return note + words.estimators_note(planning.own, first_estimator, probabilities, shared)


def _has_delta(search: Search) -> bool:
    sides = search.study.fitted_models().values(), planning_of(search.study).truths.values()
    return all(any(it.cycle.has_published_rates for it in side) for side in sides)


def _frontier(search: Search, described: dict[str, str]) -> pd.DataFrame:
    table = search.screened[["cost", "score", "on_frontier"]].to_dataframe()
    table, aim = table[table.on_frontier].sort_values("cost"), search.settings.aim
    return pd.DataFrame(
        {
            words.cost_heading("", planning_of(search.study).span): table.cost.map(words.cost),
            words.AIMS[aim]: [words.error(aim, score) for score in table.score],
            "fieldwork": [f"Fly {described[name]}" for name in table.index],
        }
    )
