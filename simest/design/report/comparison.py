"""Designs compared: the opening of their study's page, and their table in the terminal."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from simest.core.years import Span
from simest.design.comparison import TARGETS, UNINFORMED_ERROR, compare_designs, under_design
from simest.design.report import words
from simest.design.report.figures import MOST_ROWS, plot_errors, plot_imprecise_years
from simest.design.report.findings import Findings
from simest.design.report.printing import headline_of, rows_of
from simest.design.screening import years_to_power
from simest.formatting import percent, with_error
from simest.performance.model_choice import confusion_matrix, what_aic_needs
from simest.performance.report.folder import StudySummary
from simest.performance.report.page import study_page
from simest.performance.report.terminal import outcomes
from simest.performance.review import Review
from simest.performance.selection import built_in_models, cycles
from simest.presentation.blocks import Block, Paragraph
from simest.presentation.names import called
from simest.presentation.page import Page
from simest.presentation.summary import Screen

Cell = Callable[[pd.Series], str]


class ComparisonSummary(StudySummary):
    """Of a study with designs."""

    @cached_property
    def _designs(self) -> "DesignReview":
        return DesignReview(self.found.results)

    def answer(self) -> list[str]:
        return self._designs.findings.answer()

    def tables(self, screen: Screen) -> Iterator[Block]:
        yield from outcomes(self.found, [], screen.full)
        yield from self._designs.in_terminal(screen.full)

    def frames(self) -> dict[str, pd.DataFrame]:
        return super().frames() | {"designs.csv": self._designs.tidy()}

    def page(self, folder: Path) -> Page:
        first = Review(under_design(self.found.results, self._designs.designs[0]))
        return study_page(self, folder, first, self._designs.values())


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
    def has_delta(self) -> bool:
        sides = (cycles(self.results, axis).values() for axis in ("scenario", "estimator"))
        return all(any(it.has_published_rates for it in side) for side in sides)

    @property
    def targets(self) -> list[str]:
        return [name for name in TARGETS if name != "delta" or self.has_delta]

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
        """The scenario with the largest value on average, or with a sign of -1 the smallest."""
        means = self.compared[measure].to_series().groupby("truth", sort=False).mean().dropna()
        return (sign * means).idxmax() if len(means) else None

    @cached_property
    def truths(self) -> dict[str, str]:
        """For each headline measure that applies, the scenario under which it is hardest."""
        found = {target: self.hardest(f"{target}_rmse") for target in TARGETS}
        if self._lacks_calved:
            del found["calved"]
        found["explanation"] = self.hardest("right_explanation", -1)
        return {measure: truth for measure, truth in found.items() if truth is not None}

    @property
    def _lacks_calved(self) -> bool:
        """Whether some fits or truths have only parous females: older ones, or external code's."""
        if "calved" not in self.results.series:
            return True
        last = self.results[["annual_estimate", "annual_truth"]].sel(year=self.span.last)
        calved, parous = (last.sel(series=name).to_dataarray() for name in ("calved", "parous"))
        return bool((calved.isnull() & parous.notnull()).any())

    @property
    def _headline_targets(self) -> tuple[str, ...]:
        return "delta", "survival", "calved" if "calved" in self.truths else "abundance"

    def headline(self) -> pd.DataFrame:
        """A row for each design, with each measure under its hardest scenario."""
        return pd.DataFrame({name: self._row(name) for name in self.designs}).T

    def _row(self, design: str) -> dict[tuple[str, str], str]:
        own = self.compared.sel(design=design).to_dataframe()
        costs = dict.fromkeys(map(words.cost, [own.cost.min(), own.cost.max()]))
        row = {("", words.cost_heading(self.compared.attrs["unit"], self.span)): "–".join(costs)}
        row["", "mothers seen"] = percent(own.mothers_seen.mean())
        if truth := self.truths.get("delta"):
            row["", "years with δ imprecise"] = percent(own.delta_vague[truth])
        for target in self._headline_targets:
            if truth := self.truths.get(target):
                error = words.error(target, own[f"{target}_rmse"][truth])
                row["error in", words.TARGET_NAMES[target]] = error
        if truth := self.truths.get("explanation"):
            probability = own.right_explanation[truth], own.right_explanation_mcse[truth]
            row["right cause", "probability"] = percent(*probability)
            heading = f"years to {self.study['planning']['power']:.0%}"
            row["right cause", heading] = words.wait(own.years_to_power.max(), self.span)
        return row

    def headline_note(self) -> str:
        names = {target: words.TARGET_NAMES[target] for target in self._headline_targets}
        hardest = ", ".join(
            f"{name} under {called(self.truths[key])}"
            for key, name in (names | {"explanation": "the cause"}).items()
            if key in self.truths
        )
        planning, compared = self.study["planning"], self.compared
        note = words.prices(planning["costs"], self.span) + f" {words.IMPRECISE}" * self.has_delta
        if hardest and compared.sizes["truth"] > 1:
            note += f" Each measure is shown under its hardest scenario: {hardest}."
        if "explanation" in self.truths:
            note += " The years to wait are the longest under any scenario."
        if any(design["rule"] for design in planning["designs"].values()):
            note += (
                " A rule’s cost is a range over the scenarios. The years to wait come from "
                "expected counts, which a rule does not have."
            )
        first_estimator, *_ = self.results.estimator.values
        shared = what_aic_needs(built_in_models(self.results).values())
        return note + words.estimators_note(
            planning["own"], first_estimator, compared.right_explanation, shared
        )

    @cached_property
    def findings(self) -> Findings:
        planning = self.study["planning"]
        groups = confusion_matrix(self.results.isel(scenario=[0])).group.to_series()
        ranked = {groups[name] for name in planning["own"].values() if name in groups} - {-1}
        unranked = groups.index[~groups.isin(ranked)].tolist() if ranked else []
        pending = bool((self.results.status == "pending").any())
        return Findings(self.compared, self.truths, planning, self.span, unranked, pending)

    def in_terminal(self, full: bool) -> Iterator[Block]:
        findings = self.findings
        if full:
            yield from rows_of(self.errors(), full=True)
            yield from rows_of(self.coverage(), full=True)
            if len(self.designs) > 1:
                yield f"Differences from “{self.designs[0]}”:"
                yield from rows_of(self.changes().iloc[:, : len(self.targets)], full=True)
        yield from headline_of(self.headline(), full=full)
        note = (
            f"Errors are under the hardest scenario. {words.period(self.span)} --full gives more."
        )
        if full:
            note = " ".join([self.headline_note(), *findings.causes(), *findings.not_estimable()])
        yield Paragraph(note, "dim")

    def _by_truth(self, columns: dict[tuple[str, str], Cell]) -> pd.DataFrame:
        rows = self.tidy().set_index(["truth", "design"])
        cells = {name: [cell(row) for _, row in rows.iterrows()] for name, cell in columns.items()}
        return pd.DataFrame(cells, rows.index.rename(["scenario", "design"]))

    def errors(self) -> pd.DataFrame:
        return self._by_truth(_rmse_columns("rmse", self.targets))

    def changes(self) -> pd.DataFrame:
        """From the first design."""
        columns = _rmse_columns("rmse_change", self.targets)
        columns["right cause", "percentage points"] = lambda row: with_error(
            100 * row.right_explanation_change, 100 * row.right_explanation_change_mcse, signed=True
        )
        return self._by_truth(columns).drop(self.designs[0], level="design")

    def coverage(self) -> pd.DataFrame:
        def cell(name: str) -> Cell:
            return lambda row: percent(row[f"{name}_coverage"], row[f"{name}_coverage_mcse"])

        return self._by_truth(
            {("coverage", words.TARGET_NAMES[name]): cell(name) for name in self.targets}
        )

    def reach(self) -> pd.DataFrame:
        table = self._by_truth(
            {
                ("", "cost"): lambda row: words.cost(row.cost, row.cost_mcse),
                ("years", "flown"): lambda row: words.cost(row.years_flown),
                ("mothers", "seen"): lambda row: percent(row.mothers_seen),
                ("imprecise", "δ"): lambda row: percent(row.delta_vague),
                ("not estimable", "δ"): lambda row: percent(row.delta_uninformed),
                ("not estimable", "detection"): lambda row: percent(row.p_adult_uninformed),
                ("right cause", "probability"): lambda row: percent(
                    row.right_explanation, row.right_explanation_mcse
                ),
                ("right cause", "n"): lambda row: str(row.right_explanation_n),
                ("right cause", "years"): lambda row: words.wait(row.years_to_power, self.span),
                ("fits", "converged"): lambda row: percent(row.converged),
            }
        )
        return table if self.has_delta else table.drop(columns="δ", level=1)

    def values(self) -> dict[str, Any]:
        """For templates/design/comparison.html."""
        planning, compared = self.study["planning"], self.compared
        targets = {key: truth for key, truth in self.truths.items() if key in TARGETS}
        imprecise = None
        if truth := self.truths.get("delta"):
            estimator = compared.estimator.sel(truth=truth).item()
            imprecise = plot_imprecise_years(
                self.results, truth, estimator, self.designs, self.span
            )
        scenarios = self.study["scenarios"]
        return {
            "span": self.span,
            "replicates": self.results.sizes["replicate"],
            "headline": self.headline().rename_axis("design"),
            "note": self.headline_note(),
            "answer": self.findings.answer(),
            "causes": self.findings.causes(),
            "cautions": self.findings.not_estimable(),
            "reference": self.designs[0],
            "designs": {name: planning["designs"][name]["description"] for name in self.designs},
            "scenarios": {
                name: (scenarios[f"{name} / {self.designs[0]}"]["model"]["description"], estimator)
                for name, estimator in compared.estimator.to_series().items()
            },
            "drawing": plot_errors(compared, targets, self.span),
            "shown": MOST_ROWS if len(self.designs) > MOST_ROWS else None,
            "imprecise": imprecise,
            "has_delta": self.has_delta,
            "delta_scenario": truth,
            "uninformed_error": UNINFORMED_ERROR,
            "errors": self.errors(),
            "coverage": self.coverage(),
            "changes": self.changes() if len(self.designs) > 1 else None,
            "reach": self.reach(),
        }


def _rmse_columns(measure: str, targets: list[str]) -> dict[tuple[str, str], Cell]:
    def cell(target: str) -> Cell:
        name = f"{target}_{measure}"
        return lambda row: words.error(
            target, row[name], row[f"{name}_mcse"], signed=measure != "rmse"
        )

    return {("root mean square error", words.TARGET_NAMES[name]): cell(name) for name in targets}
