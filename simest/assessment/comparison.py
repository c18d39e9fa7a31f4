"""What sets fits side by side: the rates that each estimation model frees, and their AICs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simest.assessment.fitted import FittedModel
from simest.catalogue.histories import reading_of
from simest.core.years import select_years
from simest.estimation.model import FieldCountSettings
from simest.estimation.result import Estimate, series_of
from simest.formatting import year_ranges

#: Why a fit is left out of a ranking, if not by its status.
OTHER_RECORDS, OTHER_LIKELIHOOD = "other_records", "other_likelihood"
OTHER_PENALTIES = "other_penalties"


class Period(NamedTuple):
    """Years in which a model estimates one rate by one rule."""

    rate: str
    years: tuple[int, ...]
    #: Whether the model lets the rate leave its usual level in these years.
    is_change: bool
    #: Whether these are all the years.
    is_whole: bool

    @property
    def name(self) -> str:
        return self.rate if self.is_whole else f"{self.rate}[{year_ranges(self.years)}]"


class Level(NamedTuple):
    """A rate's estimates over some years."""

    mean: float
    lowest: float
    highest: float
    #: The estimate that all those years share, if they do.
    shared: Estimate | None


def rate_years(fit: FittedModel, rate: str) -> list[int]:
    """The last year's life-cycle rates lead beyond the data."""
    return fit.counts.years[: -1 if rate in fit.model.cycle.life_cycle_rates else None].tolist()


def informed_years(fit: FittedModel, rate: str, years: Sequence[int]) -> list[int]:
    """A survey's rates mean nothing in a year with no survey."""
    if rate in fit.model.cycle.life_cycle_rates:
        return list(years)
    surveyed = set(fit.counts.years[fit.counts.surveyed].tolist())
    return [year for year in years if year in surveyed]


def latest_year(fits: Sequence[FittedModel]) -> int:
    """The last in which any of the fits can estimate the females that have calved."""
    years = fits[0].counts.years
    known = (year for fit in fits for year in fit.estimable_years("calved", years))
    return max(known, default=int(years[-1]))


def freed_periods(fit: FittedModel) -> list[Period]:
    """Every rate that the model estimates, by period."""
    return [period for rate in fit.model.cycle.rates for period in _periods(fit, rate)]


def changes(fit: FittedModel) -> list[Period]:
    return [period for period in freed_periods(fit) if period.is_change]


def _periods(fit: FittedModel, name: str) -> Iterator[Period]:
    rate, every = fit.model.rate(name), rate_years(fit, name)
    first, last = fit.counts.years[[0, -1]].tolist()
    free, shared, trend, steps = (
        select_years(years, first, last, clip=True)
        for years in (rate.free, rate.shared, rate.trend or (), rate.steps)
    )
    rules: dict[str | int, list[int]] = {}
    for year in every:
        if year in free or year in shared:
            rules.setdefault("free" if year in free else "shared", []).append(year)
        elif rate.fixed is None:
            step = sum(year >= start for start in steps if start > first)
            rules.setdefault("trend" if year in trend and not steps else step, []).append(year)
    of_detection = name in ("p_adult", "p_calf", *fit.model.cycle.sighting_rates)
    for rule, years in rules.items():
        # Yearly detection is the usual form, and no hypothesis about the population.
        is_usual = rule == 0 or (rule == "free" and of_detection)
        if informed_years(fit, name, years):
            yield Period(name, tuple(years), not is_usual, years == every)


def level(fit: FittedModel, rate: str, years: Sequence[int]) -> Level | None:
    """Over those of the years that are estimable. None if there are none."""
    if not (years := fit.estimable_years(rate, informed_years(fit, rate, years))):
        return None
    values = series_of(fit.result, rate).estimate[np.array(years) - fit.counts.years[0]]
    cells = [fit.estimates[f"{rate}[{year}]"] for year in years]
    # On a bound there is no standard error, so only the intervals tell the years apart.
    own = np.nan_to_num(
        [it if it.at_bound else it._replace(lower=0, upper=0) for it in cells], nan=-1.0
    )
    shared = cells[0] if np.allclose(own, own[0], 1e-9, 0) else None
    return Level(float(values.mean()), float(values.min()), float(values.max()), shared)


