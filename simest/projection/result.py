"""The verb `project`, and what it returns: a projection's numbers, joined to its words."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from operating_models.model import OperatingModel
from simest.assessment.fitted import FittedModel
from simest.assessment.preparation import DEFAULT_MODEL, ModelLike, Unnamed
from simest.assessment.result import Assessment
from simest.assessment.sources import Options, fit_in, open_source, stated
from simest.assessment.verbs import fit_each
from simest.catalogue.validation import Forbidden
from simest.core.errors import InputError
from simest.core.settings import validate
from simest.core.years import YearSet
from simest.estimation.posterior.settings import sampling_asked
from simest.posterior.sampled import SampledModel
from simest.presentation.result import Result
from simest.projection.every_cause import BRIEF_SAMPLING, fit_every_cause
from simest.projection.futures import FuturesLike
from simest.projection.projected import Projected, Request, Source
from simest.projection.removals import CETACEAN_R_MAX, USUAL_RECOVERY_FACTOR
from simest.projection.timeline import causes_persist

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simest.presentation.summary import Summary


class Projection(Result, Projected):
    """A population carried forward under each future. Made by `project`.

    Attributes:
        decline_probability: Of fewer females that have calved at the end than now, or none, under
            the first future.
        risks: That, and the probabilities for `below` and `reach`, with a row for each future.
        by_cause: With no model named, the `probability` of each account of the past, and the
            `decline_probability` under it.
        settling: If the risk is still open, the probability that more seasons would settle it.
        losses: For each future with removals, the females `lost` to them, and each risk without
            them.
        limits: With a `goal`, the `most_removals` that meet it in each future; NaN if even none do.
        pbr: The potential biological removal, as `pbr.whales`, with its three terms.
        draws: Every path, as an xarray Dataset over (future, draw, year).
        warnings: What to know before trusting it, in sentences.

    Example:
        >>> import simest
        >>> simest.project("constant", 2020, draws=50).risks.index.tolist()
        ['continue', 'end', 'recur']
    """

    def summary(self) -> "Summary[Any]":
        from simest.projection.report.summary import ProjectionSummary

        return ProjectionSummary(self)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the catalogue's reader took for granted."""
        return fit.notes if (fit := fit_in(self.source)) is not None else ()

    @property
    def dropped(self) -> tuple[Forbidden, ...]:
        """The histories left out of the catalogue."""
        return fit.dropped if (fit := fit_in(self.source)) is not None else ()

    def plot(self, kind: str | None = "fan") -> "Figure":
        """A fan chart, with a column for each future.

        Args:
            kind: "fan" has females that have calved above the pairs seen. "calved", "parous",
                "total", "pairs" and the life cycle's name for its mothers, such as "calving", each
                show that number alone.

        Returns:
            A matplotlib figure.

        Example:
            >>> import simest
            >>> simest.project("constant", 2020, draws=50).plot().savefig("fan.png")
        """
        return super().plot(kind)

    def write(self, folder: str | Path) -> Path:
        """Write projection.html, projection.csv and risks.csv.

        Args:
            folder: Made if need be. No file in it that simest did not write is replaced.

        Returns:
            The path of the page.

        Example:
            >>> import simest
            >>> simest.project("constant", 2020, draws=50).write("projected").name
            'projection.html'
        """
        return self.summary().write(folder)


def project(
    source: Any,
    to: int,
    *,
    futures: FuturesLike | None = None,
    below: float | None = None,
    reach: float | None = None,
    goal: float | None = None,
    r_max: float = CETACEAN_R_MAX,
    recovery_factor: float = USUAL_RECOVERY_FACTOR,
    recent: YearSet | None = None,
    usual: YearSet | None = None,
    start: int | None = None,
    draws: int = 1000,
    seed: int = 1,
    model: ModelLike = DEFAULT_MODEL,
    posterior: bool = False,
    chains: int | None = None,
    samples: int | None = None,
    target_accept: float | None = None,
    jobs: int | None = None,
    **fitting: Any,
) -> Projection:
    """Project a population, with parameter uncertainty, and yearly and demographic variation.

    Args:
        source: Any source of `fit`, a posterior or an operating model; or the file of one.
        to: The last year.
        futures: Any of "continue", "end", "recur", "fade" and "stated"; or your own, as in
            ["end", {"deaths": {"survival": 0.9}}, {"port": {"removals": 10}}].
        below: Give the probability that females that have calved ever fall below this number.
        reach: Give the probability that they ever reach this number.
        goal: The highest acceptable probability of falling `below` or, without that, of a decline.
            Find the most mature females that could be removed each year while meeting it.
        r_max: For the potential biological removal, which is given beside that number.
        recovery_factor: Likewise, from 0.1 to 1.
        recent: The years whose rates "continue" takes. By default the last six that are known.
        usual: The years whose rates "end" takes. By default those before the change.
        start: For an operating model, the year to start from. By default its last.
        draws: The number of paths.
        seed: For those paths, and any posterior.
        model: The estimation model. By default a fit's own; or for a catalogue, a brief posterior
            of "every-cause".
        posterior: Sample the posterior in full, and project from that.
        chains: For that, as in `Assessment.posterior`.
        samples: Likewise.
        target_accept: Likewise.
        jobs: Likewise.
        fitting: The other options of `fit` and `read_catalogue`.

    Returns:
        A Projection.

    Example:
        >>> import simest
        >>> fitted = simest.fit(simest.simulate("mortality", seed=1).catalogue, "mortality")
        >>> simest.project(fitted, 2030, draws=50).risks.decline_probability["continue"].item()
        1.0
    """
    options = {"futures": futures, "below": below, "reach": reach, "recent": recent, "usual": usual}
    options |= {"goal": goal, "r_max": r_max, "recovery_factor": recovery_factor}
    request = validate(
        Request, options | {"to": to, "start": start, "draws": draws, "seed": seed}, ""
    )
    sampler = {"chains": chains, "samples": samples, "target_accept": target_accept}
    name, fitting = fitting.pop("name", None), stated(fitting, project)
    found = _starting_point(source, model, fitting, request, posterior, sampler, jobs)
    if name and isinstance(found, FittedModel):
        found = replace(found, name=name)
    return Projection.of(found, request)


def _starting_point(
    source: Any,
    model: ModelLike,
    options: Options,
    request: Request,
    posterior: bool,
    sampler: Options,
    jobs: int | None,
) -> Source:
    """A fit or a posterior is taken as it is, unless the options ask for another."""
    opened = open_source(source, operating_models=True)
    again = isinstance(opened, SampledModel) and any(it is not None for it in sampler.values())
    sampling = sampling_asked(posterior or again, **sampler)
    asked = [*(["model"] if model is not DEFAULT_MODEL else []), *stated(options)]
    if isinstance(opened, OperatingModel):
        if asked := [*asked, *(["posterior"] if sampling else [])]:
            flag = asked[0].replace("_", "-").replace("fixed", "fix")
            raise InputError(f"--{flag}: an operating model has no data, and so is not fitted")
        return opened
    if isinstance(model, Unnamed) and fit_in(opened) is None:
        opened = Assessment.joining(fit_every_cause(opened, options))
    elif asked or fit_in(opened) is None:
        [opened] = fit_each(opened, model, options)
    if isinstance(opened, SampledModel) and not again:
        return opened
    fit = fit_in(opened)
    # Only their priors hold so many causes apart.
    if sampling is None and not causes_persist(fit.model):
        return opened
    request.check(fit)
    return SampledModel.of(fit, sampling or BRIEF_SAMPLING, request.seed, jobs, bool(sampling))
