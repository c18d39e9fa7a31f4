"""The summaries of a joint fit and of its posterior. Each population's own go in its folder."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

from simest.assessment.report import folder as of_fits
from simest.assessment.storage import JOINT_KIND
from simest.formatting import listed
from simest.joint.fitted import JointlyFitted
from simest.joint.report import words
from simest.joint.report.rows import fit_of
from simest.joint.sampled import JointlySampled
from simest.joint.storage import save_joint
from simest.posterior.report import folder as of_posteriors
from simest.presentation.blocks import Block, Line, Table
from simest.presentation.outputs import PAGE_MARK, check_replaceable, csv_text, first_line
from simest.presentation.page import Page
from simest.presentation.summary import Figures, Files, Screen, Summary

Found = TypeVar("Found", JointlyFitted, JointlySampled)
_TABLE_MARK = first_line("population,name,quantity,")


@dataclass(frozen=True, eq=False, kw_only=True)
class _JointSummary(Summary[Found]):
    #: The parameter sets for each operating model that is written; if 0, as many as usual.
    draws: int = 0
    seed: int = 1

    PARTS = ("populations", "shared", "to_frame()", "plot()")

    def _title(self) -> str:
        raise NotImplementedError

    def _own_page(self, name: str) -> str:
        raise NotImplementedError

    def _own(self) -> dict[str, Any]:
        """Each population's summary."""
        options: dict[str, Any] = {"seed": self.seed} | (
            {"draws": self.draws} if self.draws else {}
        )
        return {
            name: replace(it.summary(), **options) for name, it in self.found.populations.items()
        }

    def answer(self) -> list[str]:
        return words.answer(self.found)

    def warnings(self) -> list[str]:
        return list(words.warnings(self.found))

    def notes(self) -> tuple[str, ...]:
        fits = fit_of(self.found).populations
        return tuple(f"{name}: {note}" for name, fit in fits.items() for note in fit.notes)

    def has_failed(self) -> bool:
        return self.found.status != "converged"

    def brief(self) -> Iterator[Block]:
        yield Line(self._title())
        yield Table.of(words.populations_table(self.found), (0, 1, 2))
        if len(table := words.shared_table(self.found)):
            titles = table.index.get_level_values(0)
            firsts = titles.where(~titles.duplicated(), "")
            yield from ("", Table.of(table.reset_index(1).set_axis(firsts), (0, 1)))

    def tables(self, screen: Screen) -> Iterator[Block]:
        if screen.full:
            for name, own in self._own().items():
                yield Line(name, "bold")
                yield from own.tables(screen)
                yield ""
        yield from self.brief()

    def numbers(self) -> dict[str, Any]:
        return {
            "status": self.found.status,
            "shared": {name: row._asdict() for name, row in self.found.shared.items()},
            "populations": {name: own.json() for name, own in self._own().items()},
        }

    def contents(self) -> dict[str, Any]:
        estimates = self.found.to_frame().reset_index()
        shared = estimates[estimates.population == "shared"].drop(columns="population")
        return {"status": self.found.status, "shared": shared, "estimates": estimates}

    def figures(self) -> Figures:
        from simest.joint.report.figures import figures_of

        return figures_of(self.found)

    def files(self) -> Files:
        return {list(self.MARKS)[1]: csv_text(self.found.to_frame().reset_index())}

    def page(self, folder: Path) -> Page:
        return self.render(
            "joint/report/page.html",
            "Several populations together",
            subtitle=self._title(),
            figures=self.figures(),
            shared=words.shared_table(self.found),
            populations=words.populations_table(self.found),
            links={it: quote(f"{it}/{self._own_page(it)}") for it in self.found.populations},
        )

    def write(self, folder: str | Path) -> Path:
        check_replaceable(Path(folder), self.MARKS)
        for name, summary in self._own().items():
            summary.write(Path(folder, name))
        return super().write(folder)

    def written(self, page: Path) -> list[str]:
        return [f"Wrote {page}, with a folder for each population beside it"]


class JointFitSummary(_JointSummary[JointlyFitted]):
    MARKS = {  # noqa: RUF012
        "joint.html": PAGE_MARK,
        "joint.csv": _TABLE_MARK,
        "joint.nc": rb"(?s)\A\x89HDF.*" + JOINT_KIND.encode(),
    }

    def _title(self) -> str:
        joint = self.found
        score = f", AIC {joint.aic:.2f}" * (joint.status == "converged")
        return f"Joint fit of {listed(joint.populations)}: {joint.status.replace('_', ' ')}{score}"

    def _own_page(self, name: str) -> str:
        return of_fits.PAGE

    def _scores(self) -> dict[str, Any]:
        joint, test = self.found, self.found.agreement
        scores = {name: getattr(joint, name) for name in ("objective", "n_parameters", "aic")}
        return scores | {"agreement": test and test._asdict()}

    def numbers(self) -> dict[str, Any]:
        return self._scores() | super().numbers()

    def contents(self) -> dict[str, Any]:
        return super().contents() | self._scores()

    def write(self, folder: str | Path) -> Path:
        page = super().write(folder)
        save_joint(self.found, page.with_suffix(".nc"))
        return page


class JointPosteriorSummary(_JointSummary[JointlySampled]):
    MARKS = {"joint.posterior.html": PAGE_MARK, "joint.posterior.csv": _TABLE_MARK}  # noqa: RUF012

    def _title(self) -> str:
        status = self.found.status.replace("_", " ")
        return f"Joint posterior of {listed(self.found.populations)}: {status}"

    def _own_page(self, name: str) -> str:
        return f"{self.found.populations[name].name}.posterior.html"


def check_folder(folder: Path, models: dict[str, str], *, with_posteriors: bool) -> None:
    """Before any work. `models` has the name of each population's."""
    check_replaceable(folder, JointFitSummary.MARKS)
    for name, model in models.items():
        of_fits.check_folder(folder / name, [model])
        if with_posteriors:
            check_replaceable(folder, JointPosteriorSummary.MARKS)
            of_posteriors.check_folder(folder / name, [model])