def ranked_aic(fit: FittedModel) -> float:
    """Missing unless the fit converged: short of a minimum, the objective ranks nothing."""
    return fit.aic if fit.status == "converged" else math.nan


def _penalties(fit: FittedModel) -> list[object]:
    # A field count's term is measured from a perfect fit, so a wider spread always lowers it.
    spread = (fit.model.field_count or FieldCountSettings()).cv * fit.counts.unmatched.any()
    return [fit.model.penalties, spread, fit.model.active_sighting_penalties, fit.model.borrowed]


def minus_2_log_likelihood(fit: FittedModel) -> float | None:
    """For a conditional fit with no penalties, whose likelihood is the one that MARK reports."""
    return 2 * fit.objective if fit.model.is_conditional and not any(_penalties(fit)) else None


def why_unlike(fit: FittedModel, other: FittedModel) -> str:
    """Why their objectives do not compare; empty if they do."""
    if fit.model.is_conditional != other.model.is_conditional:
        return OTHER_LIKELIHOOD
    if fit.counts.differs_from(other.counts):
        return OTHER_RECORDS
    return OTHER_PENALTIES * (_penalties(fit) != _penalties(other))


def comparable_groups(fits: Sequence[FittedModel]) -> list[list[FittedModel]]:
    groups: list[list[FittedModel]] = []
    for fit in fits:
        if alike := next((group for group in groups if not why_unlike(fit, group[0])), None):
            alike.append(fit)
        else:
            groups.append([fit])
    return groups


def catalogues_differ(fit: FittedModel, other: FittedModel) -> str:
    """As `Counts.differs_from`, but not in the records that only one life cycle uses."""
    mine, theirs, cycles = fit.counts, other.counts, (fit.model.cycle, other.model.cycle)
    if reading_of(cycles[0]) != reading_of(cycles[1]):
        calvings = mine.cow_next if all(it.birth_codes for it in cycles) else theirs.cow_next
        mine = replace(
            theirs,
            years=mine.years,
            surveyed=mine.surveyed,
            cow_next=calvings,
            fieldwork=mine.fieldwork,
        )
    return mine.differs_from(theirs)


def with_most_records(fits: Sequence[FittedModel]) -> FittedModel:
    """The one whose counts stand for the catalogue."""
    return max(fits, key=lambda it: (bool(it.model.cycle.births), len(it.model.cycle.every_code)))


class Ranking(NamedTuple):
    """By AIC, of the largest group of converged fits whose objectives compare."""

    #: Lowest first.
    ranked: list[FittedModel]
    #: Each of the others, with its status or what `why_unlike` gives.
    left_out: dict[FittedModel, str]

    @classmethod
    def of(cls, fits: Sequence[FittedModel]) -> "Ranking":
        groups = comparable_groups([fit for fit in fits if fit.status == "converged"])
        largest: list[FittedModel] = max(groups, key=len, default=[])
        ranked = sorted(largest, key=ranked_aic)
        left_out = {
            fit: why_unlike(fit, ranked[0]) if fit.status == "converged" else fit.status
            for fit in fits
            if fit not in ranked
        }
        return cls(ranked, left_out)

    @property
    def in_order(self) -> list[FittedModel]:
        """The ranked fits, and then the others, with those that failed last."""
        return [*self.ranked, *sorted(self.left_out, key=lambda fit: fit.status == "failed")]

    def gap(self, fit: FittedModel) -> float:
        """Its AIC less the lowest. Missing if it is left out, or has nothing to be ranked with."""
        return fit.aic - self.ranked[0].aic if fit in self.ranked and self.ranked[1:] else math.nan
