"""The summary of which causes a catalogue needs."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from simest.explanation.explained import Explained
from simest.explanation.report import figures, tables, words
from simest.formatting import listed, number
from simest.presentation.blocks import Block, Table
from simest.presentation.catalogue import large_drop_warnings
from simest.presentation.outputs import PAGE_MARK, csv_text, first_line, with_warnings
from simest.presentation.page import Page
from simest.presentation.summary import Figures, Files, Screen, Summary
from simest.presentation.terms import Terms
from simest.variables import TESTS


class ExplanationSummary(Summary[Explained]):
    MARKS: ClassVar = {
        "explanation.html": PAGE_MARK,
        "explanation.csv": first_line("cause,verdict,rivals,statistic,"),
        "families.csv": first_line("family,verdict,rivals,statistic,"),
    }
    PARTS = ("families", "causes", "accounts", "pairs", "plot()")

    def answer(self) -> list[str]:
        return words.answer(self.found)

    def warnings(self) -> list[str]:
        """Those about the input, and then the answer's own."""
        found, own = self.found, words.cautions(self.found)
        if found.fit.solution is None:
            return own
        problem = found.fit.solution.problem
        doubts = (doubt.at("") for doubt in problem.model.doubts())
        return [*large_drop_warnings(problem.counts, found.dropped), *doubts, *own]

    def tables(self, screen: Screen) -> Iterator[Block]:
        found = self.found
        if screen.full:
            titles = {
                "no_cause": "with no cause",
                "fitted": "with every cause",
                "seen": "pairs seen" if Terms((found.cycle,)).sees_mothers else "seen",
            }
            pairs = found.pairs.map(number, decimals=0).rename(columns=titles)
            yield from (Table.of(pairs), "", Table.of(tables.statistic_table(found)), "")
            yield from (Table.of(tables.size_table(found), (0, 1)), "")
            for frame, left in ((tables.account_table(found), (0,)), (self._tie_table(), (0, 1))):
                yield from (Table.of(frame, left), "") if len(frame) else ()
        yield from self.brief()

    def brief(self) -> Iterator[Block]:
        yield Table.of(tables.verdict_table(self.found), (0, 1))

    def numbers(self) -> dict[str, Any]:
        found, accounts = self.found, (self.found.accounts or {}).items()
        overall, *families = _by_name(self._families()).items() or [("", None)]
        return {
            "overall": overall[1],
            "families": dict(families),
            "causes": _by_name(found.causes),
            "accounts": [{"causes": list(causes), "statistic": it} for causes, it in accounts],
            "ties": [tie._asdict() for tie in words.ties(found)],
            "not_tried": words.not_tried(found),
            "missing_pairs": found.missing_pairs,
            "bootstrap": tables.n_bootstrap(found),
            **({"untested": list(found.untested)} if found.untested else {}),
        }

    def contents(self) -> dict[str, Any]:
        families, accounts = self._families().reset_index(), (self.found.accounts or {}).items()
        rows = [(" ".join(causes), statistic) for causes, statistic in accounts]
        return {
            "overall": families[:1],
            "families": families[1:].reset_index(drop=True),
            "causes": self.found.causes.reset_index(),
            "accounts": pd.DataFrame(rows, columns=["causes", "statistic"]),
            "pairs": self.found.pairs.reset_index(),
            ".labels": TESTS,
        }

    def figures(self) -> Figures:
        return {"causes": partial(figures.missing_pairs, self.found)}

    def files(self) -> Files:
        causes = with_warnings(self.found.causes.reset_index(), self.warnings())
        families = self._families().reset_index()
        return {
            "explanation.csv": csv_text(causes, "%.6g"),
            "families.csv": csv_text(families, "%.6g") if len(families) else None,
        }

    def page(self, folder: Path) -> Page:
        found = self.found
        return self.render(
            "explanation/report/page.html",
            "Which causes the catalogue needs",
            subtitle=found.source,
            terms=Terms((found.cycle,)),
            verdicts=tables.verdict_table(found),
            accounts=tables.account_table(found),
            ties=self._tie_table(),
            statistics=tables.statistic_table(found),
            sizes=tables.size_table(found),
            not_tried=listed(words.not_tried(found)),
            n_bootstrap=tables.n_bootstrap(found),
            pairs=self.plot(),
            tests=figures.bootstrap_statistics(found),
        )

    def _families(self) -> pd.DataFrame:
        """Led by the overall test."""
        if (overall := self.found.overall) is None:
            return pd.DataFrame(columns=["rivals"], dtype=object).rename_axis("family")
        both = pd.concat([overall.to_frame().T.infer_objects(), self.found.families])
        return both.rename_axis("family")

    def _tie_table(self) -> pd.DataFrame:
        rows = {str(tie): tie.data for tie in words.ties(self.found)}
        return pd.Series(rows, dtype=object).rename_axis("to tell").to_frame("would take")


def _by_name(tests: pd.DataFrame) -> dict[Any, Any]:
    return tests.assign(rivals=tests["rivals"].str.split()).to_dict("index")
