"""The summary of one posterior, or of several for the same catalogue."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from simest.assessment.report.words import catalogue_in_words
from simest.catalogue.validation import Forbidden
from simest.posterior.report import words
from simest.posterior.sampled import USUAL_DRAWS, SampledModel
from simest.presentation.blocks import Block, Line, Sentences, Table
from simest.presentation.cautions import grouped, take_care
from simest.presentation.summary import Figures, Screen, Summary


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorsSummary(Summary[Sequence[SampledModel]]):
    """Where only one posterior can be meant, as at a prompt, that is the first."""

    #: The parameter sets to take for each operating model that is written.
    draws: int = USUAL_DRAWS
    seed: int = 1

    def answer(self) -> list[str]:
        return words.answer(self.found[0])

    def ending(self) -> Iterator[Block]:
        for sampled in self.found:
            yield from ("", Sentences(words.answer(sampled)))

    def warnings(self) -> list[str]:
        cautions = {sampled.name: words.cautions_about(sampled) for sampled in self.found}
        first, *others = cautions.values()
        return grouped(cautions) if others else [caution.text for caution in first]

    def notes(self) -> tuple[str, ...]:
        return self.found[0].fit.notes

    def dropped(self) -> tuple[Forbidden, ...]:
        return self.found[0].fit.dropped

    def has_failed(self) -> bool:
        return any(sampled.status != "converged" for sampled in self.found)

    def tables(self, screen: Screen) -> Iterator[Block]:
        for sampled in self.found if screen.full or len(self.found) == 1 else ():
            yield Line(_title(sampled) + " (--full gives every estimate)" * (not screen.full))
            if screen.full:
                yield from (Table.of(words.estimates_table(sampled)), "")
            yield Table.of(words.brief_table(sampled), (0, 3))
            yield words.sampling_in_words(sampled)

    def brief(self) -> Iterator[Block]:
        sampled = self.found[0]
        care = (f"{one} See .warnings." for one in take_care(words.cautions_about(sampled)))
        yield Line(_title(sampled))
        yield Table.of(words.brief_table(sampled), (0, 3))
        yield " ".join([words.sampling_in_words(sampled), *care])

    def said_at_prompt(self) -> list[str]:
        return []  # the table is the answer

    def json(self) -> dict[str, Any]:
        if self.found[1:]:
            return {sampled.name: PosteriorsSummary([sampled]).json() for sampled in self.found}
        return super().json()

    def numbers(self) -> dict[str, Any]:
        sampled = self.found[0]
        return {
            "status": sampled.status,
            "seconds": sampled.seconds,
            "divergences": sampled.divergences,
            "causes": sampled.causes.to_dict("index"),
            "estimates": {
                name: row._asdict() | {"at_bound": False} for name, row in sampled.estimates.items()
            },
        }

    def contents(self) -> dict[str, Any]:
        sampled = self.found[0]
        headline = words.headline(sampled)[["estimate", "se", "lower", "upper", "ess", "rhat"]]
        return {
            "name": sampled.name,
            "status": sampled.status,
            "divergences": sampled.divergences,
            "estimates": sampled.to_frame().reset_index(),
            "causes": sampled.causes.reset_index(names="rate"),
            ".headline": headline.reset_index(names="name"),
        }

    def figures(self) -> Figures:
        from simest.posterior.report.figures import of_posterior

        return of_posterior(self.found[0])

    def write(self, folder: str | Path) -> Path:
        """Each has a page of its own."""
        from simest.posterior.report.folder import write_posterior

        each = (replace(self, found=[sampled]) for sampled in self.found)
        first, *_ = (write_posterior(one, Path(folder), self.draws, self.seed) for one in each)
        return first

    def written(self, page: Path) -> list[str]:
        pages = (page.with_name(f"{sampled.name}.posterior.html") for sampled in self.found)
        return [f"Wrote {own}, with the draws beside it" for own in pages]


def _title(sampled: SampledModel) -> str:
    return f"Posterior of {sampled.name} for {catalogue_in_words([sampled.fit])}"
