"""The summary of a reference set, and its files. The summary's `subject` names the record."""

import re
import textwrap
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
import tomli_w
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simest.formatting import counted, significant
from simest.presentation.blocks import Block, Table, first_rows
from simest.presentation.outputs import (
    csv_text,
    first_line,
)
from simest.presentation.shell import command_line
from simest.presentation.style import GREY, colour, legend_above, panels, styled
from simest.presentation.summary import Figures, Files, Screen, Summary
from simest.record.prior import Truths
from simest.record.reference_set import ReferenceSet
from simest.variables import CAUSES

_MARK = "# Written by simest condition. Change it by extending it."
_SHARES = {"in the prior": "prior_share", "over the members": "share"}
_ABOUT = (
    "Each replicate draws one member: a row of the draws. The values below are the members' "
    "medians, and serve only where no member is drawn. In years added by a later last_year every "
    "cause has ended, and each member's rates are its usual ones."
)


class ReferenceSetSummary(Summary[ReferenceSet]):
    MARKS: ClassVar = {
        "reference-set.toml": re.escape(_MARK).encode(),
        "reference-set.draws.csv": re.escape(_MARK).encode(),
        "reference-set.causes.csv": first_line("cause,prior,posterior,"),
    }
    PARTS = ("operating_model()", "causes", "plot()")

    def answer(self) -> list[str]:
        return [
            f"The reference set has {counted(self.found.n_members, 'member')}: realistic truths "
            "on which to test a model or a survey, if the set passes its plausibility check.",
            "It does not say which causes acted, since its mix of them depends on the prior and "
            "the seed, and can leave out one that did.",
            "Its members have only the causes in the record’s prior, which cannot include skipped "
            "conception, so test on other truths too.",
        ]

    def tables(self, screen: Screen) -> Iterator[Block]:
        found = self.found
        if screen.full:
            ranges = {"in the prior": found.unconditioned, "over the members": found.members}
            table = pd.DataFrame({title: _ranges(truths) for title, truths in ranges.items()})
            yield from (Table.of(table.rename_axis("median (95%)")), "")
        yield Table.of(cause_table(found))
        yield (
            "Each range is a cause’s share of the missing pairs, in 95% of the truths. Of "
            f"{found.simulations:,} simulated catalogues, {counted(found.unusable, 'was', 'were')} "
            "left out because a fit did not converge."
        )

    def brief(self) -> Iterator[Block]:
        yield "Each cause’s share of the missing pairs, in 95% of a reference set’s truths:"
        yield from first_rows(cause_table(self.found))

    def figures(self) -> Figures:
        return {"causes": partial(_causes_figure, self.found)}

    def files(self) -> Files:
        found, (model, draws, causes) = self.found, self.MARKS
        table = found.operating_model().model_dump(mode="json", exclude_defaults=True)
        members = csv_text(pd.DataFrame(table.pop("draws")), "%.6g")
        description = (
            f"A reference set: {found.n_members:,} parameter sets conditioned on the "
            f"{Path(self.subject).stem} record"
        )
        table = {"description": description, "draws": draws} | table
        about = textwrap.fill(_ABOUT, 98, initial_indent="# ", subsequent_indent="# ")
        return {
            draws: f"{_MARK}\n{members}",
            causes: csv_text(found.causes.reset_index(), "%.3g"),
            model: "\n".join([_MARK, about, "", tomli_w.dumps(table)]),
        }

    def written(self, page: Path) -> list[str]:
        check = command_line("simest", "plausibility", page, "--record", self.subject)
        return ["", f"The reference set is {page}. Check it with:", check]


def cause_table(found: ReferenceSet) -> pd.DataFrame:
    """What the set spans. With no probability or median, which would be read as an estimate."""
    rows = {
        CAUSES[str(name)].words: {
            title: f"{100 * row[f'{share}_lower']:z.0f} to {100 * row[f'{share}_upper']:z.0f}%"
            for title, share in _SHARES.items()
        }
        for name, row in found.causes.iterrows()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("cause")


def _ranges(truths: Truths) -> pd.Series:
    ends = pd.DataFrame(truths.draws()).quantile([0.5, 0.025, 0.975]).map(significant)
    return ends.apply(lambda own: "{} ({} to {})".format(*own))


@styled()
def _causes_figure(found: ReferenceSet) -> Figure:
    table = found.causes
    figure, (axes,) = panels(1, 1, height=1.3 + 0.35 * len(table))
    rows = np.arange(len(table))
    looks = zip(_SHARES.items(), (-0.12, 0.12), (GREY, colour(0)), strict=True)
    for (label, share), shift, shade in looks:
        ends = table[f"{share}_lower"], table[f"{share}_upper"]
        # The caps keep a range of no width in sight.
        axes.hlines(rows + shift, *ends, shade, linewidth=3, capstyle="projecting", label=label)
    axes.set_yticks(rows, [CAUSES[name].words for name in table.index])
    axes.set_ylim(len(table) - 0.5, -0.5)
    axes.set_xlabel("share of the missing pairs, in 95% of the truths")
    axes.set_xlim(min(table.share_lower.min(), 0) - 0.03, max(table.share_upper.max(), 1) + 0.03)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    legend_above(figure)
    return figure
