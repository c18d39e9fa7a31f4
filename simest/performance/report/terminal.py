"""A study in the terminal: one screen that ends with the answer, or on request every table."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from simest.formatting import percent
from simest.performance.measures import PAIR, has_truth
from simest.performance.report import crossings, sentences
from simest.performance.report.findings import Topic, answer, question
from simest.performance.report.tables import (
    HEADINGS,
    cause_tables,
    doubtful,
    grouped_failures,
    measure_cells,
    notes,
    true_deltas,
)
from simest.performance.review import Review
from simest.performance.sweeps import CURVE
from simest.presentation.blocks import Block, Line, Paragraph, Table
from simest.presentation.names import setting_in_words
from simest.presentation.summary import Screen
from simest.presentation.terminal import MOST_MESSAGES, table_lines

_SCREEN = 30
#: The lines kept for the notes under the tables, and the least that the tables get.
_NOTE_LINES, _LEAST_ROOM = 3, 10
_LONGEST_MESSAGE, _HEADING = 180, 10


class _Table(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: list[list[str]]
    left: tuple[int, ...] = (0,)


def in_terminal(review: Review, screen: Screen) -> Iterator[Block]:
    """The tables, in the room left by the answer and the line that names the report."""
    said = answer(review)
    ended = outcomes(review, said, screen.full)
    below = 2 + sum(len(textwrap.wrap(text, screen.width)) for text in (*ended, " ".join(said)))
    room = max(_SCREEN - below - _NOTE_LINES, _LEAST_ROOM)
    yield from _tables(review, screen.width, None if screen.full else room)
    yield from ended


def outcomes(review: Review, besides: Sequence[str], full: bool) -> list[str]:
    """How the fits ended, and which estimators AIC leaves out, unless `besides` says so."""
    ranked = review.results.sizes["estimator"] > 1 and review.fits.converged.any()
    said = [*sentences.outcomes(review), *(sentences.unranked(review.confusion) if ranked else ())]
    said += crossings.without_truth(review, briefly=not full)
    lines = [" ".join(sentence for sentence in said if sentence not in besides)]
    kinds = grouped_failures(review.failures)
    for kind in (kinds if full else kinds.head(MOST_MESSAGES)).itertuples():
        message = " ".join(kind.message.split())
        if len(message) > _LONGEST_MESSAGE and not full:
            message = f"{message[:_LONGEST_MESSAGE]}…"
        lines.append(f"  {kind.fits:,} × {message}{' (or the like)' * kind.alike}")
    if len(kinds) > MOST_MESSAGES and not full:
        lines.append("  failures.csv has the other messages.")
    return list(filter(None, lines))


def _tables(review: Review, width: int, room: int | None) -> Iterator[Block]:
    """In `room` lines: the table on the study's question, then bias and coverage if they fit."""
    topic, tables = question(review), list(_comparisons(review))
    every = rows = review.measures[has_truth(review.measures)]
    if room is not None:
        tables = [(own, table) for own, table in tables if own is topic]
        # The causes follow their families, if both fit.
        both = topic is Topic.CAUSES and sum(len(it.rows) + 5 for _, it in tables[:2]) <= room
        del tables[1 + both :]
        used = sum(len(table.rows) + 4 for _, table in tables)
        rows = _foremost(review, topic, room - used - 2)
    for _, table in tables:
        yield Paragraph(f"\n{table.title}", "bold")
        shown = table.rows if room is None else table.rows[: room - 4]
        yield Table(table.headings, shown, left=table.left)
        if len(shown) < len(table.rows):
            yield Paragraph(f"and {len(table.rows) - len(shown)} more", "dim")
    if len(rows):
        yield from _measures(rows, width)
    if len(rows) or tables:
        marked = review.sweep.leading if topic is Topic.SWEEP and room and review.sweep else rows
        rest = " --full prints every table." * (len(rows) < len(every))
        said = [*notes(marked), f"After ± is one Monte Carlo standard error.{rest}"]
        yield Paragraph("\n".join(said), "dim")


