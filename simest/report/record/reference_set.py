"""What `simest condition` prints and writes."""

import textwrap
from pathlib import Path

import pandas as pd
import tomli_w
from rich.console import Console

from simest.analysis.record.reference_set import ReferenceSet
from simest.core.files import write_whole
from simest.formatting import counted, percent
from simest.report.outputs import REFERENCE_SET_MARK, csv_text
from simest.report.terminal import print_frame
from simest.variables import CAUSES

_ABOUT = (
    "Each replicate draws one member: a row of the draws. The values below are the members' "
    "medians, and serve only where no member is drawn. In years added by a later last_year every "
    "cause has ended, and each member's rates are its usual ones."
)


def write_reference_set(found: ReferenceSet, folder: Path, record: str) -> Path:
    path, draws_path = folder / "reference-set.toml", folder / "reference-set.draws.csv"
    table = found.operating_model().model_dump(mode="json", exclude_defaults=True)
    draws = csv_text(pd.DataFrame(table.pop("draws")), "%.6g")
    description = f"A reference set: {found.n_members:,} truths conditioned on the {record} record"
    table = {"description": description, "draws": draws_path.name} | table
    write_whole(draws_path, f"{REFERENCE_SET_MARK}\n{draws}")
    write_whole(folder / "reference-set.causes.csv", csv_text(found.causes.reset_index(), "%.3g"))
    about = textwrap.fill(_ABOUT, 98, initial_indent="# ", subsequent_indent="# ")
    return write_whole(path, "\n".join([REFERENCE_SET_MARK, about, "", tomli_w.dumps(table)]))


def print_reference_set(found: ReferenceSet, console: Console) -> None:
    rows = {
        CAUSES[row.Index].words: {
            "acts:\nprior": percent(row.prior),
            "acts:\nposterior": percent(row.posterior, row.posterior_mcse),
            "share of missing\npairs (95%)": (
                f"{row.share:z.0%} ({row.share_lower:z.0%} to {row.share_upper:z.0%})"
            ),
        }
        for row in found.causes.itertuples()
    }
    print_frame(console, pd.DataFrame.from_dict(rows, orient="index").rename_axis("cause"))
    console.print(
        f"After ± is one Monte Carlo standard error. Of {found.simulations:,} "
        f"simulated catalogues, {counted(found.unusable, 'was', 'were')} left out because a fit "
        "did not converge.",
        highlight=False,
    )
