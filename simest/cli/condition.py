"""`simest condition`: a reference set of operating models that could have given a record."""

import signal
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from simest.cli.ending import Full, end_with
from simest.cli.next_command import command_line
from simest.cli.options import Jobs
from simest.presentation.outputs import REFERENCE_SET_FILES, check_replaceable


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
    from rich.console import Console

    from simest.record.reference_set import condition
    from simest.record.report.reference_set import answer, print_reference_set, write_reference_set

    name = Path(record).stem
    folder = out or Path("runs", name)
    check_replaceable(folder, REFERENCE_SET_FILES)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as at a job's time limit
    effort = {"rounds": rounds, "simulations": simulations, "members": members, "seed": seed}
    try:
        found = condition(
            record, **effort, checkpoints=folder, jobs=jobs, tell=partial(typer.echo, err=True)
        )
    except KeyboardInterrupt:
        typer.echo(
            f"Stopped. Finished rounds are kept in {folder}; the same command carries on.", err=True
        )
        raise typer.Exit(130) from None
    path = write_reference_set(found, folder, name)
    print_reference_set(found, Console(), full=full)
    typer.echo(f"\nThe reference set is {path}. Check it with:")
    typer.echo(command_line("simest", "plausibility", path, "--record", record))
    end_with(answer(found))
