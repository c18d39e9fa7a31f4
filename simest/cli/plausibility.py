"""`simest plausibility`: whether an operating model could have given a published record."""

from pathlib import Path
from typing import Annotated

import typer

import simest
from simest.cli.options import AsJson, Jobs
from simest.cli.showing import show, working
from simest.presentation.outputs import check_replaceable


def command(
    operating_model: Annotated[
        str, typer.Argument(help="A shipped operating model's name, or a TOML file.")
    ],
    record: Annotated[
        str, typer.Option(help="A shipped record's name, or a TOML file.")
    ] = "south-africa",
    replicates: Annotated[int, typer.Option(metavar="N", help="Catalogues to simulate.")] = 200,
    seed: Annotated[int, typer.Option(metavar="N", help="For those catalogues.")] = 1,
    full: Annotated[
        bool, typer.Option("--full", "--all", help="Print every value, and not just some misses.")
    ] = False,
    jobs: Jobs = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a page and a CSV file here.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show where each published value falls among an operating model's simulated catalogues."""
    from simest.record.report.plausibility import PlausibilitySummary

    check_replaceable(out, PlausibilitySummary.MARKS)
    with working("Simulating catalogues, and refitting the published models"):
        found = simest.plausibility(
            operating_model, record, replicates=replicates, seed=seed, jobs=jobs
        )
    subject = (
        f"The operating model {Path(operating_model).stem}, and the {Path(record).stem} record"
    )
    show(PlausibilitySummary(found, subject=subject), out, full=full, as_json=as_json)
