"""A posterior in brief: its answer, its warnings and its tables."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from simest.assessment.comparison import Period, changes, freed_periods, informed_years
from simest.assessment.report.printing import BRIEF_SINGLES, SLOPES
from simest.assessment.report.warnings import about_the_data, about_the_dropped, surprising_counts
from simest.assessment.report.words import (
    conditional_sentence,
    estimable_level,
    population_sentence,
    steady_periods,
)
from simest.core.years import split_name
from simest.estimation.model.priors import DEFAULT_PRIORS
from simest.estimation.posterior.convergence import LEAST_ESS, MOST_RHAT
from simest.estimation.result import Estimate
from simest.estimation.suitability import possible_causes
from simest.formatting import (
    MISSING,
    counted,
    dashed,
    listed,
    number,
    percent,
    quoted,
    year_ranges,
)
from simest.posterior.exact_integral import sigmas_without_laplace
from simest.posterior.sampled import SampledModel
from simest.presentation.cautions import Caution, take_care
from simest.presentation.quantities import rate_writer
from simest.presentation.terms import Terms, terms_of
from simest.variables import ABUNDANCE, CAUSE_OF_RATE, DENSITY

#: A rate with more values than this is left to the figures and the CSV file.
_MOST_VALUES = 10
#: A posterior this wide and moved this little, as shares of the prior's width, is mostly the prior.
_MOSTLY_PRIOR, _UNMOVED = 0.7, 0.15
#: Steps are drawn at random, so the longest diverge now and then where the shorter ones pass.
_MOST_DIVERGENT = 0.01
#: Enough for a probability to within about five points (Vehtari and others 2021).
_ROUGH_RHAT, _ROUGH_ESS = 1.05, 100


def _terms(sampled: SampledModel) -> Terms:
    return terms_of(sampled.fit.model)


def headline(sampled: SampledModel) -> pd.DataFrame:
    """The rates, the single parameters, and the numbers in the first and last years."""
    table, parts, terms = sampled.to_frame(), [], _terms(sampled)
    table = table[table.se > 0].assign(name=lambda rows: rows.index)
    for rate in terms.glossary.rates:
        rows = table[table.quantity == rate]
        runs = rows.groupby((rows.estimate != rows.estimate.shift()).cumsum())
        if runs.ngroups <= _MOST_VALUES:
            labels = [_span(rate, run.year, sampled) for _, run in runs]
            parts.append(runs.head(1).set_axis(labels))
    known = [name for name in table.quantity.unique() if name in terms.glossary.variables]
    parts.append(table[table.year.isna() & table.quantity.isin(known)])
    first, last = sampled.fit.counts.years[[0, -1]]
    numbers = [
        f"calved[{first}]",
        f"parous[{first}]",
        *(f"{name}[{last}]" for name in terms.numbers),
    ]
    return pd.concat([*parts, table.loc[[name for name in numbers if name in table.index]]])


def with_priors(sampled: SampledModel) -> pd.DataFrame:
    """The rows of `headline` that are not derived from others."""
    rows = headline(sampled)
    return rows[
        ~rows.quantity.isin([*_terms(sampled).numbers, "growth_rate", "mean_beta", *DENSITY])
    ]


def _span(rate: str, years: pd.Series, sampled: SampledModel) -> str:
    if len(years) == len(sampled.fit.counts.years):
        return rate
    return f"{rate}[{'-'.join(map(str, dict.fromkeys(years.iloc[[0, -1]])))}]"


def _is_number(quantity: str, terms: Terms) -> bool:
    return quantity in (*terms.numbers, "carrying_capacity")


def with_interval(row: pd.Series, terms: Terms, prefix: str = "") -> str:
    estimate, lower, upper = (row[prefix + end] for end in ("estimate", "lower", "upper"))
    if math.isnan(estimate):
        return MISSING
    decimals = (0 if row.estimate >= 30 else 1) if _is_number(row.quantity, terms) else 3
    ends = f"{number(lower, decimals)} to {number(upper, decimals)}"
    return f"{number(estimate, decimals)} ({'not estimable' if math.isnan(lower) else ends})"


def estimates_table(sampled: SampledModel) -> pd.DataFrame:
    rows = headline(sampled)
    return pd.DataFrame(
        {
            "posterior (95%)": rows.apply(with_interval, axis=1, args=(_terms(sampled),)),
            "Laplace fit": [
                _laplace(sampled, name) + " (bound)" * _on_bound(sampled, name)
                for name in rows["name"]
            ],
            "ess": rows.ess.map("{:,.0f}".format),
            "R-hat": rows.rhat.map("{:.3f}".format),
        }
    ).rename_axis("")


def _laplace(sampled: SampledModel, name: str) -> str:
    cell = sampled.fit.estimates.get(name)
    if cell is None or not cell.is_estimable or sampled.fit.status != "converged":
        return MISSING
    return number(cell.estimate, 0 if _is_number(split_name(name)[0], _terms(sampled)) else 3)


def _on_bound(sampled: SampledModel, name: str) -> bool:
    return name in sampled.fit.estimates and sampled.fit.estimates[name].at_bound


def brief_table(sampled: SampledModel) -> pd.DataFrame:
    """Every rate that the model frees, by period; then the life history and the population."""
    fit, rows, terms = sampled.fit, {}, _terms(sampled)
    for whole in freed_periods(fit):
        if (period := sampled.informed(whole)) is None:
            rows[whole.name] = ["not estimable", MISSING, terms.words(whole.rate)]
            continue
        estimable, laplace = estimable_level(fit, period)
        compares = fit.status == "converged" and estimable == period
        median, lower, upper = map(number, _ends(sampled, period))
        rows[period.name] = [
            f"{median} ({lower} to {upper})",
            number(laplace.mean) if laplace and compares else MISSING,
            "mean of yearly " * _varies(sampled, period) + terms.words(period.rate),
        ]
    table, last = sampled.to_frame(), _latest_year(sampled)
    slopes = (name for name in table.index if name.startswith(SLOPES))
    for name in (*slopes, *BRIEF_SINGLES, *(f"{name}[{last}]" for name in ABUNDANCE)):
        if name in table.index:
            row = table.loc[name]
            rows[name] = [
                with_interval(row, terms),
                _laplace(sampled, name),
                terms.row_title(row.quantity),
            ]
    return pd.DataFrame.from_dict(rows, "index", columns=["posterior (95%)", "Laplace fit", ""])


def _latest_year(sampled: SampledModel) -> int:
    """The last with a survey, or a later one whose numbers can be estimated."""
    counts = sampled.fit.counts
    estimable = sampled.fit.estimable_years("calved", counts.years)
    return max([int(counts.years[counts.surveyed][-1]), *estimable])


def _ends(sampled: SampledModel, period: Period) -> list[float]:
    return np.quantile(sampled.mean_over(period), [0.5, 0.025, 0.975]).tolist()


def answer(sampled: SampledModel) -> list[str]:
    """At most five sentences: the probability of each cause, its size, and the population."""
    model, causes, sentences = f"the model {quoted(sampled.name)}", sampled.causes, []
    if len(causes):
        shares = (
            f"{_probability(row.posterior)} for {CAUSE_OF_RATE[rate]} "
            f"(prior {_probability(row.prior)})"
            for rate, row in causes.iterrows()
        )
        sentences.append(f"Under {model}, the posterior probability is {listed(shares, None)}.")
    if sizes := [_size(sampled, period) for period in changes(sampled.fit)]:
        opening = "With 95% intervals," if sentences else f"Under {model}, with 95% intervals,"
        sentences.append(f"{opening} {listed(sizes, 6)}.")
    sentences.append(_state(sampled, "The posterior" if sentences else f"The posterior of {model}"))
    if 0 < len(causes) < len(possible_causes(sampled.fit.model.cycle)):
        sentences.append("A cause that this model leaves out could be taken for one that it has.")
    return sentences + take_care(cautions_about(sampled))


def _state(sampled: SampledModel, subject: str) -> str:
    """The population; or with no abundance, the rates that do not change."""
    if sampled.fit.model.is_conditional:
        levels: list[str] = []
        for period in filter(None, map(sampled.informed, steady_periods(sampled.fit))):
            median, lower, upper = map(rate_writer(period.rate), _ends(sampled, period))
            mean = " on average" * _varies(sampled, period)
            ends = f"{'95% interval ' * (not levels)}{lower} to {upper}"
            levels.append(f"{_terms(sampled).the(period.rate)} at {median}{mean} ({ends})")
        return conditional_sentence(subject, levels)
    first, year = sampled.fit.counts.years[0], _latest_year(sampled)
    calved, growth = (
        Estimate(*sampled[name][:4], at_bound=False) for name in (f"calved[{year}]", "growth_rate")
    )
    return population_sentence(subject, calved, growth, first, year)


def _varies(sampled: SampledModel, period: Period) -> bool:
    years = informed_years(sampled.fit, period.rate, period.years)
    return len({sampled.estimates[f"{period.rate}[{year}]"][0] for year in years}) > 1


def _size(sampled: SampledModel, whole: Period) -> str:
    the = _terms(sampled).the
    if (period := sampled.informed(whole)) is None:
        return f"{the(whole.rate)} is not estimable in {dashed(year_ranges(whole.years))}"
    median, lower, upper = map(rate_writer(period.rate), _ends(sampled, period))
    years = dashed(year_ranges(period.years))
    return f"{the(period.rate)} averaged {median} ({lower} to {upper}) in {years}"


def mostly_prior(sampled: SampledModel) -> list[str]:
    """In words, the quantities whose priors the data hardly move."""
    rows = headline(sampled)
    width = rows.prior_upper - rows.prior_lower
    narrowing, shift = rows.upper - rows.lower, (rows.estimate - rows.prior_estimate).abs()
    is_weak = (narrowing > _MOSTLY_PRIOR * width) & (shift < _UNMOVED * width)
    return list(map(_terms(sampled).words, rows.index[is_weak]))


def _probability(share: float) -> str:
    """Draws cannot vouch for a closer approach to certainty."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else percent(share)


