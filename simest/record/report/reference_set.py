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

from simest.formatting import counted, listed, percent, significant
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
#: A cause this close to certain, or to impossible, is called required or ruled out.
_SETTLED = 0.05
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
        return answer(self.found)

    def tables(self, screen: Screen) -> Iterator[Block]:
        found = self.found
        if screen.full:
            ranges = {"in the prior": found.unconditioned, "over the members": found.members}
            table = pd.DataFrame({title: _ranges(truths) for title, truths in ranges.items()})
            yield from (Table.of(table.rename_axis("median (95%)")), "")
        yield Table.of(cause_table(found))
        yield (
            "“Acts” is the probability that the cause acts. Its share is of the missing pairs, "
            "with a 95% range. After ± is one Monte Carlo standard error. Of "
            f"{found.simulations:,} simulated catalogues, {counted(found.unusable, 'was', 'were')} "
            "left out because a fit did not converge."
        )

    def brief(self) -> Iterator[Block]:
        yield f"A reference set of {counted(self.found.n_members, 'member')}."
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


def answer(found: ReferenceSet) -> list[str]:
    """Which causes the record requires or rules out, and which is the most probable."""
    if not len(causes := found.causes):
        return [f"The reference set has {found.n_members:,} members, and its prior has no cause."]
    likely, unlikely = (
        listed(
            f"{CAUSES[name].words} ({percent(prior)} under the prior alone)"
            for name, prior in causes.prior[chosen].items()
        )
        or "no cause"
        for chosen in (causes.posterior >= 1 - _SETTLED, causes.posterior <= _SETTLED)
    )
    best = causes.loc[causes.posterior.idxmax()]
    return [
        f"With a probability of {percent(1 - _SETTLED)} or more, the published record and the "
        f"prior require {likely}, and rule out {unlikely}.",
        f"The most probable cause is {CAUSES[str(best.name)].words}, at {percent(best.posterior)} "
        f"against {percent(best.prior)} under the prior.",
        "These probabilities hold only among the causes in the record’s prior, which cannot "
        "include skipped conception.",
        "They depend on that prior, and those near 0 or 100% can be too extreme, so try another "
        "prior and another seed before you rely on them.",
    ]


def cause_table(found: ReferenceSet) -> pd.DataFrame:
    def share(row: pd.Series, name: str) -> str:
        ends = (100 * row[name + end] for end in ("", "_lower", "_upper"))
        return "{:z.0f}% ({:z.0f} to {:z.0f})".format(*ends)

    rows = {
        CAUSES[str(name)].words: {
            "acts: prior": percent(row.prior),
            "posterior": percent(row.posterior, row.posterior_mcse),
            "share: prior": share(row, "prior_share"),
            "share: posterior": share(row, "share"),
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
    figure, (acts, share) = panels(1, 2, height=1.3 + 0.35 * len(table), sharey=True)
    rows = np.arange(len(table))
    acts.plot(table.prior, rows, "s", color=GREY, fillstyle="none", markersize=8, label="prior")
    acts.plot(table.posterior, rows, "o", color=colour(0), label="given the published record")
    share.hlines(rows - 0.2, table.prior_share_lower, table.prior_share_upper, GREY)
    share.plot(table.prior_share, rows - 0.2, "s", color=GREY, fillstyle="none", markersize=8)
    share.hlines(rows, table.share_lower, table.share_upper, colour(0))
    share.plot(table.share, rows, "o", color=colour(0))
    acts.set_yticks(rows, [CAUSES[name].words for name in table.index])
    acts.set(xlim=(-0.03, 1.03), ylim=(len(table) - 0.5, -0.5))
    acts.set_xlabel("probability that the cause acts")
    share.set_xlabel("share of the missing pairs: median and 95% range")
    share.set_xlim(min(table.share_lower.min(), 0) - 0.03, max(table.share_upper.max(), 1) + 0.03)
    for axes in acts, share:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    legend_above(figure)
    return figure
