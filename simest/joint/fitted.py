"""Several populations fitted together, as numbers. `JointFit` adds the words."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import pandas as pd
from scipy.special import chdtrc

from simest.assessment.fitted import FittedModel, fitted_model
from simest.assessment.result import Assessment
from simest.core.errors import InputError, suggest
from simest.core.years import split_name
from simest.estimation.fitting import fit_counts, warm_up
from simest.estimation.joint.fitting import JointResult, alone, fit_jointly, overall_status
from simest.estimation.joint.shares import Share
from simest.estimation.result import SAME_MINIMUM, Estimate, Status
from simest.joint.sources import SHARED, Population


class Agreement(NamedTuple):
    """The likelihood-ratio test of the exact shares, against a value for each population."""

    deviance: float
    df: int
    p_value: float


@dataclass(frozen=True, eq=False, repr=False)
class JointlyFitted:
    populations: Mapping[str, Assessment]
    shares: tuple[Share, ...]
    shared: Mapping[str, Estimate]
    objective: float
    n_parameters: int
    #: The populations in which a restart, in `diagnose`, found a lower minimum.
    restarted: tuple[str, ...] = ()

    @classmethod
    def of(cls, populations: Mapping[str, Population], shares: tuple[Share, ...]) -> Self:
        models = {name: it.model for name, it in populations.items()}
        warm_up(models.values())
        counts = {name: it.data.counts for name, it in populations.items()}
        found, fits = fit_jointly(counts, models, shares), {}
        for name, (model_name, _, data) in populations.items():
            fitted = fitted_model(model_name, found.models[name], data, found.fits[name])
            fits[name] = Assessment.joining(fitted)
        return cls(fits, shares, found.shared, float(found.objective), found.n_parameters)

    @property
    def status(self) -> Status:
        return overall_status(fit.status for fit in self.populations.values())

    @property
    def aic(self) -> float:
        return 2 * self.objective + 2 * self.n_parameters

    def __getitem__(self, name: str) -> Estimate:
        return shared_by_name(self.shared, name)

    @cached_property
    def separate(self) -> dict[str, FittedModel]:
        """Each population fitted alone, with the same model."""
        fits: dict[str, FittedModel] = dict(self.populations)
        for name, fit in self.populations.items():
            if fit.model.borrowed:
                model = alone(fit.model)
                fits[name] = fitted_model(fit.name, model, fit.data, fit_counts(fit.counts, model))
        return fits

    @cached_property
    def agreement(self) -> Agreement | None:
        """None unless some share is exact, and every fit converged."""
        looser = [share for share in self.shares if share.how != "exact"]
        if len(looser) == len(self.shares) or self.status != "converged":
            return None
        freed = self._sharing_only(looser)
        df = freed.n_parameters - self.n_parameters
        if df < 1 or overall_status(it.status for it in freed.fits.values()) != "converged":
            return None
        deviance = max(2 * (self.objective - float(freed.objective)), 0.0)
        return Agreement(deviance, df, float(chdtrc(df, deviance)))

    def _sharing_only(self, shares: list[Share]) -> JointResult:
        models = {name: it.model for name, it in self.populations.items()}
        if shares:
            return fit_jointly({k: it.counts for k, it in self.populations.items()}, models, shares)
        fits = {name: it.result for name, it in self.separate.items()}
        objective = sum(it.objective for it in fits.values())
        return JointResult(fits, models, objective, sum(it.n_parameters for it in fits.values()))

    def to_frame(self) -> pd.DataFrame:
        """Every population's estimates, after those that they share.

        Returns:
            A data frame like that of `Assessment.to_frame`, whose index is `population` and
            `name`. The population of the shared estimates is "shared".

        Example:
            >>> import simest
            >>> both = {it: simest.simulate("constant", seed=ord(it)).catalogue for it in "AB"}
            >>> simest.fit(both, "constant", share="rho").to_frame().index[0]
            ('shared', 'rho')
        """
        return joint_frame(self.shared, self.populations)

    def diagnose(self, **checks: Any) -> Self:
        """A copy in which each population has diagnostics, given what the others say.

        Args:
            checks: The options of `Assessment.diagnose`.

        Returns:
            The joint fit.

        Example:
            >>> import simest
            >>> both = {it: simest.simulate("constant", seed=ord(it)).catalogue for it in "AB"}
            >>> joint = simest.fit(both, "constant", share="rho")
            >>> checked = joint.diagnose(restarts=0, bootstrap=0, retrospective=1)
            >>> checked.populations["B"].diagnostics.retrospective.index.tolist()
            [2009]
        """
        before = self.populations
        after = {
            k: it if it.status == "failed" else it.diagnose(**checks) for k, it in before.items()
        }
        lower = (it for it in before if after[it].objective < before[it].objective - SAME_MINIMUM)
        return replace(self, populations=after, restarted=tuple(lower))


def shared_by_name(shared: Mapping[str, Any], name: str) -> Any:
    if name not in shared:
        stems = dict.fromkeys(split_name(it)[0] for it in shared)
        raise InputError(
            f"'{name}' is not shared; {suggest(str(name), stems)}. "
            "Each population's own estimates are under `populations`"
        )
    return shared[name]


def joint_frame(shared: Mapping[str, Any], populations: Mapping[str, Any]) -> pd.DataFrame:
    frames = {name: it.to_frame() for name, it in populations.items()}
    if shared:
        parts = [split_name(name) for name in shared]
        years = [int(year) if year and year.isdigit() else None for _, year in parts]
        named = {"quantity": [stem for stem, _ in parts], "year": pd.array(years, dtype="Int64")}
        rows = pd.DataFrame(list(shared.values()), list(shared))
        frames = {SHARED: pd.DataFrame(named, rows.index).join(rows)} | frames
    filled = {name: frame for name, frame in frames.items() if len(frame)}
    return pd.concat(filled or frames, names=["population", "name"])
