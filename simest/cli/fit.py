"""`simest fit`: fit estimation models to a catalogue, and write the assessment."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simest.cli.ending import Full, end_with, tell, warn
from simest.cli.options import (
    AsJson,
    Chains,
    ChangeYear,
    Fix,
    Jobs,
    Samples,
    TargetAccept,
    shared_options,
)
from simest.cli.reading import (
    DataFile,
    DropForbidden,
    DropSightings,
    ModelCalvingAge,
    Reader,
    tell_about,
    with_reader_options,
)
from simest.core.errors import InputError
from simest.core.limits import MOST_BOOTSTRAP, MOST_DRAWS, MOST_JOBS, MOST_RESTARTS, whole_number

if TYPE_CHECKING:
    from simest.assessment.fitted import FittedModel
    from simest.estimation.posterior.settings import Sampling


def _with_out(text: str, metavar: str = "N", **settings: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="With --out", metavar=metavar, **settings)


@with_reader_options
def command(
    context: typer.Context,
    file: DataFile,
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODEL",
            help="An estimation model: a shipped name or a TOML file; by default delta, or a saved "
            "fit's own. Repeat it to compare models.",
        ),
    ] = None,
    change_year: ChangeYear = None,
    fix: Fix = None,
    drop_forbidden: DropForbidden = False,
    drop_forbidden_sightings: DropSightings = False,
    first_calving_age: ModelCalvingAge = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Run diagnostics; write the page, tables and fits here."),
    ] = None,
    full: Full = False,
    as_json: AsJson = False,
    posterior: Annotated[
        bool, typer.Option("--posterior", help="Sample the Bayesian posterior too, and print that.")
    ] = False,
    chains: Chains = None,
    samples: Samples = None,
    target_accept: TargetAccept = None,
    jobs: Jobs = None,
    restarts: Annotated[int, _with_out("Fits from jittered starting values.", min=0)] = 10,
    bootstrap: Annotated[int, _with_out("Catalogues simulated for goodness of fit.", min=0)] = 99,
    retrospective: Annotated[
        str, _with_out("Final surveys to remove, or years to end in.", metavar="N|YEARS")
    ] = "5",
    draws: Annotated[int, _with_out("Parameter draws for the operating model.", min=0)] = 0,
    seed: Annotated[int, _with_out("For restarts, bootstrap, draws and the posterior.", min=0)] = 1,
    *,
    read: Reader,
) -> None:
    """Fit estimation models to a catalogue. With --out, write the whole assessment."""
    from simest.assessment.preparation import DEFAULT_MODEL, distinct_names
    from simest.assessment.sources import prepare
    from simest.estimation.posterior.settings import sampling_asked

    whole_number(restarts, "--restarts", most=MOST_RESTARTS)
    whole_number(bootstrap, "--bootstrap", most=MOST_BOOTSTRAP)
    if whole_number(draws, "--draws", most=MOST_DRAWS) and out is None:
        raise InputError("--draws needs --out, where the operating model is written")
    sampling = sampling_asked(posterior, chains, samples, target_accept)
    if jobs is not None:
        whole_number(jobs, "--jobs", 1, MOST_JOBS)
    ends, models = _retrospective(retrospective), distinct_names(model) if model else DEFAULT_MODEL
    plan, data = prepare(file, models, shared_options(context, read))
    tell_about(data)
    if sampling:
        sampling.check_memory(len(data.counts.years))
    if out is not None:
        _check_folder(out, list(plan.models), with_posteriors=bool(sampling))
    # Imported only now: the kernel is slow to load, and bad input should not wait for it.
    from simest.assessment.fitted import fit_models

    fits = fit_models(plan, data)
    wrote: list[str] = []
    if out is not None:
        checks = {"restarts": restarts, "bootstrap": bootstrap, "retrospective": ends}
        fits, wrote = _write(fits, out, checks, draws, seed)
    if sampling:
        statuses = _sample(fits, sampling, out, draws, seed, jobs, as_json, full, wrote)
    else:
        _print(fits, as_json, full, wrote)
        statuses = [fit.status for fit in fits]
    if set(statuses) != {"converged"}:
        raise typer.Exit(1)


def _retrospective(option: str) -> int | list[int]:
    from simest.catalogue.io.options import year_list

    if re.fullmatch(r"\d{1,3}", option):
        return int(option)
    return list(year_list(option, "--retrospective"))


def _check_folder(out: Path, names: list[str], *, with_posteriors: bool) -> None:
    from simest.assessment.report import folder

    folder.check_folder(out, names)
    if with_posteriors:
        from simest.posterior.report import page

        page.check_folder(out, names)


def _write(
    fits: list["FittedModel"], out: Path, checks: dict[str, Any], draws: int, seed: int
) -> tuple[list["FittedModel"], list[str]]:
    """Returns the fits with their diagnostics, and the lines that name the files."""
    from rich.console import Console

    from simest.assessment.report.folder import operating_model_file, write_assessment

    with Console(stderr=True).status("Running the diagnostics and drawing the page"):
        fits = [
            fit.diagnose(**checks, seed=seed) if fit.status != "failed" else fit for fit in fits
        ]
        page = write_assessment(fits, out, draws=draws, seed=seed)
    for fit in fits:
        if not operating_model_file(out, fit.name).exists():
            tell(f"note: {fit.name} has no operating model; the page says why")
    return fits, [f"Wrote {page}, with the tables, figures and fits beside it"]


def _print(fits: list["FittedModel"], as_json: bool, full: bool, wrote: list[str]) -> None:
    from rich.console import Console

    from simest.assessment.report.printing import print_fits
    from simest.assessment.report.summary import answer, json_object
    from simest.assessment.report.warnings import cautions, warnings_about

    if as_json:
        objects = {
            fit.name: json_object(fit.result)
            | {"warnings": warnings_about(fit), "notes": fit.notes}
            for fit in fits
        }
        print(json.dumps(objects if len(fits) > 1 else objects[fits[0].name], allow_nan=False))
    else:
        print_fits(fits, Console(highlight=False), full=full)
    warn(cautions(fits))
    end_with([] if as_json else answer(fits), *wrote)


def _sample(
    fits: list["FittedModel"],
    sampling: "Sampling",
    out: Path | None,
    draws: int,
    seed: int,
    jobs: int | None,
    as_json: bool,
    full: bool,
    wrote: list[str],
) -> Sequence[str]:
    """Print and write each posterior, and return their statuses."""
    from rich.console import Console

    from simest.posterior.report import summary
    from simest.posterior.sampled import SampledModel
    from simest.presentation.cautions import grouped

    objects: dict[str, dict[str, Any]] = {}
    cautions, answers, pages = {}, [], []
    for fit in fits:
        with Console(stderr=True).status(f"Sampling the posterior of {fit.name}"):
            sampled = SampledModel.of(fit, sampling, seed, jobs)
        objects[fit.name] = summary.json_object(sampled) | {"notes": fit.notes}
        cautions[fit.name] = summary.cautions_about(sampled)
        if out is not None:
            from simest.posterior.report.page import USUAL_DRAWS, write_posterior

            page = write_posterior(sampled, out, draws or USUAL_DRAWS, seed)
            pages.append(f"Wrote {page}, with the draws beside it")
        if not as_json:
            answers.append(summary.answer(sampled))
            if full or len(fits) == 1:
                summary.print_posterior(sampled, Console(highlight=False), full=full)
    if as_json:
        print(json.dumps(objects if fits[1:] else objects[fits[0].name], allow_nan=False))
    warn(grouped(cautions))
    for line in (*wrote, *pages):
        tell(line)
    for sentences in answers:
        end_with(sentences)
    return [one["status"] for one in objects.values()]
