"""What `simest condition` prints and writes."""

import textwrap
from pathlib import Path

import pandas as pd
import tomli_w
from rich.console import Console

from simest.core.files import write_whole
from simest.formatting import counted, listed, percent, significant
from simest.presentation.outputs import REFERENCE_SET_MARK, csv_text
from simest.presentation.terminal import print_frame
from simest.record.prior import Truths
from simest.record.reference_set import ReferenceSet
from simest.variables import CAUSES

#: A cause this close to certain, or to impossible, is called required or ruled out.
_SETTLED = 0.05
_ABOUT = (
    "Each replicate draws one member: a row of the draws. The values below are the members' "
    "medians, and serve only where no member is drawn. In years added by a later last_year every "
    "cause has ended, and each member's rates are its usual ones."
)


def write_reference_set(found: ReferenceSet, folder: Path, record: str) -> Path:
    path, draws_path = folder / "reference-set.toml", folder / "reference-set.draws.csv"
    table = found.operating_model().model_dump(mode="json", exclude_defaults=True)
    draws = csv_text(pd.DataFrame(table.pop("draws")), "%.6g")
    description = (
        f"A reference set: {found.n_members:,} parameter sets conditioned on the {record} record"
    )
    table = {"description": description, "draws": draws_path.name} | table
    write_whole(draws_path, f"{REFERENCE_SET_MARK}\n{draws}")
    write_whole(folder / "reference-set.causes.csv", csv_text(found.causes.reset_index(), "%.3g"))
    about = textwrap.fill(_ABOUT, 98, initial_indent="# ", subsequent_indent="# ")
    return write_whole(path, "\n".join([REFERENCE_SET_MARK, about, "", tomli_w.dumps(table)]))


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


def print_reference_set(found: ReferenceSet, console: Console, *, full: bool) -> None:
    if full:
        ranges = {"in the prior": found.unconditioned, "over the members": found.members}
        table = pd.DataFrame({title: _ranges(truths) for title, truths in ranges.items()})
        print_frame(console, table.rename_axis("median (95%)"))
        console.line()
    print_frame(console, cause_table(found))
    console.print(
        "“Acts” is the probability that the cause acts. Its share is of the missing pairs, with a "
        f"95% range. After ± is one Monte Carlo standard error. Of {found.simulations:,} "
        f"simulated catalogues, {counted(found.unusable, 'was', 'were')} left out because a fit "
        "did not converge.",
        highlight=False,
    )
