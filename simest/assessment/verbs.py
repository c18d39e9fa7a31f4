"""The verbs `fit`, `open_fit` and `write_assessment`.

The kernel is slow to load, so it is imported only once the input is known to be good.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simest.assessment.preparation import DEFAULT_MODEL, ByName, ModelLike
from simest.assessment.sources import Options, prepare, stated
from simest.catalogue.catalogue import Catalogue
from simest.estimation.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from simest.assessment.result import Assessment


def fit(
    catalogue: "Catalogue | str | Path | pd.DataFrame | Assessment",
    model: Model | str | Path = DEFAULT_MODEL,
    *,
    drop_forbidden: bool = False,
    drop_forbidden_sightings: bool = False,
    first_calving_age: int | None = None,
    change_year: int | None = None,
    fixed: Mapping[str, float] | None = None,
    name: str | None = None,
    **reading: Any,
) -> "Assessment":
    """Fit an estimation model to a catalogue of capture histories.

    Input that cannot be used is an InputError. A fit that fails is not: see the result's `status`
    and `warnings`.

    Args:
        catalogue: A Catalogue, or a file or DataFrame to read; or a fit or its file, for its data.
        model: A shipped name, the path of a model file, or a Model. By default "delta", or a
            fit's own.
        drop_forbidden: Leave out the whales whose histories the model forbids.
        drop_forbidden_sightings: Leave out only the sightings that make those histories forbidden.
        first_calving_age: The earliest age at which a female can calve, in place of the model's.
        change_year: The year of the change, in place of the model's. The shipped ones have 2014.
        fixed: Values at which to hold parameters, as {"rho": 0.9, "delta[2015]": 0}.
        name: What tables and files call this fit. By default, the model's name.
        reading: Options of `read_catalogue`.

    Returns:
        An Assessment.

    Example:
        >>> import simest
        >>> catalogue = simest.simulate("delta", seed=1).catalogue
        >>> fitted = simest.fit(catalogue, "delta", fixed={"rho": 0.8})
        >>> fitted.status, fitted["rho"].estimate
        ('converged', 0.8)
    """
    options = stated(reading, fit) | {
        "drop_forbidden": drop_forbidden,
        "drop_forbidden_sightings": drop_forbidden_sightings,
        "first_calving_age": first_calving_age,
        "change_year": change_year,
        "fixed": fixed,
    }
    [fitted] = fit_each(catalogue, model, options)
    return replace(fitted, name=name or fitted.name)


def fit_each(
    source: Any,
    models: ModelLike | ByName,
    options: Options,
    check: Callable[[list[str], int], None] = lambda *_: None,
) -> "list[Assessment]":
    """As `fit`, for any number of models. All are fitted to the whales that all of them allow.

    `check` is given their names and the number of years, and may refuse before any is fitted.
    """
    plan, data = prepare(source, models, options)
    check(list(plan.models), len(data.counts.years))
    from simest.assessment.fitted import fit_models
    from simest.assessment.result import Assessment

    return list(map(Assessment.joining, fit_models(plan, data)))


def open_fit(path: str | Path) -> "Assessment":
    """A fit saved by `Assessment.save` or by `simest fit --out`.

    Args:
        path: Its netCDF file.

    Returns:
        An Assessment, which can be profiled and diagnosed without the catalogue.

    Example:
        >>> import simest
        >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
        >>> simest.open_fit(fitted.save("constant.nc")).aic == fitted.aic
        True
    """
    from simest.assessment.result import Assessment
    from simest.assessment.storage import load_fit

    return Assessment.joining(load_fit(path))


def write_assessment(
    fits: "Assessment | Sequence[Assessment]", folder: str | Path, *, draws: int = 0, seed: int = 1
) -> Path:
    """Write the page, the tables, and each model's netCDF file and operating model.

    The page shows the diagnostics of those fits that have them: see `Assessment.diagnose`.

    Args:
        fits: One fit, or several to the same histories and fieldwork, each with its own name.
        folder: Made if need be. No file in it that simest did not write is replaced. Fits of
            other data are moved to a folder within it, with a warning.
        draws: Parameter sets to draw for each operating model.
        seed: For those draws.

    Returns:
        The path of the page.

    Example:
        >>> import simest
        >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
        >>> simest.write_assessment(fitted, "assessment").name
        'assessment.html'
    """
    from simest.assessment.fitted import FittedModel
    from simest.assessment.report.summary import FitsSummary

    every = [fits] if isinstance(fits, FittedModel) else list(fits)
    return FitsSummary(every, draws=draws, seed=seed).write(folder)
