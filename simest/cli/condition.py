"""`simest condition`: a reference set of operating models that could have given a record."""

from pathlib import Path
from typing import Annotated

import typer

import simest
from simest.cli.options import Full, Jobs
from simest.cli.showing import resumable, show, tell
from simest.presentation.outputs import check_replaceable


def command(
    record: Annotated[str, typer.Argument(help="A shipped record's name, or a TOML file.")],
    rounds: Annotated[int, typer.Option(metavar="N", help="Rounds of simulation.")] = 6,
    simulations: Annotated[int, typer.Option(metavar="N", help="Catalogues in each round.")] = 1500,
    members: Annotated[int, typer.Option(metavar="N", help="Members of the reference set.")] = 400,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same set.")] = 1,
    jobs: Jobs = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Folder for the rounds and the set. By default, runs/RECORD."
        ),
    ] = None,
    full: Full = False,
) -> None:
    """Find operating models that could have given a record. It carries on if it was stopped."""
    from simest.record.report.reference_set import ReferenceSetSummary

    folder = out or Path("runs", Path(record).stem)
    check_replaceable(folder, ReferenceSetSummary.MARKS)
    effort = {"rounds": rounds, "simulations": simulations, "members": members, "seed": seed}
    with resumable("rounds", folder):
        found = simest.condition(record, **effort, checkpoints=folder, jobs=jobs, tell=tell)
    show(ReferenceSetSummary(found, subject=record), folder, full=full)
