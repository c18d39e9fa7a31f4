"""A record as a list of published figures, and the same figures from any catalogue."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache, partial
from typing import Literal

import numpy as np

from operating_models.model import OperatingModel
from operating_models.seeds import Streams
from simest.catalogue.catalogue import Catalogue
from simest.catalogue.counts import Counts
from simest.catalogue.validation import screen_histories
from simest.core.array_types import Floats
from simest.core.errors import SimestError
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.core.workers import map_in_workers
from simest.core.years import split_name
from simest.estimation.fitting import fit_counts, warm_up
from simest.estimation.result import Fit
from simest.record.settings import PublishedFit, PublishedRecord
from simest.study.simulation import simulate

Kind = Literal["count", "estimate", "se", "term", "difference"]

#: Jointly, each figure gets this share of its standard deviation as an error of its own. Otherwise
#: all would rest on small differences between figures, which rounding and other code can upset.
TOLERANCE = 0.3
#: Numbers of whales differ by about this share between two populations with the same rates.
_BETWEEN_POPULATIONS = 0.1
_BATCH = 10


@dataclass(frozen=True)
class Figure:
    #: A kind of count, or the name of a fit.
    group: str
    kind: Kind
    #: The estimate or the term; empty for a count.
    name: str
    #: The last season that it depends on.
    year: int
    value: float
    #: About how far it would stray by chance alone, if every rate were known.
    precision: float
    decimals: int
    #: For a difference: the fit whose term is subtracted.
    less: str = ""
    judged: bool = True
    #: For an estimate: the scale of its intervals.
    link: str = ""

    @property
    def key(self) -> str:
        if self.kind == "count":
            return f"{self.group}[{self.year}]"
        forms = {"se": f"se({self.name})", "difference": f"{self.name} - {self.less}"}
        return f"{self.group}: {forms.get(self.kind, self.name)}"

    def scaled(self, values: Floats | float) -> Floats:
        """On a scale where its sampling distribution is closer to normal."""
        if self.link == "logit":
            return np.arcsin(np.sqrt(np.clip(values, 0, 1)))
        if self.kind in ("count", "se") or self.link == "log":
            return np.log(np.maximum(values, 0) + 0.5 * 10.0**-self.decimals)
        if self.name.endswith("_penalty"):
            return np.sqrt(np.maximum(values, 0))
        return np.asarray(values, dtype=float)

    @property
    def rounding(self) -> float:
        """The standard deviation that rounding gives the published value, on that scale."""
        return self.scaled_width(0.3 * 10.0**-self.decimals)

    def scaled_width(self, width: float) -> float:
        """A distance either side of the published value, as a distance on that scale."""
        return float(self.scaled(self.value + width) - self.scaled(self.value - width)) / 2


def published_figures(record: PublishedRecord) -> list[Figure]:
    duplicates, figures = record.duplicates, []
    for kind, counts in record.counts.items():
        extra = duplicates.sd**2 + duplicates.yearly_sd**2 if kind == "field_counts" else 0
        for year, count in sorted(counts.by_year.items()):
            precision = math.sqrt(1 + count + (_BETWEEN_POPULATIONS**2 + extra) * count**2)
            figures.append(Figure(kind, "count", "", year, count, precision, 0))
    first_to: dict[int, str] = {}
    for name, fit in record.fits.items():
        first = first_to.setdefault(fit.last_year, name)
        own = [*_estimates(name, fit), *_terms(name, fit, first, record.fits[first])]
        for one in own:
            names = {one.name, one.key.removeprefix(f"{name}: ")}
            figures.append(replace(one, judged=names.isdisjoint(fit.not_judged)))
    return figures


def never_counted(figures: Sequence[Figure], model: OperatingModel) -> list[Figure]:
    """The yearly counts that this operating model's surveys do not make."""
    resolved = model.resolved
    matched = resolved.schedule.effort > 0
    made = {"mothers": matched, "field_counts": matched | resolved.count_only}
    return [
        one
        for one in figures
        if one.kind == "count"
        and one.group in made
        and not made[one.group][one.year - model.first_year]
    ]


def _estimates(group: str, fit: PublishedFit) -> Iterator[Figure]:
    for name, (value, se) in fit.estimates.items():
        stem, decimals = split_name(name)[0], _decimals(value, se)
        link = fit.model.glossary.variables[stem].link
        is_number = stem in fit.model.glossary.yearly and link == "log"
        precision = math.hypot(se, is_number * _BETWEEN_POPULATIONS * value)
        yield Figure(group, "estimate", name, fit.last_year, value, precision, decimals, link=link)
        precision = math.hypot(se / 3, 0.3 * 10.0**-decimals)
        yield Figure(group, "se", name, fit.last_year, se, precision, decimals)


