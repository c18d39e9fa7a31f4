"""Designs compared: the opening of their study's page, and their table in the terminal."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr
from rich.console import Console
from rich.text import Text

from simest.analysis.design.comparison import TARGETS, UNINFORMED_ERROR, compare_designs
from simest.analysis.design.screening import years_to_power
from simest.core.years import Span
from simest.formatting import percent, with_error
from simest.report.design import words
from simest.report.design.figures import plot_trade_offs, plot_vague_years
from simest.report.design.findings import advice
from simest.report.terminal import print_frame

Cell = Callable[[pd.Series], str]

_HEADLINE = ("delta", "survival", "abundance")

#: Short enough for eighty columns. Measures that are not here are left to the page.
_HEADINGS = {
    "illustrative cost": "cost",
    "years with δ vague": "δ is\nvague",
    "yearly δ": "error\nin δ",
    "survival": "error in\nsurvival",
    "final abundance": "error in\nnumbers",
    "chance": "right\ncause",
    "years to": "years\nto wait",
}


@dataclass(frozen=True, eq=False)
class DesignReview:
    results: xr.Dataset

    @cached_property
    def study(self) -> dict[str, Any]:
        return json.loads(self.results.attrs["study"])

    @property
    def span(self) -> Span:
        return Span(self.study["planning"]["first_year"], self.study["planning"]["last_year"])

    @cached_property
    def compared(self) -> xr.Dataset:
        return compare_designs(self.results).assign(years_to_power=years_to_power(self.results))

    @cached_property
    def designs(self) -> list[str]:
        return self.compared.design.values.tolist()

    def tidy(self) -> pd.DataFrame:
        table = self.compared.to_dataframe(["truth", "design"]).reset_index()
        return table[["truth", "design", "estimator", *self.compared.data_vars]]

    def hardest(self, measure: str, sign: int = 1) -> str | None:
        """The truth with the largest value on average, or with a sign of -1 the smallest."""
        means = self.compared[measure].to_series().groupby("truth", sort=False).mean().dropna()
        return (sign * means).idxmax() if len(means) else None

    @cached_property
    def truths(self) -> dict[str, str]:
        """For each headline measure that applies, the truth under which it is hardest."""
        found = {target: self.hardest(f"{target}_rmse") for target in TARGETS}
        found["explanation"] = self.hardest("right_explanation", -1)
        return {measure: truth for measure, truth in found.items() if truth is not None}

    def headline(self) -> pd.DataFrame:
        """A row for each design, with each measure under its hardest truth."""
        return pd.DataFrame({name: self._row(name) for name in self.designs}).T

    def _row(self, design: str) -> dict[tuple[str, str], str]:
        own = self.compared.sel(design=design).to_dataframe()
        costs = dict.fromkeys(map(words.cost, [own.cost.min(), own.cost.max()]))
        row = {("", words.cost_heading(self.compared.attrs["unit"])): "–".join(costs)}
        row["", "mothers seen"] = percent(own.mothers_seen.mean())
        if truth := self.truths.get("delta"):
            row["", "years with δ vague"] = percent(own.delta_vague[truth])
        for target in _HEADLINE:
            if truth := self.truths.get(target):
                error = words.error(target, own[f"{target}_rmse"][truth])
                row["typical error in", words.TARGET_NAMES[target]] = error
        if truth := self.truths.get("explanation"):
            probability = own.right_explanation[truth], own.right_explanation_mcse[truth]
            row["right cause", "chance"] = percent(*probability)
            heading = f"years to {self.study['planning']['power']:.0%}"
            row["right cause", heading] = words.wait(own.years_to_power.max(), self.span)
        return row

    def headline_note(self) -> str:
        names = {target: words.TARGET_NAMES[target] for target in _HEADLINE}
        hardest = ", ".join(
            f"{name} under “{self.truths[key]}”"
            for key, name in (names | {"explanation": "the cause"}).items()
            if key in self.truths
        )
        planning, compared = self.study["planning"], self.compared
        note = f"{words.prices(planning['costs'])} {words.VAGUE}"
        if hardest:
            note += f" Each measure is shown under its hardest truth: {hardest}."
        if "explanation" in self.truths:
            note += " The years to wait are the longest under any truth."
        if any(design["rule"] for design in planning["designs"].values()):
            note += (
                " A rule’s cost is a range over the truths. The years to wait come from expected "
                "counts, which a rule does not have."
            )
        first_estimator, *_ = self.results.estimator.values
        return note + words.estimators_note(
            planning["own"], first_estimator, compared.right_explanation
        )

    def sentences(self) -> list[str]:
        return advice(self.compared, self.truths, self.study["planning"]["power"], self.span)

    def print(self, console: Console, full: bool = False) -> None:
        print_designs(self.headline(), self.headline_note(), self.sentences(), console)

    def _by_truth(self, columns: dict[tuple[str, str], Cell]) -> pd.DataFrame:
        rows = self.tidy().set_index(["truth", "design"])
        cells = {name: [cell(row) for _, row in rows.iterrows()] for name, cell in columns.items()}
        return pd.DataFrame(cells, rows.index)

    def errors(self) -> pd.DataFrame:
        return self._by_truth(_rmse_columns("rmse"))

    def changes(self) -> pd.DataFrame:
        """From the first design."""
        columns = _rmse_columns("rmse_change")
        columns["right cause", "points"] = lambda row: with_error(
            100 * row.right_explanation_change, 100 * row.right_explanation_change_mcse, signed=True
        )
        return self._by_truth(columns).drop(self.designs[0], level="design")

    def coverage(self) -> pd.DataFrame:
        def cell(name: str) -> Cell:
            return lambda row: percent(row[f"{name}_coverage"], row[f"{name}_coverage_mcse"])

        return self._by_truth(
            {("coverage", words.TARGET_NAMES[name]): cell(name) for name in TARGETS}
        )

    def reach(self) -> pd.DataFrame:
        return self._by_truth(
            {
                ("illustrative", "cost"): lambda row: words.cost(row.cost, row.cost_mcse),
                ("years", "flown"): lambda row: words.cost(row.years_flown),
                ("mothers", "seen"): lambda row: percent(row.mothers_seen),
                ("vague", "δ"): lambda row: percent(row.delta_vague),
                ("not informed", "δ"): lambda row: percent(row.delta_uninformed),
                ("not informed", "Pᴬ"): lambda row: percent(row.p_adult_uninformed),
                ("right cause", "chance"): lambda row: percent(
                    row.right_explanation, row.right_explanation_mcse
                ),
                ("right cause", "of"): lambda row: str(row.right_explanation_n),
                ("right cause", "years"): lambda row: words.wait(row.years_to_power, self.span),
                ("", "converged"): lambda row: percent(row.converged),
            }
        )

    def values(self) -> dict[str, Any]:
        """For templates/design/comparison.html."""
        planning, compared = self.study["planning"], self.compared
        targets = {key: truth for key, truth in self.truths.items() if key in TARGETS}
        vague = None
        if truth := self.truths.get("delta"):
            estimator = compared.estimator.sel(truth=truth).item()
            vague = plot_vague_years(self.results, truth, estimator, self.designs, self.span)
        scenarios = self.study["scenarios"]
        return {
            "span": self.span,
            "pending": bool((self.results.status == "pending").any()),
            "replicates": self.results.sizes["replicate"],
            "headline": self.headline().rename_axis("design"),
            "note": self.headline_note(),
            "advice": self.sentences(),
            "reference": self.designs[0],
            "designs": {name: planning["designs"][name]["description"] for name in self.designs},
            "truths": {
                name: (scenarios[f"{name} / {self.designs[0]}"]["model"]["description"], estimator)
                for name, estimator in compared.estimator.to_series().items()
            },
            "trade_offs": plot_trade_offs(compared, targets) if targets else None,
            "vague": vague,
            "delta_truth": truth,
            "uninformed_error": UNINFORMED_ERROR,
            "errors": self.errors(),
            "coverage": self.coverage(),
            "changes": self.changes() if len(self.designs) > 1 else None,
            "reach": self.reach(),
        }


def _rmse_columns(measure: str) -> dict[tuple[str, str], Cell]:
    def cell(target: str) -> Cell:
        name = f"{target}_{measure}"
        return lambda row: words.error(
            target, row[name], row[f"{name}_mcse"], signed=measure != "rmse"
        )

    return {("root mean square error", words.TARGET_NAMES[name]): cell(name) for name in TARGETS}


def print_designs(
    table: pd.DataFrame, note: str, sentences: list[str], console: Console, aim: str = ""
) -> None:
    """Columns have two levels of heading, as on the page."""
    headings = dict(_HEADINGS)
    if aim == "growth_rate":
        del headings["survival"]
        headings["growth rate"] = "error in\ngrowth"
    shown = {
        column: heading
        for column in table.columns
        for start, heading in headings.items()
        if column[1].startswith(start)
    }
    headed = table[list(shown)].set_axis(list(shown.values()), axis=1)
    print_frame(console, headed.rename_axis("design"))
    console.print(Text(f"\n{note}\n", "dim"))
    for sentence in sentences:
        console.print(Text(sentence))
