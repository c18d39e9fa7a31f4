"""What a study found on each topic. Each item is one sentence, and the main one comes first."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from simest.formatting import counted, in_words, listed, percent, significant, with_error
from simest.performance.measures import (
    PAIR,
    delta_correlations,
    has_truth,
    is_biased,
    is_undercovered,
)
from simest.performance.model_choice import what_aic_needs
from simest.performance.report.crossings import causes_unnamed, most_dropped
from simest.performance.review import ENOUGH, Review
from simest.performance.selection import (
    Pair,
    built_in_models,
    delta_estimators,
    without_delta,
)
from simest.performance.sweeps import CURVE
from simest.presentation.names import called, setting_in_words
from simest.presentation.quantities import the
from simest.presentation.trials import is_short, short_trial
from simest.study.storage.provenance import warnings_in
from simest.variables import CAUSES, GLOSSARY, OVERALL, Glossary

#: The power that is usually asked of a test.
GOOD_POWER = 0.8
#: The probability of naming any correlation when there is none.
_FALSE_POSITIVE = 0.05
_MOST_NAMED = 3
_FAMILY = "the family of a change (breeding, deaths or sightings)"
MATCHING = "a matching model (one that frees just the rates that change)"
#: The share of fits that must be unable to estimate a quantity for the answer to say so.
_NOTABLE = 0.05


def _rows(analysis: xr.Dataset) -> pd.DataFrame:
    return analysis.to_dataframe().reset_index()


def _rate(row: Any, name: str) -> str:
    return percent(getattr(row, name), getattr(row, f"{name}_mcse"))


def _span(shares: pd.Series) -> str:
    return " to ".join(dict.fromkeys(map(percent, (shares.min(), shares.max()))))


def fitted(scenario: str, estimator: str) -> str:
    return f"when the estimator {called(estimator)} is fitted to the scenario {called(scenario)}"


def defining_once(said: list[str]) -> list[str]:
    """With a matching model explained only where it is first named."""
    first = next((at for at, one in enumerate(said) if MATCHING in one), len(said)) + 1
    return [*said[:first], *(one.replace(MATCHING, "a matching model") for one in said[first:])]


def has_rates(cause_power: xr.Dataset) -> bool:
    return bool(cause_power and (cause_power.power_n + cause_power.false_alarms_n).any())


def tests_of_causes(review: Review) -> Iterator[str]:
    if not has_rates(review.cause_power):
        return
    rows = _rows(review.cause_power)

    def case(row: Any) -> str:
        by = f" by {called(row.estimator)}" * (rows.estimator.nunique() > 1)
        return f"{CAUSES[row.cause].words} in the scenario {called(row.scenario)}{by}"

    if len(acting := rows[rows.power_n > 0]):
        worst, found = acting.loc[acting.power.idxmin()], _well_found("the cause", acting)
        if review.family_power:
            families = _rows(review.family_power.drop_sel(cause=OVERALL)).query("power_n > 0")
            found = f"{_well_found(_FAMILY, families)}, and {found}"
        yield f"With at least {GOOD_POWER:.0%} power, the tests find {found}."
        yield f"Power is lowest for {case(worst)}, at {_rate(worst, 'power')}."
    if len(absent := rows[rows.false_alarms_n > 0]):
        worst = absent.loc[absent.false_alarms.idxmax()]
        yield (
            "The rate of false positives (type I errors) is meant to be "
            f"{percent(review.cause_power.level)}; in these scenarios it averages "
            f"{percent(absent.false_alarms.mean())}, and is at most "
            f"{_rate(worst, 'false_alarms')}, for {case(worst)}."
        )
    yield from causes_unnamed(review)
    judged = rows[rows.power_n + rows.false_alarms_n > 0].groupby("estimator", sort=False).cause
    if blind := [called(it) for it, own in judged if {"delta", "conception"} & {*own} == {"delta"}]:
        yield (
            f"In {listed(blind)}, the test of early abortions detects a year’s delay that reaches "
            "first-time mothers too, which skipped conception also gives."
        )


def _well_found(what: str, acting: pd.DataFrame) -> str:
    return f"{what} in {(acting.power >= GOOD_POWER).sum()} of {counted(len(acting), 'case')}"


def model_choice(review: Review) -> Iterator[str]:
    ranked = _rows(review.confusion).query("wins_n > 0")
    if len(ranked):
        best = ranked.loc[ranked.groupby(["scenario", "group"], sort=False).wins.idxmax()]
        own = _wins_of_matching(ranked)
        if are_told_apart(review):
            yield (
                f"These scenarios can be told apart: AIC picks {MATCHING} in {_span(own.wins)} of "
                "replicates, though it may name the wrong cause in a population that none of "
                "these models fits."
            )
        elif 1 < (own.wins > 0.5).sum() == review.results.sizes["scenario"]:
            yield (
                f"In every scenario, AIC picks {MATCHING} in most replicates; "
                "but it may name the wrong cause in a population that none of these models fits."
            )
        elif len(own) > 1:
            yield (
                f"AIC picks {MATCHING} in most replicates in "
                f"{(own.wins > 0.5).sum()} of the {len(own)} scenarios that have one."
            )
        else:
            yield _usual_winners(best)
        if len(own) and own.wins.min() < 0.95:
            yield _hardest_choice(own.loc[own.wins.idxmin()], ranked)
        yield from false_winner(review)
        if ranked.group.nunique() > 1:
            shared = what_aic_needs(built_in_models(review.results).values())
            yield f"Estimators are ranked only against those with the same {shared}."
    yield from _unequal_histories(review)
    if review.results.sizes["estimator"] > 1:
        yield from unranked(review.confusion)


def _unequal_histories(review: Review) -> Iterator[str]:
    group, dropped = review.confusion.group, review.results.dropped_histories
    for number in np.unique(group[group >= 0]):
        own = dropped.sel(estimator=group.estimator[group == number].values)
        if (own.max("estimator") > own.min("estimator")).any():
            yield "AIC ranks no replicate in which the estimators left out different histories."
            return


def are_told_apart(review: Review) -> bool:
    """Whether AIC picks a matching model with good power in each of several scenarios."""
    own = _wins_of_matching(_rows(review.confusion).query("wins_n > 0"))
    is_clear = (own.wins >= GOOD_POWER) & (own.n >= ENOUGH)
    return 1 < is_clear.sum() == review.results.sizes["scenario"]


def cost_of_choice(review: Review) -> Iterator[str]:
    """The worst bias of the wrong model, and of a matching one."""
    rows = judged(review)
    rows = rows[(rows.bias_n >= ENOUGH) & ~rows.truth_on_bound]
    biased, matched = is_biased(rows), review.is_matched(rows)
    for lead, own in (
        ("The wrong model misleads", rows[biased & ~matched]),
        ("Even a matching model can be biased", rows[biased & matched]),
    ):
        if len(own):
            worst, mean, truth = _most_biased(own)
            yield (
                f"{lead}: {fitted(worst.scenario, worst.estimator)}, it puts "
                f"{the(worst.label, review.glossary)} at {mean} on average, for a true {truth}."
            )


def _wins_of_matching(ranked: pd.DataFrame) -> pd.DataFrame:
    """For each scenario, how often any of its matching models beats the others of their group."""
    has_rival = ~ranked.groupby(["scenario", "group"]).matching.transform("all")
    rows = ranked[ranked.matching & has_rival].groupby(["scenario", "group"], sort=False)
    own = rows.agg(wins=("wins", "sum"), n=("wins_n", "first"), alone=("wins_mcse", "first"))
    together = (own.wins * (1 - own.wins).clip(lower=0) / (own.n - 1)) ** 0.5
    own["wins_mcse"] = own.alone.where(rows.size() == 1, together)
    return own.reset_index().sort_values("group", kind="stable").drop_duplicates("scenario")


def _usual_winners(best: pd.DataFrame) -> str:
    if len(best) <= _MOST_NAMED:
        cases = (
            f"{called(row.estimator)} in {_rate(row, 'wins')} of replicates of the scenario "
            f"{called(row.scenario)}"
            for row in best.itertuples()
        )
        return f"AIC picks the estimator {', and '.join(cases)}."
    times = best.estimator.value_counts().items()
    cases = (f"{called(name)} in {count}" for name, count in times)
    return (
        f"Of the {counted(best.scenario.nunique(), 'scenario')}, AIC most often picks the "
        f"estimator {listed(cases, _MOST_NAMED + 1)}."
    )


def _hardest_choice(own: pd.Series, ranked: pd.DataFrame) -> str:
    others = ranked[
        (ranked.scenario == own.scenario) & (ranked.group == own.group) & ~ranked.matching
    ]
    other = others.loc[others.wins.idxmax()]
    return (
        f"In the scenario {called(own.scenario)} it picks a matching model in only "
        f"{_rate(own, 'wins')} of replicates, and {called(other.estimator)} in "
        f"{percent(other.wins)}."
    )


def false_winner(review: Review) -> Iterator[str]:
    """Where a model of early abortions usually has the lowest AIC, although there are none."""
    rows = _rows(review.confusion)
    rows = rows[(rows.wins > 0.5) & rows.estimator.isin(delta_estimators(review.results))]
    # A model that frees every cause does not blame any one of them.
    explaining = review.cause_power.estimator.values if review.cause_power else []
    rows = rows[~rows.estimator.isin(explaining)]
    if len(rows) and len(rows := rows[rows.scenario.isin(without_delta(review.results))]):
        worst = rows.loc[rows.wins.idxmax()]
        yield (
            f"AIC can mislead: the scenario {called(worst.scenario)} has no early abortions, yet "
            f"{called(worst.estimator)}, which estimates them, has the lowest AIC in "
            f"{_rate(worst, 'wins')} of replicates."
        )


def unranked(ranking: xr.Dataset) -> Iterator[str]:
    """One sentence, for all the estimators that AIC cannot rank."""
    reasons = {name: why for name, why in ranking.unranked.to_series().items() if why}
    if not reasons:
        return
    if len(reasons) == ranking.sizes["estimator"]:
        name, why = list(reasons.items())[-1]
        yield (
            "No two of these estimators can be ranked by AIC; for example, "
            f"{called(name)} cannot because {why}."
        )
        return
    alike: dict[str, list[str]] = {}
    for name, why in reasons.items():
        alike.setdefault(why, []).append(called(name))
    clauses = [
        f"{names[0]}, because {why}"
        if len(names) == 1
        else f"{listed(names, _MOST_NAMED + 1)}, because each {why.removeprefix('it ')}"
        for why, names in alike.items()
    ]
    more = sum(map(len, list(alike.values())[_MOST_NAMED:]))
    clauses[_MOST_NAMED:] = [f"and {more} more"] * bool(more)
    yield f"The ranking by AIC leaves out {'; '.join(clauses)}."


def power_of_test(review: Review) -> Iterator[str]:
    """Of the first estimator of δ that has a simpler one to be tested against."""
    if not review.power:
        return
    rows = _rows(review.power).query("chi2_rejected_n > 0")
    rows, level = rows[rows.estimator == rows.estimator.iloc[0]], review.power.level
    calibrated = rows.rejected.notna().any()
    rate = "rejected" if calibrated else "chi2_rejected"
    test = "The likelihood-ratio test for early abortions (δ > 0)"
    rows = rows.dropna(subset=rate)
    if len(real := rows[~rows.delta_is_zero]):
        yield f"{test} {_power(review, real, rate)}."
        test = "The test"
    if len(none := rows[rows.delta_is_zero]):
        worst = none.loc[none[rate].idxmax()]
        yield (
            f"{test} gives false positives (type I errors) in {'up to ' * (len(none) > 1)}"
            f"{_rate(worst, rate)} of replicates where there are no early abortions, in the "
            f"scenario {called(worst.scenario)}; it is meant to give {percent(level)}."
        )
    first = rows.iloc[0]
    compares = f"It compares the estimator {called(first.estimator)} with {called(first.against)}"
    if calibrated:
        yield f"{compares}, with a threshold found by simulating a scenario with δ = 0."
    else:
        yield (
            f"{compares} by the usual χ² threshold, which does not hold on a bound; a simulated "
            f"one takes {round(1 / level) - 1} replicates of a scenario with δ = 0."
        )


def _power(review: Review, real: pd.DataFrame, rate: str) -> str:
    curve = real[(real.curve == real.curve.iloc[0]) & real.swept_value.notna()]
    if len(curve) < 2:
        if len(real) == 1:
            return f"finds them in {_rate(real.iloc[0], rate)} of replicates that have them"
        return (
            f"finds them in {_span(real[rate])} of replicates, in the {len(real)} scenarios that "
            "have them"
        )

    def at(row: Any) -> str:
        return f"{_rate(row, rate)} at {row.swept_value:g}"

    curve = curve.sort_values("swept_value")
    setting = setting_in_words(curve.swept_key.iloc[0], glossary=review.glossary)
    if real.curve.nunique() > 1:
        setting += f" of {called(curve.curve.iloc[0])}"
    good = (curve[rate] >= GOOD_POWER).to_numpy()
    if len(crossings := np.flatnonzero(np.diff(good))):
        weak, strong = curve.iloc[crossings[0] : crossings[0] + 2].sort_values(rate).itertuples()
        return (
            f"reaches {GOOD_POWER:.0%} power when {setting} is {strong.swept_value:g}: its power "
            f"is {_rate(strong, rate)} there, and {at(weak)}"
        )
    return (
        f"has {'at least' if good.all() else 'less than'} {GOOD_POWER:.0%} power at every value of "
        f"{setting}, from {at(curve.iloc[0])} to {at(curve.iloc[-1])}"
    )


def sweep(review: Review) -> Iterator[str]:
    if not review.sweep:
        return
    rows = review.sweep.leading
    ends = first, last = rows.iloc[0], rows.iloc[-1]

    def change(texts: Iterable[str]) -> str:
        before, after = texts
        return f"stays at {before}" if before == after else f"goes from {before} to {after}"

    setting = setting_in_words(review.sweep.key, review.sweep.axis, review.glossary)
    truths = dict.fromkeys(significant(row.mean_truth) for row in ends)
    yield (
        f"As {setting} goes from {first.value:g} to {last.value:g}, the "
        f"median estimate of {review.words(first.label)} "
        f"{change(with_error(row.middle, row.middle_mcse) for row in ends)}, for a true value of "
        f"{' to '.join(truths)}."
    )
    if len(rows) < len(review.sweep.points):
        yield f"That is {fitted(*first[CURVE])}, where it changes most."
    errors = f"Its RMSE {change(with_error(row.rmse, row.rmse_mcse) for row in ends)}"
    if first.coverage_n and last.coverage_n and not rows.truth_on_bound.any():
        covered = change(_rate(row, "coverage") for row in ends)
        errors += f", and the coverage of its 95% intervals {covered}"
    yield f"{errors}."
    if (worst := rows.loc[rows.not_estimable.fillna(0).idxmax()]).not_estimable > 0:
        yield (
            f"At {worst.value:g}, {percent(worst.not_estimable)} of fits cannot estimate it, and "
            "these figures leave them out."
        )


def judged(review: Review) -> pd.DataFrame:
    """The estimates with a true value."""
    return review.featured[(review.featured.bias_n > 0) & ~review.featured.fixed]


def has_enough(review: Review) -> bool:
    return bool(review.fits.converged.max() >= ENOUGH)


def bias_and_coverage(review: Review, *, only_bias: bool = False) -> Iterator[str]:
    rows = judged(review)
    if not (rows.bias_n >= ENOUGH).any():
        if review.featured.bias_n.any():
            yield f"Bias and coverage are not judged until {ENOUGH} fits estimate a quantity."
        return
    # An estimate can only err one way from a true value on a bound.
    if (rows := rows[(rows.bias_n >= ENOUGH) & ~rows.truth_on_bound]).empty:
        yield "Every true value is on a bound, where bias and coverage cannot be judged as usual."
        return
    several, matched = len(review.fits) > 1, review.is_matched(rows)
    parts = {"": rows}
    if matched.any() and not matched.all():
        parts = {
            f"with {MATCHING}, ": rows[matched],
            "with another model, ": rows[~matched],
        }
    for whose, own in parts.items():
        yield _sentence(whose + _bias(own, several, review.glossary))
    if only_bias:
        return
    for whose, every in parts.items():
        if len(own := every[every.coverage_n >= ENOUGH]):
            yield _sentence(whose + _coverage(own, several, review.glossary))
    rows = review.featured
    usable = rows[(rows.not_estimable > 0) & has_truth(rows)].groupby("quantity", sort=False).bias_n
    if unjudged := [review.words(name) for name, fits in usable if fits.min() < ENOUGH]:
        yield (
            f"This leaves out {listed(unjudged, _MOST_NAMED)} wherever fewer than {ENOUGH} fits "
            f"can estimate {'them' if unjudged[1:] else 'it'}."
        )
    else:
        yield from _not_estimable(review, rows[rows.not_estimable >= _NOTABLE])


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _pair(row: pd.Series) -> str:
    return f" (scenario {called(row.scenario)}, estimator {called(row.estimator)})"


def _most_biased(rows: pd.DataFrame) -> tuple[pd.Series, str, str]:
    """Against its standard error; with its mean estimate and true value."""
    worst = rows.loc[(rows.bias.abs() / rows.empirical_se).idxmax()]
    mean, truth = (significant(worst[f"mean_{v}"], abs(worst.bias)) for v in ("estimate", "truth"))
    return worst, mean, truth


def _bias(rows: pd.DataFrame, several: bool, glossary: Glossary = GLOSSARY) -> str:
    among = counted(rows.quantity.nunique(), "quantity", "quantities")
    if (biased := rows[is_biased(rows)]).empty:
        return f"estimates of {among} show no clear bias"
    (worst, mean, truth), count = _most_biased(biased), biased.quantity.nunique()
    return (
        f"estimates are clearly biased for {count} of {among}"
        f"{', most of all' if count > 1 else ':'} {in_words(worst.label, glossary=glossary)}, "
        f"with a mean of {mean} for a true {truth}" + _pair(worst) * several
    )


def _coverage(rows: pd.DataFrame, several: bool, glossary: Glossary = GLOSSARY) -> str:
    short = rows[is_undercovered(rows)]
    worst = rows.loc[(short if len(short) else rows).coverage.idxmin()]
    lowest = f"{_rate(worst, 'coverage')}, for {in_words(worst.label, glossary=glossary)}"
    lowest += _pair(worst) * several
    if len(short):
        how_many = counted(short.quantity.nunique(), "quantity", "quantities")
        verdict = f"clearly too low for {how_many}, falling to {lowest}"
    elif worst.coverage < 0.9:
        verdict = f"as low as {lowest}, but it takes more replicates to tell that from chance"
    else:
        verdict = f"nowhere below {lowest}"
    return f"the coverage of 95% intervals is {verdict}"


def precision(review: Review) -> Iterator[str]:
    if (rows := review.compared).empty:
        return
    best, worst = (rows.loc[at] for at in (rows.rmse.idxmin(), rows.rmse.idxmax()))

    def case(row: pd.Series) -> str:
        if rows.estimator.nunique() == 1:
            return f"in the scenario {called(row.scenario)}"
        if rows.scenario.nunique() == 1:
            return f"with the estimator {called(row.estimator)}"
        return fitted(row.scenario, row.estimator)

    yield (
        f"The error (RMSE) in {review.words(best.label)} is lowest {case(best)}, at "
        f"{with_error(best.rmse, best.rmse_mcse)}, and highest {case(worst)}, at "
        f"{with_error(worst.rmse, worst.rmse_mcse)}."
    )
    truths = " to ".join(dict.fromkeys(map(significant, rows.mean_truth.agg(["min", "max"]))))
    covered = rows.coverage[(rows.coverage_n > 0) & ~rows.truth_on_bound]
    yield f"The mean true value is {truths}" + (
        f", and the coverage of 95% intervals is {_span(covered)}." if len(covered) else "."
    )
    yield from _not_estimable(review, rows)


def not_estimable(review: Review) -> Iterator[str]:
    yield from _not_estimable(review, review.featured)


def _not_estimable(review: Review, rows: pd.DataFrame) -> Iterator[str]:
    if (rows := rows[has_truth(rows) & (rows.not_estimable > 0)]).empty:
        return
    worst = rows.sort_values("not_estimable", ascending=False).drop_duplicates("quantity")
    up_to = "up to " * (len(rows.groupby(PAIR)) > 1)
    shares = (
        f"{review.words(row.label)} ({up_to}{percent(row.not_estimable)} of fits)"
        for row in worst.itertuples()
    )
    yield (
        f"Bias and coverage leave out the fits that cannot estimate {listed(shares, _MOST_NAMED)}."
    )


def confounding(review: Review) -> Iterator[str]:
    if review.leakage:
        false = _rows(review.leakage).query("true_delta == 0 and excess_n > 0")
        if len(false):
            row = false.loc[false.apparent.idxmax()]
            yield (
                f"Where there are no early abortions, the estimated δ averages as much as "
                f"{with_error(row.apparent, row.apparent_mcse)}, "
                f"{fitted(row.scenario, row.estimator)}."
            )
    if review.correlations and review.lead:
        yield from _correlations(delta_correlations(review.correlations), review.lead)


def _correlations(table: pd.DataFrame, pair: Pair) -> Iterator[str]:
    if table.empty:
        return
    # The strongest of many are large by sampling variation alone, so each must be well clear of 0.
    with np.errstate(divide="ignore"):
        z = np.arctanh(table.empirical.abs().clip(upper=1)) * (table.empirical_n - 3) ** 0.5
    clear = table[z > -ndtri(_FALSE_POSITIVE / 2 / len(table))].drop_duplicates("rate")
    rates = listed(map(in_words, clear.rate.head(_MOST_NAMED)))
    if rates:
        yield f"Errors in δ go most closely with those in {rates}, {fitted(*pair)}."
    else:
        yield f"No error in δ clearly goes with one in another rate, {fitted(*pair)}."
    gap = (table.empirical - table.hessian).abs()
    # In a small study, an error that is estimated from the replicates is often too small.
    if_right = (1 - table.hessian**2) / table.empirical_n**0.5
    unsure = (table.empirical_mcse.clip(lower=if_right) ** 2 + table.hessian_mcse**2) ** 0.5
    if checked := (gap + unsure).notna().sum():
        wrong = ((gap > 0.1) & (gap > 4 * unsure)).sum()
        yield (
            f"Of the {checked} correlations between δ and other rates that a single fit reports "
            f"from its Hessian, {wrong or 'none'} {'are' if wrong > 1 else 'is'} clearly out by "
            "more than 0.1."
        )


def nothing_to_judge(review: Review) -> Iterator[str]:
    if not review.fits.converged.any():
        yield "No fit has converged, so the study has no answer."
    else:
        yield "No estimate has a true value of the same name to be judged against."


def too_few(review: Review) -> Iterator[str]:
    if is_short(most := int(_run(review).max())):
        yield f"This is {short_trial(most)}, so these figures are rough."


def unfinished(review: Review) -> Iterator[str]:
    if pending := int(review.fits.pending.sum()):
        planned = pending + _run(review).sum()
        yield f"The study is unfinished: {pending:,} of {planned:,} fits are still to run."


def _run(review: Review) -> pd.Series:
    return review.fits.converged + review.fits.not_converged + review.fits.failed


def lost_fits(review: Review) -> Iterator[str]:
    fits, run = review.fits, _run(review)
    if not (lost := run - fits.converged).any():
        return
    worst = (lost / run).idxmax()
    most = f"; most affected is {called(fits.estimator[worst])} fitted to "
    most += f"{called(fits.scenario[worst])}, with {lost[worst]:,} of {run[worst]:,}"
    yield (
        f"Of {counted(run.sum(), 'fit')}, {fits.failed.sum():,} failed and "
        f"{fits.not_converged.sum():,} did not converge, and no measure includes them"
        f"{most * (len(fits) > 1 and bool(fits.converged.any()))}."
    )


def outcomes(review: Review) -> Iterator[str]:
    yield from unfinished(review)
    yield from warnings_in(review.results)
    yield from lost_fits(review)
    if (run := _run(review).sum()) and run == review.fits.converged.sum():
        yield f"All {run:,} fits converged." if run > 1 else "The one fit converged."
    if flat := int(review.fits.flat_hessian.sum()):
        yield (
            f"In {counted(flat, 'converged fit')} the likelihood is flat in some direction, so "
            "some quantity is not estimable."
        )
    if dropped := int((review.results.dropped_histories > 0).sum()):
        fits = counted(dropped, "fit")
        yield f"Capture histories that the model forbids were left out of {fits}."
        yield from most_dropped(review)
