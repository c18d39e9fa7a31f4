"""A screening or search: its table, page, CSV file and confirming study."""

from pathlib import Path

import pandas as pd
from rich.console import Console

from simest.analysis.design.comparison import TARGETS, UNINFORMED_ERROR
from simest.analysis.design.screening import planning_of
from simest.analysis.design.search import Search
from simest.core.files import write_whole
from simest.formatting import counted, listed, percent, quoted
from simest.report.design import words
from simest.report.design.comparison import print_designs
from simest.report.design.confirming import write_confirming_study
from simest.report.design.figures import plot_frontier
from simest.report.outputs import csv_text
from simest.report.page import render


def publish_search(search: Search, folder: str | Path, console: Console | None = None) -> None:
    """Write design.html, screened.csv and confirm.toml to a folder, and print the main table."""
    folder, planning = Path(folder), planning_of(search.study)
    featured = list(dict.fromkeys([*search.leaders, *planning.designs]))
    featured = [name for name in featured if name in search.designs]
    table, note, sentences = _table(search, featured), _note(search), _sentences(search)
    if console is not None:
        print_designs(table, note, sentences, console, search.settings.aim)
    described = {name: words.describe(one, planning.span) for name, one in search.designs.items()}
    tidy = search.screened.to_dataframe(["design", "truth"]).reset_index()
    tidy.insert(1, "fieldwork", tidy.design.map(described))
    write_whole(folder / "screened.csv", csv_text(tidy, "%.4g"))
    leaders = {name: search.designs[name] for name in search.leaders}
    about = f"The leaders of a search of {search.study.name}, by full simulation"
    command = write_confirming_study(search.study, leaders, about, folder)
    html = render(
        "design/search.html",
        title=f"Survey designs: {search.study.name}",
        subtitle=f"Screened from expected counts, for {planning.first_year}–{planning.last_year}",
        headline=table.rename_axis("design"),
        note=note,
        sentences=sentences,
        fieldwork={name: described[name] for name in featured},
        drawing=plot_frontier(search, planning.costs.unit, featured),
        frontier=_frontier(search, described),
        aim=words.AIMS[search.settings.aim],
        tried=len(search.designs),
        searched=search.settings.budget is not None,
        truths={name: truth.description for name, truth in planning.truths.items()},
        uninformed_error=UNINFORMED_ERROR,
    )
    page = html.write(folder / "design.html")
    if console is not None:
        written = f"\nThe frontier is in {page}. To confirm the leaders: {command}"
        console.print(written, markup=False, highlight=False, soft_wrap=True)


def _table(search: Search, featured: list[str]) -> pd.DataFrame:
    planning, rows = planning_of(search.study), {}
    for name in featured:
        measures = search.screened.sel(design=name).to_dataframe()
        worst = measures.max(numeric_only=True)
        row = {("", words.cost_heading(planning.costs.unit)): words.cost(worst.cost)}
        row["", "years with δ vague"] = percent(worst.delta_vague)
        for key in TARGETS:
            row["typical error in", words.TARGET_NAMES[key]] = words.error(
                key, worst[f"{key}_rmse"]
            )
        # The normal approximation cannot vouch for a closer approach to certainty.
        probability = measures.right_explanation.min()
        row["right cause", "chance"] = (
            "> 99%" if probability > 0.99 else percent(round(probability, 2))
        )
        wait = words.wait(worst.years_to_power, planning.span)
        rows[name] = row | {("right cause", f"years to {planning.power:.0%}"): wait}
    table = pd.DataFrame(rows).T
    return table.loc[:, (table != words.MISSING).any()]


def _note(search: Search) -> str:
    planning = planning_of(search.study)
    note = words.prices(planning.costs.model_dump())
    note += f" Each measure is its worst over the truths. {words.VAGUE}"
    first_estimator, *_ = search.study.estimators
    note += words.estimators_note(planning.own, first_estimator, search.screened.right_explanation)
    if rules := [name for name in planning.designs if name not in search.designs]:
        note += f" A rule needs simulation, so this leaves out {listed(map(quoted, rules))}."
    return note


def _sentences(search: Search) -> list[str]:
    settings, span = search.settings, planning_of(search.study).span
    within = "" if settings.budget is None else f" within a budget of {settings.budget:,g}"
    tried = counted(len(search.designs), "design")
    sentences = [
        f"Of {tried}, these have the lowest {words.AIMS[settings.aim]}"
        f"{within}, {'under their worst truth' if settings.across == 'worst' else 'on average'}:"
    ]
    for rank, name in enumerate(search.leaders, 1):
        cell = search.screened.sel(design=name)
        score, cost = words.error(settings.aim, float(cell.score)), words.cost(float(cell.cost))
        sentences.append(
            f"{rank}. {name} ({words.describe(search.designs[name], span)}): "
            f"{score} at a cost of {cost}"
        )
    return sentences


def _frontier(search: Search, described: dict[str, str]) -> pd.DataFrame:
    table = search.screened[["cost", "score", "on_frontier"]].to_dataframe()
    table, aim = table[table.on_frontier].sort_values("cost"), search.settings.aim
    return pd.DataFrame(
        {
            "illustrative cost": table.cost.map(words.cost),
            words.AIMS[aim]: [words.error(aim, score) for score in table.score],
            "fieldwork": [f"Fly {described[name]}" for name in table.index],
        }
    )
