"""The summary of what the data can determine."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd
from matplotlib.figure import Figure

from simest.core.errors import InputError
from simest.identifiability.identified import Identified
from simest.identifiability.report import figures, redundancy, rivals, tables, words
from simest.identifiability.report.names import stem
from simest.presentation.blocks import Block, Paragraph, Table
from simest.presentation.catalogue import large_drop_warnings
from simest.presentation.cautions import about_borrowing
from simest.presentation.outputs import (
    PAGE_MARK,
    csv_text,
    first_line,
    with_warnings,
)
from simest.presentation.page import Page, code
from simest.presentation.summary import Figures, Files, Screen, Summary
from simest.presentation.terms import terms_of

#: The rows of the figure that fit under the answer.
_FIRST_SCREEN = 17
#: Lines of a screen that are left for the rows of tables, and those that head a table.
_ROOM, _HEADING = 10, 3
_FEWEST_ROWS, _MOST_ROWS_IN_R, _MOST_COMBINATIONS = 6, 30, 4
_WORDS = ("verdict", "is offset by changes in", "determined by", "ridge closed by")
_MEANINGS = {
    "not estimable": "even with the penalties, other values fit as well",
    "set by penalties": "without the penalties, other values would fit as well",
    "set by maturity curve": "without the assumed way of maturing, other values would fit as well",
    "set by random effects": "if each year were free, other values would fit as well",
    "weak": "its standard error is too large for the estimate to say much",
    "leans on penalties": "most of its precision comes from the penalties",
    "leans on random effects": "most of its precision comes from treating years as alike",
    "on a bound": "the estimate is at the edge of its range",
    "estimable": "the data determine it",
}


class IdentifiabilitySummary(Summary[Identified]):
    MARKS: ClassVar = {
        "identifiability.html": PAGE_MARK,
        "parameters.csv": first_line("parameter,", "se_without_penalties.*,verdict"),
        "directions.csv": first_line("direction,parameter,move,"),
        "profiles.csv": first_line("parameter,version,value,rise,"),
        "pairs.csv": first_line("first,second,version,first_value,"),
        "rank.csv": first_line("rank,deficiency,deficiency_from_random_effects,"),
        "combinations.csv": first_line("ridge,formula,expression,"),
        "ridges.csv": first_line("ridge,parameter,lower,upper,is_followed,"),
        "rivals.csv": first_line("rival,deviance,power,"),
        "assumptions.csv": first_line("relaxed,deviance,power,"),
    }
    PARTS = ("parameters", "combinations", "rivals", "directions", "profiles", "pairs", "plot()")

    def answer(self) -> list[str]:
        found = self.found
        said = [*words.answer(found), *rivals.answer(found.rivalry)]
        estimates_delta = "delta" in found.parameters.index.map(stem)
        return said + rivals.absent(found.rivalry) * (found.expected and estimates_delta)

    def warnings(self) -> list[str]:
        fit = self.found.fit
        assert fit.solution is not None
        problem = fit.solution.problem
        said = large_drop_warnings(problem.counts, self.found.dropped)
        said += about_borrowing(problem.model)
        said += (f"{doubt.at('')}." for doubt in problem.model.doubts())
        said += rivals.warnings(self.found.rivalry)
        return said + [f"The fit did not converge ({fit.message})."] * self.has_failed()

    def has_failed(self) -> bool:
        return self.found.fit.status != "converged"

    def tables(self, screen: Screen) -> Iterator[Block]:
        found = self.found
        yield Paragraph(self.subject, "bold")
        if screen.full or self.has_failed():
            yield from (words.basis(found), "")
        combinations = redundancy.combination_table(
            found, None if screen.full else _MOST_COMBINATIONS
        )
        if screen.full:
            yield from _shown(tables.parameter_table(tables.grouped(found, by_year=True)))
            if found.directions:
                yield f"Flat and nearly flat directions, {tables.directions_shown(found)}:"
                yield from _shown(tables.direction_table(found))
            else:
                yield from ("No direction is nearly flat.", "")
        else:
            taken = sum(len(it) + _HEADING for it in (found.profiles, combinations) if len(it))
            rows = tables.main_rows(found, max(_ROOM - taken, _FEWEST_ROWS))
            yield from _shown(tables.parameter_table(rows).drop(columns="SE without penalties"))
        if found.profiles:
            yield from _shown(tables.interval_table(found))
        if len(combinations):
            yield from _shown(combinations)
        if screen.full and found.ridges:
            yield from _shown(redundancy.ridge_table(found))
        rest = redundancy.without_effect if screen.full else redundancy.ranges_sentence
        yield " ".join([redundancy.rank_sentence(found), *rest(found)])
        more = "" if screen.full else " --full lists everything."
        yield Paragraph(f"A row for several years gives their median.{more}", "dim")
        yield from rivals.blocks(found.rivalry, full=screen.full)

    def numbers(self) -> dict[str, Any]:
        parameters = self.found.parameters.to_json(orient="index", double_precision=15)
        rivalry = self.found.rivalry
        return {
            "status": self.found.fit.status,
            **redundancy.totals(self.found),
            "combinations": [one._asdict() for one in self.found.combinations],
            "ridges": json.loads(
                redundancy.data_tables(self.found)["ridges"].to_json(orient="records")
            ),
            "rivals": self.found.rivals.to_dict("index"),
            "assumptions": self.found.assumptions.to_dict("index"),
            "mean_delta": {"truth": rivalry.mean_delta, "years": rivalry.years},
            "parameters": json.loads(parameters),
        }

    def contents(self) -> dict[str, Any]:
        main = tables.main_rows(self.found, _MOST_ROWS_IN_R).reset_index()
        headline = {".headline": main.assign(words=main.parameter)}
        return {**redundancy.totals(self.found), **_data_tables(self.found), **headline}

    def figures(self) -> Figures:
        precision = partial(figures.precision_figure, self.found)
        others = {"profiles": self._profiles, "pair": self._pair, "rivals": self._rivals}
        return {"precision": precision, **others}

    def files(self) -> Files:
        frames = _data_tables(self.found) | {"rank": pd.DataFrame([redundancy.totals(self.found)])}
        frames["parameters"] = with_warnings(frames["parameters"], self.warnings())
        return {f"{name}.csv": csv_text(frame, "%.6g") for name, frame in frames.items()}

    def page(self, folder: Path) -> Page:
        found = self.found
        rows = tables.grouped(found, by_year=True)
        keys = pd.Series(list(map(code, rows["name"])), rows.index, object)
        confounded = rows["confounded_with"]
        main = tables.main_rows(found, _FIRST_SCREEN)
        is_cut = len(tables.main_rows(found, _FIRST_SCREEN + 1)) > len(main)
        return self.render(
            "identifiability/report/page.html",
            "What the data can determine",
            found=found,
            basis=words.basis(found),
            parameters=tables.parameter_table(rows).assign(**{"name in files": keys}),
            rivals=confounded[confounded != ""].to_frame("confounded with"),
            main=main,
            shown="the least well determined estimates" if is_cut else "the main estimates",
            in_words=terms_of(found.model).words,
            shares=words.shares_note(found),
            tables=tables,
            redundancy=redundancy,
            rivalry=found.rivalry,
            rival_words=rivals,
            figures=figures,
            verdicts=pd.DataFrame({"meaning": _MEANINGS}).rename_axis("verdict"),
        )

    def _profiles(self) -> Figure:
        if not self.found.profiles:
            raise InputError("nothing was profiled; give `identify` some `profiles`")
        return figures.profile_figure(self.found)

    def _rivals(self) -> Figure:
        if not self.found.rivalry.years:
            raise InputError("the truth has no early abortions, and so they have no rivals")
        return rivals.figure(self.found.rivalry)

    def _pair(self) -> Figure:
        if not self.found.pairs:
            raise InputError("no two parameters were profiled together; give `identify` `pairs`")
        return figures.pair_figure(self.found.pairs[0])


def _shown(frame: pd.DataFrame) -> list[Block]:
    left = [0, *(1 + at for at, name in enumerate(frame.columns) if name in _WORDS)]
    headings = {
        "SE without penalties": "SE without\npenalties",
        "precision from data": "precision\nfrom data",
    }
    return [Table.of(frame.rename(columns=headings), left), ""]


def _data_tables(found: Identified) -> dict[str, pd.DataFrame]:
    directions = [
        (index, name, move, one.se_without_penalties, one.se)
        for index, one in enumerate(found.directions, 1)
        for name, move in one.moves.items()
    ]
    profiles = [
        (curve.name, version, value, rise, *curve.intervals[str(version)])
        for curve in found.profiles
        for version, rises in curve.rise.items()
        for value, rise in rises.items()
    ]
    pairs = [
        (*surface.names, version, first, second, rise)
        for surface in found.pairs
        for version, grid in surface.rise.items()
        for first, rises in grid.iterrows()
        for second, rise in rises.items()
    ]
    return {
        "parameters": found.parameters.reset_index(),
        "directions": pd.DataFrame(
            directions, columns=["direction", "parameter", "move", "se_without_penalties", "se"]
        ),
        "profiles": pd.DataFrame(
            profiles, columns=["parameter", "version", "value", "rise", "lower", "upper"]
        ),
        "pairs": pd.DataFrame(
            pairs, columns=["first", "second", "version", "first_value", "second_value", "rise"]
        ),
        **redundancy.data_tables(found),
        "rivals": found.rivals.reset_index(),
        "assumptions": found.assumptions.reset_index(),
    }
