"""`Posterior` and `open_posterior`: a posterior's numbers, joined to its words."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from operating_models.model import OperatingModel
from simest.posterior.report.summary import PosteriorsSummary
from simest.posterior.sampled import USUAL_DRAWS, SampledModel
from simest.posterior.storage import load_posterior, save_posterior, to_tree
from simest.presentation.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Posterior(Result, SampledModel):
    """Draws from one model's posterior. Made by `Assessment.posterior` and `open_posterior`.

    Index it by a name such as "rho" or "delta[2015]" for that quantity's median as `estimate`,
    its standard deviation as `se`, and its `lower`, `upper`, `ess` and `rhat`.

    Attributes:
        status: "converged", or "not_converged" if an R-hat is 1.1 or more.
        divergences: The number of draws that diverged.
        warnings: What to know before trusting it, in sentences.
        causes: The `prior` and `posterior` probability that each cause acts.
        tree: Every draw, as an xarray DataTree with the groups that ArviZ reads.

    Example:
        >>> import simest
        >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
        >>> fitted.posterior(chains=1, samples=100).tree["posterior"]["calved"].shape
        (1, 100, 32)
    """

    def summary(self) -> PosteriorsSummary:
        return PosteriorsSummary([self])

    @cached_property
    def tree(self) -> xr.DataTree:
        """Everything in it, as `save` stores it."""
        return to_tree(self, self.warnings)

    def plot(self, kind: str | None = "summary") -> "Figure":
        """One of the figures of the posterior's page.

        Args:
            kind: "summary" has the rates that the model lets change, and the females that have
                calved. "abundance" and "rates" set the posterior beside the fit by penalised
                likelihood. "priors" sets each prior beside its posterior, and "trace" shows the
                chains. "life_cycle" draws the model's stages and moves.

        Returns:
            A matplotlib figure.

        Example:
            >>> import simest
            >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
            >>> fitted.posterior(chains=1, samples=100).plot("priors").savefig("priors.pdf")
        """
        return super().plot(kind)

    def operating_model(self, *, draws: int = USUAL_DRAWS, seed: int = 1) -> OperatingModel:
        """The posterior as an operating model, to simulate from.

        Args:
            draws: Parameter sets to take from it. Each replicate takes one.
            seed: For choosing them.

        Returns:
            An OperatingModel.

        Example:
            >>> import simest
            >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
            >>> model = fitted.posterior(chains=1, samples=100).operating_model(draws=20)
            >>> len(model.draws["rho"])
            20
        """
        return self.conditioned(draws, seed).model()

    def save(self, path: str | Path) -> Path:
        """Write a netCDF file for ArviZ and for `open_posterior`.

        Args:
            path: The file, usually NAME.posterior.nc.

        Returns:
            The path.

        Example:
            >>> import simest
            >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
            >>> fitted.posterior(chains=1, samples=100).save("constant.posterior.nc").name
            'constant.posterior.nc'
        """
        return save_posterior(self, self.warnings, path)

    def write(self, folder: str | Path, *, draws: int = USUAL_DRAWS, seed: int = 1) -> Path:
        """Write the page, the netCDF file, a CSV file and an operating model.

        Args:
            folder: Made if need be. No file in it that simest did not write is replaced.
            draws: Parameter sets for the operating model.
            seed: For choosing them.

        Returns:
            The path of the page.

        Example:
            >>> import simest
            >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
            >>> fitted.posterior(chains=1, samples=100).write("assessment").name
            'constant.posterior.html'
        """
        return PosteriorsSummary([self], draws=draws, seed=seed).write(folder)


def open_posterior(path: str | Path) -> Posterior:
    """A posterior saved by `Posterior.save` or by `simest fit --posterior --out`.

    Args:
        path: Its netCDF file.

    Returns:
        A Posterior.

    Example:
        >>> import simest
        >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
        >>> path = fitted.posterior(chains=1, samples=100).save("constant.posterior.nc")
        >>> simest.open_posterior(path).name
        'constant'
    """
    return Posterior.joining(load_posterior(path))
