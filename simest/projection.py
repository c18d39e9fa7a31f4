"""The verb `project`, and what it returns: a projection's numbers, joined to its words."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from operating_models.model import OPERATING_MODELS, OperatingModel, load_operating_model
from simest.analysis.assessment.fitted import FittedModel
from simest.analysis.assessment.storage import kind_of, load_fit
from simest.analysis.posterior.sampled import SampledModel
from simest.analysis.posterior.storage import KIND, load_posterior
from simest.analysis.projection.futures import FuturesLike
from simest.analysis.projection.projected import Projected, Request, Source
from simest.assessment import fit
from simest.core.errors import InputError
from simest.core.settings import validate
from simest.core.years import YearSet
from simest.report import projection as report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Projection(Projected):
    """A population carried forward under each future. Made by `project`.

    Attributes:
        decline_probability: Of fewer females that have calved at the end than now, or none, under
            the first future.
        risks: That, and the probabilities for `below` and `reach`, with a row for each future.
        draws: Every path, as an xarray Dataset over (future, draw, year).

    Example:
        >>> import simest
        >>> simest.project("constant", 2020, draws=50).risks.index.tolist()
        ['continue', 'end', 'recur']
    """

    def __repr__(self) -> str:
        return report.plain_summary(self)

    def plot(self, kind: str = "fan") -> "Figure":
        """A fan chart, with a column for each future.

        Args:
            kind: "fan" has females that have calved above the pairs seen. "calved", "parous",
                "total", "calving" and "pairs" each show that number alone.

        Returns:
            A matplotlib figure.

        Example:
            >>> import simest
            >>> simest.project("constant", 2020, draws=50).plot().savefig("fan.png")
        """
        return report.plot_projection(self, kind)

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
        return report.write_projection(self, Path(folder))


def project(
    source: Any,
    to: int,
    *,
    futures: FuturesLike | None = None,
    below: float | None = None,
    reach: float | None = None,
    recent: YearSet | None = None,
    usual: YearSet | None = None,
    start: int | None = None,
    draws: int = 1000,
    seed: int = 1,
    **fitting: Any,
) -> Projection:
    """Project a population, with parameter uncertainty, and yearly and demographic variation.

    Args:
        source: A fit, a posterior, an operating model or a catalogue; or the file of any of them.
        to: The last year.
        futures: Any of "continue", "end" and "recur", and for an operating model "stated"; or your
            own, as in ["end", {"deaths": {"survival": 0.9}}].
        below: Give the probability that females that have calved ever fall below this number.
        reach: Give the probability that they ever reach this number.
        recent: The years whose rates "continue" takes. By default the last six that are known.
        usual: The years whose rates "end" takes. By default those before the change.
        start: For an operating model, the year to start from. By default its last.
        draws: The number of paths.
        seed: For those paths.
        fitting: For a catalogue: `model`, and the other options of `fit`.

    Returns:
        A Projection.

    Example:
        >>> import simest
        >>> fitted = simest.fit(simest.simulate("mortality", seed=1).catalogue, "mortality")
        >>> simest.project(fitted, 2030, draws=50).risks.decline_probability["continue"].item()
        1.0
    """
    options = {"futures": futures, "below": below, "reach": reach, "recent": recent, "usual": usual}
    request = validate(
        Request, options | {"to": to, "start": start, "draws": draws, "seed": seed}, ""
    )
    if (opened := open_source(source)) is None:
        opened = fit(source, **fitting)
    elif fitting:
        raise InputError(f"{next(iter(fitting))}: only for a catalogue, which has yet to be fitted")
    return Projection.of(opened, request)


def open_source(source: Any) -> Source | None:
    """None for what can only be a catalogue."""
    if isinstance(source, FittedModel | SampledModel | OperatingModel):
        return source
    if not isinstance(source, str | Path):
        return None
    path = Path(source)
    if path.is_dir() and source not in OPERATING_MODELS.names():
        saved = next(iter(sorted(path.glob("*.nc"))), path / "MODEL.nc")
        raise InputError(f"{path}: this is a folder; give a saved fit in it, such as {saved}")
    if path.suffix.lower() == ".nc":
        return load_posterior(path) if kind_of(path) == KIND else load_fit(path)
    is_name = not path.suffix and len(path.parts) == 1 and not path.is_file()
    if is_name or path.suffix.lower() == ".toml" or source in OPERATING_MODELS.names():
        return load_operating_model(source)
    return None