def _terms(group: str, fit: PublishedFit, first: str, first_fit: PublishedFit) -> Iterator[Figure]:
    """Fits of one catalogue have nearly the same history terms, so later ones give differences."""
    for name, value in fit.terms.items():
        figure = Figure(group, "term", name, fit.last_year, value, 0.0, _decimals(value))
        if group != first and name.endswith("_histories") and name in first_fit.terms:
            difference = round(value - first_fit.terms[name], 9)
            figure = replace(figure, kind="difference", value=difference, less=first)
        # Twice a log-likelihood ratio is near noncentral χ², with a variance of four means.
        size = abs(figure.value)
        yield replace(
            figure, precision=math.sqrt(1 + 2 * size + (_BETWEEN_POPULATIONS * size) ** 2)
        )


def _decimals(*values: float) -> int:
    return max(0, *(-int(Decimal(repr(value)).normalize().as_tuple().exponent) for value in values))


def measure_replicates(
    figures: Sequence[Figure],
    record: PublishedRecord,
    truths: Mapping[int, Callable[[], OperatingModel]],
    seed: int,
    jobs: int,
) -> Floats:
    """replicate × figure. `truths` makes the truth of each replicate, by its number."""
    warm_up()
    numbered = list(truths.items())
    batches = [numbered[at : at + _BATCH] for at in range(0, len(numbered), _BATCH)]
    return np.vstack(map_in_workers(partial(_measure_batch, figures, record, seed), batches, jobs))


def _measure_batch(
    figures: Sequence[Figure],
    record: PublishedRecord,
    seed: int,
    batch: list[tuple[int, Callable[[], OperatingModel]]],
) -> Floats:
    found = []
    for replicate, truth in batch:
        catalogue = simulate(model := truth(), seed=seed, replicate=replicate).catalogue
        generator = Streams(seed, replicate).generator("duplicates")
        found.append(measure(figures, record, catalogue, generator, model.cycle))
    return np.array(found)


def measure(
    figures: Sequence[Figure],
    record: PublishedRecord,
    catalogue: Catalogue,
    generator: np.random.Generator,
    cycle: LifeCycle = RIGHT_WHALE,
) -> Floats:
    """What would have been published of this catalogue; NaN where a fit does not converge.

    `cycle` says what its codes mean.
    """
    counts, duplicates = catalogue.counts(cycle), record.duplicates
    noise = duplicates.sd * generator.normal() + generator.normal(
        0, duplicates.yearly_sd, len(counts.years)
    )
    counted = _counted(counts, np.maximum(duplicates.factor * np.exp(noise), 1))
    with_errors = {figure.group for figure in figures if figure.kind == "se"}

    @cache
    def refit(name: str) -> Fit | None:
        published = record.fits[name]
        try:
            kept, _ = screen_histories(
                catalogue.until(published.last_year),
                drop=True,
                first_calving_age=published.model.first_calving_age,
                life_cycle=published.model.cycle,
                with_calf=cycle.birth_codes,
            )
        except SimestError:
            return None
        fit = fit_counts(kept.counts(cycle), published.model, standard_errors=name in with_errors)
        return fit if fit.status == "converged" else None

    def value_of(figure: Figure) -> float:
        if figure.kind == "count":
            return counted[figure.group][figure.year - record.first_year]
        if (fit := refit(figure.group)) is None:
            return math.nan
        if figure.kind in ("estimate", "se"):
            is_yearly = figure.name in record.fits[figure.group].model.glossary.yearly
            name = f"{figure.name}[{record.first_year}]" if is_yearly else figure.name
            return getattr(fit[name], figure.kind)
        if not figure.less:
            return fit.components[figure.name]
        other = refit(figure.less)
        return fit.components[figure.name] - other.components[figure.name] if other else math.nan

    return np.array([value_of(figure) for figure in figures])


def _counted(counts: Counts, duplication: Floats) -> dict[str, Floats]:
    pairs = np.where(counts.unmatched, counts.fieldwork.field_count, counts.pairs)
    return {
        "field_counts": (pairs * duplication).round(),
        "mothers": counts.pairs,
        "cows": counts.new_cows.cumsum(),
        "resightings": (counts.pairs - counts.new_cows).cumsum(),
        "calves": counts.new_calves.cumsum(),
    }


def on_scale(figures: Sequence[Figure], values: Floats) -> Floats:
    """catalogue × figure: each less the published value, on the figure's own scale."""
    columns = zip(figures, values.T, strict=True)
    return np.column_stack([one.scaled(own) - one.scaled(one.value) for one, own in columns])


def robust_sd(values: Floats) -> Floats:
    """Of each column: half the width of the central 68%."""
    low, high = np.nanpercentile(values, [16, 84], axis=0)
    return (high - low) / 2
