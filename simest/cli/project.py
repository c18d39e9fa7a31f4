"""`simest project`: carry a population forward under named futures."""

from pathlib import Path
from typing import Annotated, Any

import typer

import simest
from simest.cli.options import (
    AsJson,
    Chains,
    ChangeYear,
    Fix,
    Full,
    Jobs,
    Samples,
    TargetAccept,
    fixed_values,
    shared_options,
)
from simest.cli.reading import (
    DropForbidden,
    DropSightings,
    ModelCalvingAge,
    Reader,
    with_reader_options,
)
from simest.cli.showing import show, working
from simest.core.errors import InputError
from simest.presentation.outputs import check_replaceable


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


@with_reader_options
def command(
    context: typer.Context,
    source: Annotated[
        str, typer.Argument(help="A catalogue, a saved fit or posterior, or an operating model.")
    ],
    to: Annotated[int, _option("YEAR", "The last year to project.")],
    future: Annotated[
        list[str] | None,
        _option("NAME", "continue, end, recur, fade, or as in port:removals=10. Repeatable."),
    ] = None,
    below: Annotated[
        float | None, _option("N", "A number for females that have calved to fall below.")
    ] = None,
    reach: Annotated[float | None, _option("N", "A number for them to reach.")] = None,
    goal: Annotated[
        float | None, _option("P", "Find the most removals that keep the risk within this.")
    ] = None,
    r_max: Annotated[float, _option("R", "For the potential biological removal.")] = 0.04,
    recovery_factor: Annotated[float, _option("F", "For that too, from 0.1 to 1.")] = 0.5,
    recent: Annotated[str | None, _option("YEARS", "By default, the last six with rates.")] = None,
    usual: Annotated[str | None, _option("YEARS", "By default, those before the change.")] = None,
    start: Annotated[
        int | None, _option("YEAR", "Where an operating model starts from.", "--from")
    ] = None,
    draws: Annotated[int, _option("N", "The number of paths.")] = 1000,
    seed: Annotated[int, _option("N", "For the paths, and any posterior.")] = 1,
    model: Annotated[
        list[str] | None,
        _option("MODEL", "By default every cause, or a saved fit's own model.", "--model"),
    ] = None,
    change_year: ChangeYear = None,
    fix: Fix = None,
    drop_forbidden: DropForbidden = False,
    drop_forbidden_sightings: DropSightings = False,
    first_calving_age: ModelCalvingAge = None,
    posterior: Annotated[
        bool, typer.Option("--posterior", help="Sample the posterior in full, and project that.")
    ] = False,
    chains: Chains = None,
    samples: Samples = None,
    target_accept: TargetAccept = None,
    jobs: Jobs = None,
    out: Annotated[Path | None, _option("DIR", "Write a page and CSV files here.")] = None,
    full: Full = False,
    as_json: AsJson = False,
    *,
    read: Reader,
) -> None:
    """Project a population: the risk of decline, and the pairs to expect, under each future."""
    if model and model[1:]:
        raise InputError("--model: give one; to compare models, project each in turn")
    from simest.assessment.preparation import DEFAULT_MODEL
    from simest.catalogue.io.options import year_list
    from simest.projection.report.summary import ProjectionSummary

    check_replaceable(out, ProjectionSummary.MARKS)
    periods = {"recent": recent, "usual": usual}
    options: dict[str, Any] = {k: list(year_list(it, f"--{k}")) for k, it in periods.items() if it}
    options |= {"start": start, "below": below, "reach": reach, "draws": draws, "seed": seed}
    options |= {"goal": goal, "r_max": r_max, "recovery_factor": recovery_factor}
    options |= {"chains": chains, "samples": samples, "target_accept": target_accept, "jobs": jobs}
    with working("Projecting"):
        found = simest.project(
            source,
            to,
            futures=list(map(_future, future)) if future else None,
            model=model[0] if model else DEFAULT_MODEL,
            posterior=posterior,
            **options | shared_options(context, read),
        )
    show(ProjectionSummary(found, subject=Path(source).name), out, full=full, as_json=as_json)


def _future(option: str) -> str | dict[str, dict[str, float]]:
    if "=" not in option:
        return option
    name, _, rates = option.rpartition(":")
    return {name.strip() or option: fixed_values(rates.split(","), "--future")}
