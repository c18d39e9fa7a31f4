"""A screening or search: its table, page, CSV file and confirming study."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from rich.console import Console

from simest.core.files import write_whole
from simest.design.comparison import TARGETS, UNINFORMED_ERROR
from simest.design.report import words
from simest.design.report.confirming import write_confirming_study
from simest.design.report.figures import MOST_ROWS, plot_frontier
from simest.design.report.printing import print_answer, print_headline, print_note
from simest.design.screening import evaluators_of, planning_of
from simest.design.search import Search
from simest.formatting import counted, listed, percent
from simest.presentation.names import called
from simest.presentation.outputs import csv_text
from simest.presentation.page import render
from simest.presentation.terminal import print_frame

_ACROSS = {"worst": "under its worst scenario", "mean": "averaged over the scenarios"}


def publish_search(
    search: Search, folder: str | Path, console: Console | None = None, *, full: bool = False
) -> None:
    """Write design.html, screened.csv and confirm.toml to a folder, and print the answer."""
    folder, planning = Path(folder), planning_of(search.study)
    featured = list(dict.fromkeys([*search.leaders, *planning.designs]))
    featured = [name for name in featured if name in search.designs]
    described = {name: words.describe(one, planning.span) for name, one in search.designs.items()}
    table, note, frontier = _table(search, featured), _note(search), _frontier(search, described)
    if console is not None:
        _print_tables(search, table, frontier, console, full=full)
    tidy = search.screened.to_dataframe(["design", "truth"]).reset_index()
    tidy.insert(1, "fieldwork", tidy.design.map(described))
    write_whole(folder / "screened.csv", csv_text(tidy, "%.4g"))
    best = {name: search.designs[name] for name in search.leaders}
    about = f"The best designs from a search of {search.study.name}, by full simulation"
    command = write_confirming_study(search.study, best, about, folder)
    html = render(
        "design/search.html",
        title=f"Which survey for {planning.first_year}–{planning.last_year}?",
        subtitle=f"The designs of the study “{search.study.name}”, screened from expected counts",
        headline=table.rename_axis("design"),
        note=note,
        sentences=answer(search),
        fieldwork={name: described[name] for name in featured},
        drawing=plot_frontier(search, planning.costs.unit, featured[:MOST_ROWS]),
        frontier=frontier,
        aim=words.AIMS[search.settings.aim],
        across=_ACROSS[search.settings.across] if len(planning.truths) > 1 else "",
        searched=search.settings.budget is not None,
        scenarios={name: one.description for name, one in planning.truths.items()},
        uninformed_error=UNINFORMED_ERROR,
    )
    page = html.write(folder / "design.html")
    if console is not None:
        written = f"Wrote {page}. To confirm the best designs by simulation:\n{command}\n"
        console.print(written, markup=False, highlight=False, soft_wrap=True)
        print_answer(answer(search), console)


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
        *words.joined(_left_out(search)),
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


def _print_tables(
    search: Search, table: pd.DataFrame, frontier: pd.DataFrame, console: Console, *, full: bool
) -> None:
    if full:
        console.print("The designs that beat every cheaper one:")
        short = frontier.set_axis(["cost", "error", "fieldwork"], axis=1)
        print_frame(console, short, left=(0, 3))
        console.line()
    print_headline(table, console, aim=search.settings.aim, full=full)
    period = words.period(planning_of(search.study).span)
    note = f"Each measure is its worst over the scenarios. {period} --full gives more."
    print_note(_note(search) if full else note, console)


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
    note += f" Each measure is its worst over the scenarios. {words.IMPRECISE}"
    first_estimator, *_ = search.study.estimators
    probabilities = search.screened.right_explanation
    return note + words.estimators_note(planning.own, first_estimator, probabilities)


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