def sampling_in_words(sampled: SampledModel) -> str:
    (chains, draws, _), (highest, least) = sampled.draws.deviates.shape, sampled.draws.worst()
    return (
        f"{counted(chains, 'chain')} of {draws:,} draws, with "
        f"{counted(sampled.divergences, 'divergence')}. Over all quantities, R-hat is at most "
        f"{sampled.estimates[highest].rhat:.3f} and the effective sample size at least "
        f"{sampled.estimates[least].ess:,.0f}."
    )


def against_laplace(sampled: SampledModel) -> list[str]:
    fit, rows = sampled.fit, headline(sampled)
    if fit.status != "converged":
        return ["The Laplace fit did not converge, so there is nothing to compare."]
    rows = rows[rows.laplace_lower.notna()]  # the others are not estimable
    apart = rows.index[(rows.laplace_estimate < rows.lower) | (rows.laplace_estimate > rows.upper)]
    sentences = [
        f"The Laplace estimate is outside the posterior’s 95% interval for "
        f"{listed(map(_terms(sampled).words, apart))}."
        if len(apart)
        else "Every Laplace estimate here is inside the posterior’s 95% interval."
    ]
    for name, exact in sigmas_without_laplace(fit.solution, np.random.default_rng(0)).items():
        if not fit[name].is_estimable:
            continue
        words = _terms(sampled).words(name)
        laplace, median = fit[name].estimate, sampled[name].estimate
        sentence = f"The {words} is {laplace:.2f} by Laplace and {median:.2f} in the posterior."
        if not fit[name].at_bound:
            sentence += (
                f" With the random effects integrated exactly, the fit would give {exact:.2f}. Any "
                "other difference comes from the priors, and from averaging over the other "
                "parameters where the fit maximises."
            )
        sentences.append(sentence)
    return sentences


