"""A posterior in brief: its answer, its warnings, and what the terminal and JSON show."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console

from simest.analysis.posterior.sampled import SampledModel
from simest.core.years import split_name
from simest.estimation.exact_integral import sigmas_without_laplace
from simest.estimation.posterior.convergence import LEAST_ESS, MOST_RHAT
from simest.estimation.prior_settings import Priors
from simest.formatting import MISSING, counted, in_words, listed, number, percent
from simest.report.assessment.summary import NUMBERS, catalogue_in_words
from simest.report.assessment.warnings import about_the_data, surprising_counts
from simest.report.catalogue import large_drop_warnings
from simest.report.terminal import print_frame, table_lines
from simest.variables import CAUSES, RATES, VARIABLES

CAUSE_WORDS = {cause.rate: cause.words for cause in CAUSES.values()} | {
    "presence": "absences from the coast"
}
#: A rate with more values than this is left to the figures and the CSV file.
_MOST_VALUES = 10
#: A posterior this wide and moved this little, as shares of the prior's width, is mostly the prior.
_MOSTLY_PRIOR, _UNMOVED = 0.7, 0.15


def headline(sampled: SampledModel) -> pd.DataFrame:
    """The rates, the single parameters, and the numbers in the first and last years."""
    table, parts = sampled.to_frame(), []
    table = table[table.se > 0].assign(name=lambda rows: rows.index)
    for rate in RATES:
        rows = table[table.quantity == rate]
        runs = rows.groupby((rows.estimate != rows.estimate.shift()).cumsum())
        if runs.ngroups <= _MOST_VALUES:
            labels = [_span(rate, run.year, sampled) for _, run in runs]
            parts.append(runs.head(1).set_axis(labels))
    parts.append(table[table.year.isna() & table.quantity.isin(VARIABLES)])
    first, last = sampled.fit.counts.years[[0, -1]]
    numbers = [f"parous[{first}]", *(f"{name}[{last}]" for name in NUMBERS)]
    return pd.concat([*parts, table.loc[[name for name in numbers if name in table.index]]])


def _span(rate: str, years: pd.Series, sampled: SampledModel) -> str:
    if len(years) == len(sampled.fit.counts.years):
        return rate
    return f"{rate}[{'-'.join(map(str, dict.fromkeys(years.iloc[[0, -1]])))}]"


def with_interval(row: pd.Series, prefix: str = "") -> str:
    estimate, lower, upper = (row[prefix + end] for end in ("estimate", "lower", "upper"))
    if math.isnan(estimate):
        return MISSING
    decimals = (0 if row.estimate >= 30 else 1) if row.quantity in NUMBERS else 3
    ends = f"{number(lower, decimals)} to {number(upper, decimals)}"
    return f"{number(estimate, decimals)} ({'not estimable' if math.isnan(lower) else ends})"


def estimates_table(sampled: SampledModel) -> pd.DataFrame:
    rows = headline(sampled)
    return pd.DataFrame(
        {
            "posterior (95%)": rows.apply(with_interval, axis=1),
            "Laplace fit": [
                number(row.laplace_estimate, 0 if row.quantity in NUMBERS else 3)
                + " (bound)" * _on_bound(sampled, row.name)
                for row in rows.itertuples()
            ],
            "ess": rows.ess.map("{:,.0f}".format),
            "R-hat": rows.rhat.map("{:.3f}".format),
        }
    ).rename_axis("")


def _on_bound(sampled: SampledModel, name: str) -> bool:
    return name in sampled.fit.estimates and sampled.fit.estimates[name].at_bound


def answer(sampled: SampledModel) -> list[str]:
    last, table = sampled.fit.counts.years[-1], sampled.to_frame()
    sentences = [f"Parous females in {last}: {with_interval(table.loc[f'parous[{last}]'])}."]
    sentences += [
        f"The probability of {CAUSE_WORDS[rate]} is {_probability(row.posterior)}, "
        f"against {_probability(row.prior)} before the data."
        for rate, row in sampled.causes.iterrows()
    ]
    if 0 < len(sampled.causes) < len(CAUSES):
        sentences.append("A cause that this model leaves out could be taken for one that it has.")
    rows = headline(sampled)
    narrowing = (rows.upper - rows.lower) / (rows.prior_upper - rows.prior_lower)
    shift = (rows.estimate - rows.prior_estimate).abs() / (rows.prior_upper - rows.prior_lower)
    if weak := list(map(in_words, rows.index[(narrowing > _MOSTLY_PRIOR) & (shift < _UNMOVED)])):
        sentences.append(f"The data add little to the prior on {listed(weak)}.")
    return sentences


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
    apart = rows.index[(rows.laplace_estimate < rows.lower) | (rows.laplace_estimate > rows.upper)]
    sentences = [
        f"The Laplace estimate is outside the posterior’s 95% interval for "
        f"{listed(map(in_words, apart))}."
        if len(apart)
        else "Every Laplace estimate here is inside the posterior’s 95% interval."
    ]
    for name, exact in sigmas_without_laplace(fit.solution, np.random.default_rng(0)).items():
        laplace, median = fit[name].estimate, sampled[name].estimate
        sentence = (
            f"{in_words(name)} is {laplace:.2f} by Laplace and {median:.2f} in the posterior."
        )
        if not fit[name].at_bound:
            sentence += (
                f" With the random effects integrated exactly, the fit would give {exact:.2f}. Any "
                "other difference comes from the priors, and from averaging over the other "
                "parameters where the fit maximises."
            )
        sentences.append(sentence)
    return sentences


def warnings_about(sampled: SampledModel) -> tuple[str, ...]:
    fit = sampled.fit
    data = *large_drop_warnings(fit.counts, fit.dropped), *about_the_data(fit.model, fit.counts)
    return (*data, *surprising_counts(fit), *_unused_priors(sampled), *_doubts(sampled))


def _unused_priors(sampled: SampledModel) -> Iterator[str]:
    given = (sampled.fit.model.priors or Priors()).model_dump(exclude_defaults=True)
    keys = [*given, *(f"causes.{key}" for key in given.get("causes", ()))]
    used = {"causes", "maturity_age", *(key for key, _ in sampled.draws.prior.stated)}
    if sampled.draws.prior.causes:
        used.add("causes.yearly_sd")
    for key in (key for key in keys if key not in used):
        other = f"; the years in which it is free follow causes.{key}" * (f"causes.{key}" in used)
        yield f"This model has no use for priors.{key}{other}."


def _doubts(sampled: SampledModel) -> Iterator[str]:
    highest, least = sampled.draws.worst()
    if not (rhat := sampled.estimates[highest].rhat) < MOST_RHAT:
        yield (
            f"The chains, or their halves, disagree: R-hat is {rhat:.3f} for {highest}, and "
            f"should be under {MOST_RHAT}. Raise --samples; if it stays high, the posterior may "
            "have two modes."
        )
    if (ess := sampled.estimates[least].ess) < LEAST_ESS:
        yield (
            f"The effective sample size is {ess:,.0f} for {least}, and should be {LEAST_ESS} or "
            "more, so the ends of the intervals are rough. Raise --samples."
        )
    if divergences := sampled.divergences:
        yield (
            f"{divergences:,} of {len(sampled.draws.pooled):,} draws diverged, so the sampler may "
            "have missed part of the posterior. Try --target-accept 0.95."
        )
    rows = headline(sampled)
    rows = rows[~rows.quantity.isin([*NUMBERS, "growth_rate", "mean_beta"])]
    outside = rows.index[(rows.estimate < rows.prior_lower) | (rows.estimate > rows.prior_upper)]
    # One year of a cause may well be beyond its prior's range.
    if names := [name for name in outside if split_name(name)[0] not in sampled.causes.index]:
        yield (
            f"The posterior median is outside the prior’s 95% range for {listed(names)}. If that "
            "prior does not suit this population, change it under [priors] in a model file."
        )


def _title(sampled: SampledModel) -> str:
    return f"Posterior of {sampled.name} for {catalogue_in_words(sampled.fit.counts)}"


def plain_summary(sampled: SampledModel) -> str:
    table = estimates_table(sampled)
    lines = table_lines(["", *table.columns], map(list, table.itertuples()))
    warnings = (f"warning: {text}" for text in warnings_about(sampled))
    return "\n".join([_title(sampled), *lines, sampling_in_words(sampled), *warnings])


def print_posterior(sampled: SampledModel, console: Console) -> None:
    console.out(f"{_title(sampled)}\n")
    print_frame(console, estimates_table(sampled))
    paragraphs = sampling_in_words(sampled), " ".join(answer(sampled))
    console.print("", *paragraphs, sep="\n", markup=False)


def json_object(sampled: SampledModel) -> dict[str, Any]:
    return {
        "status": sampled.status,
        "seconds": sampled.seconds,
        "divergences": sampled.divergences,
        "causes": sampled.causes.to_dict("index"),
        "warnings": list(warnings_about(sampled)),
        "estimates": {
            name: {key: it if math.isfinite(it) else None for key, it in row._asdict().items()}
            | {"at_bound": False}
            for name, row in sampled.estimates.items()
        },
    }
