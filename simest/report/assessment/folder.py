"""The files of `simest fit --out`."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from simest.analysis.assessment.assessment import Assessment
from simest.analysis.assessment.conditioning import SIGNATURE, draws_file
from simest.analysis.assessment.storage import KIND
from simest.core.errors import InputError
from simest.core.files import write_whole
from simest.report.assessment.page import assessment_page
from simest.report.outputs import PAGE_MARK, check_replaceable, csv_text

PAGE, ESTIMATES, MODELS = "assessment.html", "estimates.csv", "models.csv"


def operating_model_file(folder: Path, name: str) -> Path:
    return folder / f"{name}.operating-model.toml"


def check_folder(folder: Path, names: Iterable[str]) -> None:
    marks = {PAGE: PAGE_MARK, ESTIMATES: b"model,name,quantity,year,", MODELS: b"model,status,"}
    for name in names:
        model = operating_model_file(folder, name)
        marks[f"{name}.nc"] = KIND.encode()
        marks[model.name] = marks[draws_file(model).name] = SIGNATURE.encode()
    check_replaceable(folder, marks)


def write_assessment(
    fits: Assessment | Sequence[Assessment], folder: str | Path, *, draws: int = 0, seed: int = 1
) -> Path:
    """Write the page, the tables, and each model's netCDF and operating model. Returns the page.

    The page shows the diagnostics of those fits that have them: see `Assessment.diagnose`.
    """
    fits, folder = [fits] if isinstance(fits, Assessment) else list(fits), Path(folder)
    _check_fits(fits)
    check_folder(folder, (fit.name for fit in fits))
    unconditioned = {}
    for fit in fits:
        fit.save(folder / f"{fit.name}.nc")
        if reason := _write_operating_model(fit, folder, draws, seed):
            unconditioned[fit.name] = reason
    estimates = [fit.to_frame().reset_index().assign(model=fit.name) for fit in fits]
    _write_csv(
        pd.concat([rows for rows in estimates if len(rows)] or estimates), folder / ESTIMATES
    )
    _write_csv(pd.DataFrame(map(_outcome, fits)), folder / MODELS)
    return write_whole(folder / PAGE, assessment_page(fits, unconditioned, draws))


def _check_fits(fits: list[Assessment]) -> None:
    if not fits:
        raise InputError("there is no fit to write")
    names = [fit.name.casefold() for fit in fits]
    for fit in fits:
        if names.count(fit.name.casefold()) > 1 or Path(fit.name).name != fit.name:
            raise InputError(
                f"'{fit.name}' cannot name this fit's files; give each fit its own plain `name`"
            )
        for part in ("years", "new_cows", "cow_next", "calf_next"):
            if getattr(fit.counts, part).tolist() != getattr(fits[0].counts, part).tolist():
                raise InputError(f"{fit.name} and {fits[0].name} are fits to different catalogues")


def _write_operating_model(fit: Assessment, folder: Path, draws: int, seed: int) -> str:
    """Returns why there is none, if so. No earlier fit's files are left to pass for this one's."""
    path, reason = operating_model_file(folder, fit.name), ""
    try:
        if fit.status == "converged":
            fit.operating_model()
        else:
            reason = "the fit did not converge"
    except InputError as error:
        reason = str(error)
    if reason:
        path.unlink(missing_ok=True)
    else:
        fit.save_operating_model(path, draws=draws, seed=seed)
    if reason or not draws:
        draws_file(path).unlink(missing_ok=True)
    return reason


def _outcome(fit: Assessment) -> dict[str, object]:
    return {
        "model": fit.name,
        "status": fit.status,
        "message": fit.result.message,
        "objective": fit.objective,
        "n_parameters": fit.result.n_parameters,
        "aic": fit.aic,
        "max_gradient": fit.result.max_gradient,
        "positive_definite": fit.result.positive_definite,
        **fit.components,
    }


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    write_whole(path, csv_text(table.set_index("model").reset_index()))