def cautions_about(sampled: SampledModel, judged: Sequence[str] | None = None) -> list[Caution]:
    """With `judged`, only those quantities need have mixed, and only roughly."""
    fit = sampled.fit
    data = *about_the_dropped(fit), *about_the_data(fit.model, fit.counts), *surprising_counts(fit)
    mixing = _mixing(sampled) if judged is None else _rough_mixing(sampled, judged)
    return [*data, *_unused_priors(sampled), *mixing, *_priors_at_odds(sampled)]


def _unused_priors(sampled: SampledModel) -> Iterator[Caution]:
    given = (sampled.fit.model.priors or DEFAULT_PRIORS).model_dump(exclude_defaults=True)
    keys = [*given, *(f"causes.{key}" for key in given.get("causes", ()))]
    used = {"causes", "maturity_age", *(key for key, _ in sampled.draws.prior.stated)}
    if sampled.draws.prior.causes:
        used |= {"causes.yearly_sd", "causes.persistence", "causes.persistence_of_deaths"}
    for key in (key for key in keys if key not in used):
        other = f"; the years in which it is free follow causes.{key}" * (f"causes.{key}" in used)
        yield Caution(f"This model has no use for priors.{key}{other}.")


def _rough_mixing(sampled: SampledModel, judged: Sequence[str]) -> Iterator[Caution]:
    rows = [sampled.estimates[name] for name in judged if name in sampled.estimates]
    if any(row.rhat >= _ROUGH_RHAT or row.ess < _ROUGH_ESS for row in rows):
        ess, rhat = np.nanmin([it.ess for it in rows]), np.nanmax([it.rhat for it in rows])
        yield Caution(
            f"For the numbers of whales and the deaths, the effective sample size is {ess:,.0f} "
            f"and R-hat is {rhat:.2f}, so the risks are rough. Give --posterior, and if need be "
            "raise --samples.",
            brief="the sampler may not have converged",
            rank=0,
        )


