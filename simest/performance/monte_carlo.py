"""Statistics over replicates, each with its Monte Carlo standard error and its count.

Replicates lie along the last axis, and any that are not finite are left out. No standard error
assumes normality, which estimates near a bound are far from.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simest.core.array_types import Flags, Floats
from simest.estimation.uncertainty.intervals import Z_95

_quietly = np.errstate(all="ignore")


class Statistic(NamedTuple):
    value: Floats
    mcse: Floats
    n: NDArray[np.intp]

    def named(self, name: str, dimensions: tuple[str, ...]) -> dict[str, tuple]:
        """As three variables of a dataset."""
        return {name + end: (dimensions, part) for end, part in zip(ENDINGS, self, strict=True)}


ENDINGS = ("", "_mcse", "_n")


def only(values: Floats | Flags, kept: Flags) -> Floats:
    return np.where(kept, values, np.nan)


@_quietly
def mean(values: Floats) -> Statistic:
    kept = np.isfinite(values)
    n = kept.sum(axis=-1)
    centre = np.where(kept, values, 0).sum(axis=-1) / n
    squares = (np.where(kept, values - centre[..., None], 0) ** 2).sum(axis=-1)
    # Rounding leaves a trace of spread among equal values.
    squares = np.where(squares < 1e-26 * n * centre**2, 0, squares)
    return Statistic(centre, only(np.sqrt(squares / (n * (n - 1))), n > 1), n)


@_quietly
def share(happened: Flags, among: Flags) -> Statistic:
    happened, among = np.broadcast_arrays(happened, among)
    n = among.sum(axis=-1)
    value = (happened & among).sum(axis=-1) / n
    return Statistic(value, only(np.sqrt(value * (1 - value) / n), n > 1), n)


@_quietly
def median(values: Floats) -> Statistic:
    """Its error is read off the order statistics that bound a 95% interval for it."""
    ordered = np.sort(only(values, np.isfinite(values)), axis=-1)
    n = np.isfinite(ordered).sum(axis=-1)
    reach = np.minimum(Z_95 / (2 * np.sqrt(n)), 0.5)
    low, middle, high = (_quantile(ordered, n, 0.5 + step * reach) for step in (-1, 0, 1))
    return Statistic(middle, only((high - low) / (4 * reach * np.sqrt(n)), n > 1), n)


def quantiles(values: Floats, levels: tuple[float, ...]) -> Floats:
    """With the levels along a new first axis."""
    ordered = np.sort(only(values, np.isfinite(values)), axis=-1)
    n = np.isfinite(ordered).sum(axis=-1)
    return np.array([_quantile(ordered, n, np.array(level)) for level in levels])


def _quantile(ordered: Floats, n: NDArray[np.intp], level: Floats) -> Floats:
    position = level * np.maximum(n - 1, 0)
    below, above = (
        np.take_along_axis(ordered, np.asarray(end(position), np.intp)[..., None], -1)[..., 0]
        for end in (np.floor, np.ceil)
    )
    return below + (position % 1) * (above - below)


@_quietly
def root_mean_square(values: Floats) -> Statistic:
    return _root(mean(values**2))


@_quietly
def standard_deviation(values: Floats) -> Statistic:
    variance = mean(squared_deviations(values))
    # The second term is all that is left when the values take two levels equally often.
    mcse = np.sqrt(variance.mcse**2 + 2 * variance.value**2 / (variance.n * (variance.n - 1)))
    return _root(Statistic(variance.value, mcse, np.isfinite(values).sum(axis=-1)))


@_quietly
def squared_deviations(values: Floats) -> Floats:
    """Scaled so that their mean is the unbiased variance."""
    centre, mcse, n = (np.asarray(part)[..., None] for part in mean(values))
    return only((values - centre) ** 2 * (mcse > 0) * n / (n - 1), n > 1)


@_quietly
def ratio_of_means(above: Floats, below: Floats) -> Statistic:
    """Over the replicates that have both; missing where the mean below is zero."""
    both = np.isfinite(above) & np.isfinite(below)
    above, below = only(above, both), only(below, both)
    divisor = mean(below).value
    value = only(mean(above).value / divisor, divisor != 0)
    residual = mean(above - value[..., None] * below)
    return Statistic(value, residual.mcse / np.abs(divisor), residual.n)


@_quietly
def ratio_of_spreads(claimed: Floats, errors: Floats) -> Statistic:
    """The root mean square of standard errors, over the standard deviation of the same fits."""
    return _root(ratio_of_means(claimed**2, squared_deviations(only(errors, np.isfinite(claimed)))))


@_quietly
def correlation(first: Floats, second: Floats) -> Statistic:
    both = np.isfinite(first) & np.isfinite(second)
    x, y = (_standardised(only(values, both)) for values in (first, second))
    value, _, n = mean(x * y)
    influence = mean(x * y - value[..., None] * (x**2 + y**2) / 2)
    return Statistic(only(value, n > 2), only(influence.mcse, n > 3), n)


def _standardised(values: Floats) -> Floats:
    centre, mcse, n = (np.asarray(part)[..., None] for part in mean(values))
    return (values - centre) / (mcse * np.sqrt(n - 1))


def _root(square: Statistic) -> Statistic:
    value = np.sqrt(square.value)
    return Statistic(value, np.where(square.mcse == 0, 0, square.mcse / (2 * value)), square.n)
