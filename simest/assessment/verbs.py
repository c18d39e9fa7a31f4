"""The verbs `fit`, `open_fit` and `write_assessment`.

The kernel is slow to load, so it is imported only once the input is known to be good.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast, overload

from simest.assessment.preparation import DEFAULT_MODEL, ByName, ModelLike
from simest.assessment.sources import Options, prepare, stated
from simest.catalogue.catalogue import Catalogue
from simest.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from simest.assessment.result import Assessment
    from simest.joint.result import JointFit

    Source = Catalogue | str | Path | pd.DataFrame | Assessment


@overload
def fit(catalogue: "Source", model: ModelLike = ..., **options: Any) -> "Assessment": ...


@overload
def fit(
    catalogue: "list[Any] | tuple[Any, ...] | dict[str, Any]", model: Any = ..., **options: Any
) -> "JointFit": ...


def fit(
    catalogue: "Source | Sequence[Source] | Mapping[str, Source]",
    model: ModelLike | Sequence[ModelLike] | Mapping[str, ModelLike] = DEFAULT_MODEL,
    *,
    share: str | Sequence[str] | None = None,
    drop_forbidden: bool = False,
    drop_forbidden_sightings: bool = False,
    first_calving_age: int | None = None,
    change_year: int | None = None,
    fixed: Mapping[str, float] | None = None,
    name: str | None = None,
    **reading: Any,
) -> "Assessment | JointFit":
    """Fit an estimation model to a catalogue of capture histories, or to several together.

    Input that cannot be used is an InputError. A fit that fails is not: see the result's `status`
    and `warnings`.

    Args:
        catalogue: A Catalogue, or a file or DataFrame to read; or a fit or its file, for its data.
            For a joint fit, a list of those, or a dict of them by population.
        model: A shipped name, the path of a model file, or a Model. By default "delta", or a
            fit's own. In a joint fit, a list or a dict gives each population its own.
        share: What the populations share, as in ["survival", "rho:random", "beta:yearly"].
        drop_forbidden: Leave out the whales whose histories the model forbids.
        drop_forbidden_sightings: Leave out only the sightings that make those histories forbidden.
        first_calving_age: The earliest age at which a female can calve, in place of the model's.
        change_year: The year of the change, in place of the model's. The shipped ones have 2014.
        fixed: Values at which to hold parameters, as {"rho": 0.9, "delta[2015]": 0}.
        name: What tables and files call this fit. By default, the model's name.
        reading: Options of `read_catalogue`.

    Returns:
        An Assessment; or for several catalogues, a JointFit.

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
    if is_several(catalogue):
        if name:
            raise InputError("name: to name the populations, give the catalogues as a dict")
        return fit_together(catalogue, model, share, options)
    check_nothing_shared(share)
    [fitted] = fit_each(catalogue, cast(ModelLike, model), options)
    return replace(fitted, name=name or fitted.name)


def is_several(source: Any) -> bool:
    """Any other list or dict is a table, which the reader refuses with its own advice."""
    if not isinstance(source, list | tuple | Mapping):
        return False
    each = source.values() if isinstance(source, Mapping) else source
    kinds = str, PathLike, Catalogue
    return all(
        isinstance(it, kinds) or hasattr(it, "to_frame") or hasattr(it, "iloc") for it in each
    )


def check_nothing_shared(share: Any) -> None:
    if share:
        raise InputError("--share: only several catalogues can share; give two or more")


def fit_together(
    sources: Any,
    models: Any,
    share: Any,
    options: Options,
    check: Callable[[dict[str, str], int], None] = lambda *_: None,
) -> "JointFit":
    """`check` is given the name of each population's model, and the years of them all."""
    from simest.estimation.joint.shares import read_shares
    from simest.joint.sources import populations_of

    shares = read_shares(share)
    found = populations_of(sources, models, shares, options)
    names = {name: it.model_name for name, it in found.items()}
    check(names, sum(len(it.data.counts.years) for it in found.values()))
    from simest.joint.result import JointFit

    return JointFit.of(found, shares)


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


def open_fit(path: str | Path) -> "Assessment | JointFit":
    """A fit saved by `Assessment.save` or by `simest fit --out`.

    Args:
        path: Its netCDF file.

    Returns:
        An Assessment, which can be profiled and diagnosed without the catalogue; or a JointFit.

    Example:
        >>> import simest
        >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
        >>> simest.open_fit(fitted.save("constant.nc")).aic == fitted.aic
        True
    """
    from simest.assessment.result import Assessment
    from simest.assessment.storage import JOINT_KIND, kind_of, load_fit

    if kind_of(Path(path)) == JOINT_KIND:
        from simest.joint.result import JointFit
        from simest.joint.storage import load_joint

        return JointFit.joining(load_joint(path))
    return Assessment.joining(load_fit(path))


def write_assessment(
    fits: "Assessment | Sequence[Assessment] | JointFit",
    folder: str | Path,
    *,
    draws: int = 0,
    seed: int = 1,
) -> Path:
    """Write the page, the tables, and each model's netCDF file and operating model.

    The page shows the diagnostics of those fits that have them: see `Assessment.diagnose`.

    Args:
        fits: One fit, or several to the same histories and fieldwork, each with its own name;
            or a joint fit or posterior, which has a folder for each population.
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

    if hasattr(fits, "populations"):
        return replace(fits.summary(), draws=draws, seed=seed).write(folder)
    every = [fits] if isinstance(fits, FittedModel) else list(fits)
    return FitsSummary(every, draws=draws, seed=seed).write(folder)