def _mixing(sampled: SampledModel) -> Iterator[Caution]:
    (highest, least), the = sampled.draws.worst(), _terms(sampled).the
    if not (rhat := sampled.estimates[highest].rhat) < MOST_RHAT:
        yield Caution(
            "The chains, or their halves, disagree: R-hat is ",
            f"{rhat:.3f} for {the(highest)}",
            f", and should be under {MOST_RHAT}. Raise --samples; if it stays high, the posterior "
            "may have two modes.",
            "the sampler may not have converged",
            rank=0,
        )
    if (ess := sampled.estimates[least].ess) < LEAST_ESS:
        yield Caution(
            "The effective sample size is ",
            f"{ess:,.0f} for {the(least)}",
            f", and should be {LEAST_ESS} or more, so the ends of the intervals are rough. "
            "Raise --samples.",
            "there are too few draws to trust the intervals",
        )
    if (divergences := sampled.divergences) >= _MOST_DIVERGENT * len(sampled.draws.pooled):
        yield Caution(
            "",
            f"{divergences:,} of {len(sampled.draws.pooled):,} draws",
            " diverged, so the sampler may have missed part of the posterior. "
            "Try --target-accept 0.95.",
            "the sampler may have missed part of the posterior",
        )
    if cut_short := sampled.draws.cut_short:
        yield Caution(
            "",
            f"{cut_short:,} of {len(sampled.draws.pooled):,} draws",
            " reached the greatest tree depth, so the sampler moves slowly along some ridge. Fix a "
            "parameter that the data say little about, or lower --target-accept.",
            "the sampler’s paths were cut short",
        )


def _priors_at_odds(sampled: SampledModel) -> Iterator[Caution]:
    rows, the = with_priors(sampled), _terms(sampled).the
    outside = rows.index[(rows.estimate < rows.prior_lower) | (rows.estimate > rows.prior_upper)]
    # One year of a cause may well be beyond its prior's range.
    if names := [name for name in outside if split_name(name)[0] not in sampled.causes.index]:
        yield Caution(
            "The posterior median is outside the prior’s 95% range for ",
            listed(map(the, names)),
            ". If that prior does not suit this population, change it under [priors] in a model "
            "file.",
            "a prior is at odds with the data",
        )
