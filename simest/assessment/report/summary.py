"""The summary of one fit, or of several to the same catalogue."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simest.assessment.comparison import minus_2_log_likelihood
from simest.assessment.fitted import FittedModel
from simest.assessment.reliance import reliance_on_penalties
from simest.assessment.report import printing, words
from simest.assessment.report.warnings import cautions, warnings_about
from simest.catalogue.validation import Forbidden
from simest.presentation.blocks import Block
from simest.presentation.summary import Figures, Screen, Summary

_DIAGNOSTICS = ("bounds", "restarts", "goodness", "retrospective")


@dataclass(frozen=True, eq=False, kw_only=True)
class FitsSummary(Summary[Sequence[FittedModel]]):
    """Where only one fit can be meant, as at a prompt, that is the first."""

    #: The parameter sets to draw for each operating model that is written.
    draws: int = 0
    seed: int = 1

    def answer(self) -> list[str]:
        return words.answer(self.found)

    def warnings(self) -> list[str]:
        return list(cautions(self.found) if self.found[1:] else warnings_about(self.found[0]))

    def notes(self) -> tuple[str, ...]:
        return self.found[0].notes

    def dropped(self) -> tuple[Forbidden, ...]:
        return self.found[0].dropped

    def has_failed(self) -> bool:
        return any(fit.status != "converged" for fit in self.found)

    def tables(self, screen: Screen) -> Iterable[Block]:
        return printing.in_terminal(self.found, full=screen.full)

    def brief(self) -> Iterable[Block]:
        return printing.at_prompt(self.found[0])

    def said_at_prompt(self) -> list[str]:
        return []  # the table is the answer

    def json(self) -> dict[str, Any]:
        if self.found[1:]:
            return {fit.name: FitsSummary([fit]).json() for fit in self.found}
        return super().json()

    def numbers(self) -> dict[str, Any]:
        fit = self.found[0]
        return {
            "status": fit.status,
            "objective": fit.objective,
            **_likelihood(fit),
            "components": {name: float(term) for name, term in fit.components.items()},
            "seconds": fit.result.seconds,
            "estimates": {name: row._asdict() for name, row in fit.estimates.items()},
            "other_causes": (others := words.causes_beside(fit)) and others._asdict(),
            "other_minima": [
                {"rise": other.rise, "estimates": other.estimates}
                for other in fit.result.other_minima
            ],
            "combinations": [
                one._asdict()
                for ridge in reliance_on_penalties(fit).ridges
                for one in ridge.combinations
            ],
        }

    def contents(self) -> dict[str, Any]:
        fit = self.found[0]
        estimates, first = fit.to_frame(), int(fit.counts.years[0])
        rows = words.headline_rows([fit]) if fit.estimates else []
        headline = estimates.loc[[row.flat_name(first) for row in rows]]
        headline = headline.assign(year=[row.years for row in rows])
        found = {
            "name": fit.name,
            "status": fit.status,
            "message": fit.result.message,
            "objective": fit.objective,
            **_likelihood(fit),
            "components": dict(fit.components),
            "n_parameters": fit.result.n_parameters,
            "aic": fit.aic,
            "estimates": estimates.reset_index(),
            ".headline": headline.rename(columns={"year": "years"}),
        }
        if (checks := fit.diagnostics) is not None:
            tables = {name: getattr(checks, name) for name in _DIAGNOSTICS}
            tables["mohn_rho"] = checks.mohn_rho.rename_axis("quantity").to_frame("mohn_rho")
            found["diagnostics"] = {
                name: rows.reset_index(names=rows.index.name or "name")
                for name, rows in tables.items()
            }
        return found

    def figures(self) -> Figures:
        from simest.assessment.report.figures import of_fit

        return of_fit(self.found[0])

    def write(self, folder: str | Path) -> Path:
        from simest.assessment.report.folder import PAGE, assessment_page, write_fits

        unconditioned = write_fits(self.found, Path(folder), self.draws, self.seed)
        return assessment_page(self, unconditioned, self.draws).write(Path(folder, PAGE))

    def written(self, page: Path) -> list[str]:
        from simest.assessment.report.folder import operating_model_file

        notes = (
            f"note: {fit.name} has no operating model; the page says why"
            for fit in self.found
            if not fit.model.is_conditional
            and not operating_model_file(page.parent, fit.name).exists()
        )
        return [*notes, f"Wrote {page}, with the tables, figures and fits beside it"]


def _likelihood(fit: FittedModel) -> dict[str, float]:
    doubled = minus_2_log_likelihood(fit)
    return {} if doubled is None else {"minus_2_log_likelihood": doubled}
