"""What `fit` returns for several catalogues, and its posterior: numbers joined to their summary."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from simest.core.settings import validate
from simest.estimation.posterior.settings import Sampling
from simest.joint.fitted import JointlyFitted
from simest.joint.report.summary import JointFitSummary, JointPosteriorSummary
from simest.joint.sampled import JointlySampled
from simest.joint.storage import save_joint
from simest.presentation.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class JointFit(Result, JointlyFitted):
    """Several populations fitted together. Made by `fit` and `open_fit`.

    Index it by a shared name, such as "survival", "between_rho" or "common_beta[2015]".

    Attributes:
        populations: By name, each one's Assessment, which allows for what the others say. Give it
            to `project` or `identify`.
        shared: By name, the estimates that belong to them all.
        status: The worst of the populations'.
        objective: Of the whole. `aic` follows from it.
        agreement: The `deviance`, `df` and `p_value` of a test of the exact shares, against a
            value for each population; or None.
        warnings: What to know before trusting it, in sentences.

    Example:
        >>> import simest
        >>> both = {it: simest.simulate("constant", seed=ord(it)).catalogue for it in "AB"}
        >>> joint = simest.fit(both, "constant", share="rho")
        >>> joint["rho"] == joint.populations["B"]["rho"]
        True
    """

    def summary(self) -> JointFitSummary:
        return JointFitSummary(self)

    def plot(self, kind: str | None = None) -> "Figure":
        """One of the figures of its page.

        Args:
            kind: "shared" sets each shared parameter beside the separate fits, "years" has the
                common yearly effects, and "abundance" each population's numbers.

        Returns:
            A matplotlib figure.

        Example:
            >>> import simest
            >>> both = {it: simest.simulate("constant", seed=ord(it)).catalogue for it in "AB"}
            >>> simest.fit(both, "constant", share="rho").plot().savefig("shared.pdf")
        """
        return super().plot(kind)

    def posterior(
        self, *, seed: int = 1, jobs: int | None = None, **sampler: Any
    ) -> "JointPosterior":
        """Sample the posterior of all the populations at once.

        Args:
            seed: The same seed gives the same draws, whatever `jobs` is.
            jobs: Worker processes. By default one for each core.
            sampler: The other options of `Assessment.posterior`.

        Returns:
            A joint posterior. It is indexed as this is, and its `populations` are Posteriors.

        Example:
            >>> import simest
            >>> both = {it: simest.simulate("constant", seed=ord(it)).catalogue for it in "AB"}
            >>> joint = simest.fit(both, "constant", share="rho")
            >>> list(joint.posterior(chains=1, samples=100).populations)
            ['A', 'B']
        """
        return JointPosterior.of(self, validate(Sampling, sampler, ""), seed, jobs)

    def save(self, path: str | Path) -> Path:
        """Write a netCDF file for `open_fit`.

        Args:
            path: The file, usually NAME.nc.

        Returns:
            The path.

        Example:
            >>> import simest
            >>> both = {it: simest.simulate("constant", seed=ord(it)).catalogue for it in "AB"}
            >>> simest.fit(both, "constant", share="rho").save("joint.nc").name
            'joint.nc'
        """
        return save_joint(self, path)


class JointPosterior(Result, JointlySampled):
    """Draws from the posterior of several populations. Made by `JointFit.posterior`."""

    def summary(self) -> JointPosteriorSummary:
        return JointPosteriorSummary(self)
