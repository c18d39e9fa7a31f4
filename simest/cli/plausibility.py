"""`simest plausibility`: whether an operating model could have given a published record."""

import json
from pathlib import Path
from typing import Annotated

import typer

from simest.cli.ending import end_with
from simest.cli.options import AsJson, Jobs
from simest.presentation.outputs import PLAUSIBILITY_FILES, check_replaceable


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
    from rich.console import Console

    from simest.record.plausibility import plausibility
    from simest.record.report import plausibility as report

    if out:
        check_replaceable(out, PLAUSIBILITY_FILES)
    with Console(stderr=True).status("Simulating catalogues, and refitting the published models"):
        found = plausibility(operating_model, record, replicates=replicates, seed=seed, jobs=jobs)
    if as_json:
        print(json.dumps(report.json_object(found), allow_nan=False))
    else:
        report.print_plausibility(found, Console(), full=full)
    subject = (
        f"The operating model {Path(operating_model).stem}, and the {Path(record).stem} record"
    )
    pages = [report.write_plausibility(found, out, subject)] if out else []
    wrote = (f"Wrote {page}, with a CSV file and figures beside it" for page in pages)
    end_with([] if as_json else report.answer(found), *wrote)
