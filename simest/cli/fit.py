"""`simest fit`: fit estimation models to a catalogue, and write the assessment."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from simest.cli.options import (
    AsJson,
    Chains,
    ChangeYear,
    Fix,
    Full,
    Jobs,
    Samples,
    TargetAccept,
    shared_options,
)
from simest.cli.reading import (
    DropForbidden,
    DropSightings,
    ModelCalvingAge,
    Reader,
    with_reader_options,
)
from simest.cli.showing import show, working, write
from simest.core.errors import InputError
from simest.core.limits import MOST_BOOTSTRAP, MOST_DRAWS, MOST_JOBS, MOST_RESTARTS, whole_number


def _with_out(text: str, metavar: str = "N", **settings: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="With --out", metavar=metavar, **settings)


@with_reader_options
def command(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="A catalogue (text, a workbook or a MARK .inp file), or a saved fit for its data. "
            "Give one for each population to fit them together.",
            show_default=False,
        ),
    ],
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODEL",
            help="An estimation model: a shipped name or a TOML file; by default delta, or a saved "
            "fit's own. Repeat it to compare models, or to give each population its own.",
        ),
    ] = None,
    share: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="What the populations share: a parameter such as survival; rho:random through a "
            "random effect; or beta:yearly for common good and bad years.",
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
    """Fit models to a catalogue, or to several together. With --out, write the whole assessment."""
    from simest.assessment.preparation import DEFAULT_MODEL, distinct_names
    from simest.assessment.verbs import check_nothing_shared, fit_each, fit_together
    from simest.estimation.posterior.settings import sampling_asked

    whole_number(restarts, "--restarts", most=MOST_RESTARTS)
    whole_number(bootstrap, "--bootstrap", most=MOST_BOOTSTRAP)
    if whole_number(draws, "--draws", most=MOST_DRAWS) and out is None:
        raise InputError("--draws needs --out, where the operating model is written")
    sampling = sampling_asked(posterior, chains, samples, target_accept)
    if jobs is not None:
        whole_number(jobs, "--jobs", 1, MOST_JOBS)
    checks: dict[str, Any] = {"restarts": restarts, "bootstrap": bootstrap, "seed": seed}
    checks["retrospective"] = _retrospective(retrospective)
    options, is_joint = shared_options(context, read), len(files) > 1

    def check(names: Any, n_years: int) -> None:
        if sampling:
            sampling.check_memory(n_years)
        if out is not None:
            _check_folder(out, names, with_posteriors=bool(sampling))

    fits: list[Any]
    if is_joint:
        fits = [fit_together(files, model or DEFAULT_MODEL, share, options, check)]
    else:
        check_nothing_shared(share)
        fits = fit_each(files[0], distinct_names(model) if model else DEFAULT_MODEL, options, check)

    def summary_of(found: list[Any], **drawing: int) -> Any:
        return replace(found[0].summary(), found=found[0] if is_joint else found, **drawing)

    if out is not None:
        with working("Running the diagnostics"):
            fits = [fit if fit.status == "failed" else fit.diagnose(**checks) for fit in fits]
    if sampling:
        write(summary_of(fits, draws=draws, seed=seed), out, to_stderr=True)
        with working("Sampling the posterior"):
            fits = [fit.posterior(**sampling.model_dump(), seed=seed, jobs=jobs) for fit in fits]
    summary = summary_of(fits, seed=seed, **({"draws": draws} if draws else {}))
    show(summary, out, full=full, as_json=as_json)


def _retrospective(option: str) -> int | list[int]:
    from simest.catalogue.io.options import year_list

    if re.fullmatch(r"\d{1,3}", option):
        return int(option)
    return list(year_list(option, "--retrospective"))


def _check_folder(out: Path, names: list[str] | dict[str, str], *, with_posteriors: bool) -> None:
    """`names` are the models'; in a joint fit, by population."""
    if isinstance(names, dict):
        from simest.joint.report.summary import check_folder

        check_folder(out, names, with_posteriors=with_posteriors)
        return
    from simest.assessment.report import folder

    folder.check_folder(out, names)
    if with_posteriors:
        from simest.posterior.report import folder as posteriors

        posteriors.check_folder(out, names)