def _comparisons(review: Review) -> Iterator[tuple[Topic, _Table]]:
    for (name, level), table in cause_tables(review, errors=False).items():
        title = f"How often “{name}” finds each {level}: * is power, and the rest false positives"
        rows = table.reset_index().to_numpy().tolist()
        names = [textwrap.fill(it, _HEADING) for it in ("scenario", *table.columns)]
        yield Topic.CAUSES, _Table(title, names, rows)
    if review.confusion.wins_n.any():
        headings = "scenario", "estimators", "replicates"
        title = "The share of replicates in which each estimator has the lowest AIC"
        yield Topic.AIC, _Table(title, headings, list(_winners(review)), (0, 1))
    if review.sweep:
        points = review.sweep.leading
        first = points.iloc[0]
        title = f"Estimates of {review.words(first.label)}, {sentences.fitted(*first[CURVE])}"
        rows = [[f"{row.value:g}", *measure_cells(row)] for row in points.itertuples()]
        setting = setting_in_words(
            review.sweep.key, review.sweep.axis, review.glossary
        ).removeprefix("the ")
        yield Topic.SWEEP, _Table(title, [textwrap.fill(setting, 18), *HEADINGS], rows, ())
    if review.power:
        true_delta = true_deltas(review)
        tests = review.power.to_dataframe().reset_index().query("chi2_rejected_n > 0")
        for (name, against), own in tests.groupby(["estimator", "against"], sort=False):
            title = f"How often the test of “{name}” against “{against}” finds δ > 0"
            columns = "scenario", "true δ", "simulated threshold", "χ² threshold"
            rows = [
                [
                    row.scenario,
                    true_delta[row.scenario],
                    percent(row.rejected, row.rejected_mcse),
                    percent(row.chi2_rejected, row.chi2_rejected_mcse),
                ]
                for row in own.itertuples()
            ]
            yield Topic.POWER, _Table(title, columns, rows)


def _winners(review: Review) -> Iterator[list[str]]:
    wins = review.confusion[["wins", "wins_n"]].to_dataframe().reset_index().query("wins > 0")
    for (scenario, _), rows in wins.groupby(["scenario", "group"], sort=False):
        best = rows.nlargest(3, "wins").itertuples()
        shares = ", ".join(f"{row.estimator} {percent(row.wins)}" for row in best)
        yield [scenario, shares, str(rows.wins_n.iloc[0])]


def _foremost(review: Review, topic: Topic, room: int) -> pd.DataFrame:
    """As many rows as fit: the key quantities and the doubtful ones, shared among the pairs."""
    rows = review.featured[has_truth(review.featured)]
    if topic in (Topic.SWEEP, Topic.CAUSES):
        return rows.head(0)
    if topic is not Topic.PRECISION:
        rows = review.foremost(rows)
    pair = rows.groupby(PAIR, sort=False).ngroup()
    pairs = min(pair.nunique(), room // 2)
    if pairs <= 0 or (topic not in (Topic.ACCURACY, Topic.PRECISION) and pairs < pair.nunique()):
        return rows.head(0)
    rows = rows[pair < pairs]
    unsound = doubtful(rows).any(axis=1) | (rows.not_estimable > 0)
    rank = 4 * rows.quantity.isin(review.asked_about) * rows.year.isna() + 2 * rows.key + unsound
    rank += 0.5 * rows.quantity.isin(["delta", "calved", "parous"]) * rows.key
    order = rank.groupby(pair).rank(method="first", ascending=False)
    return rows[order < room // pairs]


def _measures(rows: pd.DataFrame, width: int) -> Iterator[Block]:
    """Names of pairs can be long, so each has a line to itself above columns that all share."""
    cells = [["", row.label, *measure_cells(row)] for row in rows.itertuples()]
    heading, *lines = table_lines(["", "", *HEADINGS], cells, left=(1,), width=width)
    yield from ("", Line(heading, "bold"))
    flags, above = doubtful(rows).any(axis=1), None
    for pair, line, flagged in zip(rows[PAIR].to_numpy().tolist(), lines, flags, strict=True):
        if pair != above:
            yield Paragraph(f"scenario {pair[0]}, estimator {pair[1]}", "bold cyan")
        yield Line(line, "yellow" if flagged else "")
        above = pair
