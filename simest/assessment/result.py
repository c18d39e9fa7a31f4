"""What `fit` returns: a fit's numbers, joined to their summary.

Each method imports what it needs when it is called, since some of that is slow to load.
"""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simest.assessment.fitted import FittedModel
from simest.core.settings import validate
from simest.presentation.result import Result

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from operating_models.model import OperatingModel
    from simest.estimation.profile import Profile
    from simest.posterior.result import Posterior
    from simest.presentation.summary import Summary


class Assessment(Result, FittedModel):
    """One estimation model fitted to one catalogue. Made by `fit` and `open_fit`.

    Index it by a name such as "rho" or "delta[2015]" for that quantity's `estimate`, `se`, `lower`,
    `upper` and `at_bound`. "mortality" and "mortality[2015]" give −log of survival.

    Attributes:
        status: "converged", "not_converged" or "failed".
        objective: The penalised negative log-likelihood. `components` has its terms.
        aic: Twice the objective, plus twice the number of estimated parameters.
        warnings: What to know before trusting the fit, in sentences.
        dataset: The whole fit as an xarray Dataset. `estimate`, `se`, `lower` and `upper` are over
            (parameter,), and the same names after `annual_` over (series, year).
        diagnostics: None until `diagnose` has been called.

    Example:
        >>> import simest
        >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
        >>> rho = fitted["rho"]
        >>> rho.lower < rho.estimate < rho.upper
        True
    """

    def summary(self) -> "Summary[Any]":
        from simest.assessment.report.summary import FitsSummary

        return FitsSummary([self])

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """Everything in the fit, as `save` stores it."""
        from simest.assessment.storage import to_dataset

        return to_dataset(self, self.warnings)

    def plot(self, kind: str | None = "summary") -> "Figure":
        """One of the figures of the assessment's page.

        Args:
            kind: "summary" has the rates that the model lets change, and the females that have
                calved. The estimates are in "abundance", "stages", "rates", "detection" and
                "maturity", where the model has them. "life_cycle" draws its stages and moves.
                "counts" and "intervals" set the fit against the pairs and the calving
                intervals that were seen. "goodness" and "retrospective" need the fit that
                `diagnose` returns.

        Returns:
            A matplotlib figure.

        Example:
            >>> import simest
            >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
            >>> fitted.plot("abundance").savefig("abundance.pdf")
        """
        return super().plot(kind)

    def profile(self, name: str, values: Sequence[float]) -> "Profile":
        """The rise of the objective with one parameter held at each of these values.

        Args:
            name: An estimated parameter, such as "rho" or "delta[2015]".
            values: Where to hold it; shape (value,).

        Returns:
            A profile whose `rise`, of shape (value,), is the objective less its minimum. It is
            NaN where the refit did not converge.

        Example:
            >>> import simest
            >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
            >>> fitted.profile("rho", [0.6, 0.8, 0.95]).rise.shape
            (3,)
        """
        from simest.estimation.profile import profile

        return profile(self.solved, name, values)

    def profile_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The values of one quantity that a likelihood-ratio test accepts.

        Args:
            name: An estimated parameter, such as "rho" or "delta[2015]"; or a year's `calved`,
                `parous` or `total` number.
            level: The confidence level.

        Returns:
            The lower and upper ends. Either may be the parameter's bound.

        Example:
            >>> import simest
            >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
            >>> lower, upper = fitted.profile_interval("rho")
            >>> lower < fitted["rho"].estimate < upper
            True
        """
        from simest.estimation.profile import profile_interval

        return profile_interval(self.solved, name, level)

    def posterior(
        self,
        *,
        chains: int = 4,
        samples: int = 1000,
        warmup: int = 300,
        target_accept: float = 0.8,
        seed: int = 1,
        jobs: int | None = None,
    ) -> "Posterior":
        """Sample the Bayesian posterior of this model and catalogue.

        Args:
            chains: Independent chains.
            samples: Draws kept from each.
            warmup: Draws before those, which only tune the sampler.
            target_accept: Raise it towards 1 if draws diverge.
            seed: The same seed gives the same draws, whatever `jobs` is.
            jobs: Worker processes. By default one for each core.

        Returns:
            A Posterior.

        Example:
            >>> import simest
            >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
            >>> rho = fitted.posterior(chains=1, samples=100)["rho"]
            >>> rho.lower < rho.estimate < rho.upper
            True
        """
        from simest.estimation.posterior.settings import Sampling
        from simest.posterior.result import Posterior

        given = {"chains": chains, "samples": samples, "warmup": warmup}
        sampling = validate(Sampling, given | {"target_accept": target_accept}, "")
        return Posterior.of(self, sampling, seed, jobs)

    def operating_model(self, *, draws: int = 0, seed: int = 1) -> "OperatingModel":
        """The fit as an operating model, to simulate from.

        Args:
            draws: Parameter sets to draw from the fit's uncertainty. Each replicate takes one.
            seed: For those draws.

        Returns:
            An OperatingModel.

        Example:
            >>> import simest
            >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
            >>> simest.simulate(fitted.operating_model(), seed=2).catalogue.years.shape
            (32,)
        """
        from simest.assessment.conditioning import condition

        return condition(self, draws, seed).model()

    def save_operating_model(self, path: str | Path, *, draws: int = 0, seed: int = 1) -> Path:
        """Write the fit as an operating model, for a study to extend.

        Args:
            path: The TOML file. Any draws go in NAME.draws.csv beside it.
            draws: Parameter sets to draw from the fit's uncertainty. Each replicate takes one.
            seed: For those draws.

        Returns:
            The path.

        Example:
            >>> import simest
            >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
            >>> fitted.save_operating_model("fitted.toml", draws=20).name
            'fitted.toml'
        """
        from simest.assessment.report.operating_model import write_operating_model

        return write_operating_model(self, Path(path), draws, seed)

    def save(self, path: str | Path) -> Path:
        """Write a netCDF file for `open_fit`. It holds the counts and the model too.

        Args:
            path: The file, usually NAME.nc.

        Returns:
            The path.

        Example:
            >>> import simest
            >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
            >>> fitted.save("constant.nc").name
            'constant.nc'
        """
        from simest.assessment.storage import save_fit

        return save_fit(self, self.warnings, path)
