"""What a study found, in sentences that are computed from its results."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from simest.analysis.performance.measures import (
    PAIR,
    contrast,
    delta_correlations,
    has_truth,
    is_biased,
    is_undercovered,
)
from simest.analysis.performance.model_choice import confusion_matrix
from simest.analysis.performance.review import ENOUGH, Review
from simest.analysis.performance.selection import Entry, Pair, entries, is_correctly_specified
from simest.formatting import counted, in_words, listed, percent, quoted, significant, with_error
from simest.variables import CAUSES

_MOST_TRUTHS = 10
_PUBLISHED = ("delta", "mortality")

_MOST_RATES = 14
#: The probability of naming any correlation when there is none.
_FALSE_ALARM = 0.05

_MOST_PAIRS = 10
_MOST_CONTRASTS = 6


def findings(results: xr.Dataset) -> dict[str, list[str]]:
    """The sentences that open a study's report. After ± is one Monte Carlo standard error.

    Args:
        results: A study's results, from `run_study` or `open_results`.

    Returns:
        A list of sentences under each topic that applies.

    Example:
        >>> import simest
        >>> results = simest.run_study("quick", replicates=2, progress=False)
        >>> simest.findings(results)["The fits"][0]
        'All 8 fits converged.'
    """
    review = Review(results)
    return findings_of(review, review)


def findings_of(part: Review, whole: Review) -> dict[str, list[str]]:
    """Of one part of a study, but with an account of all its fits."""
    found = {
        "The test of each cause": list(_tests_of_causes(part)),
        "Which explanation wins": list(_winners(part)),
        "Testing for δ > 0": list(_test_of_delta(part)),
        "What passes for δ": list(_false_delta_and_correlations(part)),
        "What cannot be estimated": list(_not_estimable(part)),
        "Bias and coverage": list(_bias_and_coverage(part)),
        "What the settings change": list(_swept_settings(part)),
        "The fits": list(outcomes(whole)),
    }
    return {topic: sentences for topic, sentences in found.items() if sentences}


def _tests_of_causes(review: Review) -> Iterator[str]:
    if not review.cause_power:
        return
    table = review.cause_power.to_dataframe().reset_index()
    for (estimator, cause), rows in table.groupby(["estimator", "cause"], sort=False):
        parts = []
        if len(absent := rows[rows.false_alarms_n > 0]):
            worst = absent.loc[absent.false_alarms.idxmax()]
            rate = percent(worst.false_alarms, worst.false_alarms_mcse)
            parts.append(f"at most {rate} where there are none (under {quoted(worst.scenario)})")
        if len(power := rows.power.dropna()):
            span = " to ".join(dict.fromkeys(map(percent, (power.min(), power.max()))))
            parts.append(f"{span} where there are")
        if parts:
            yield f"{quoted(estimator)} finds {CAUSES[cause].words} in {', and in '.join(parts)}."


def _winners(review: Review) -> Iterator[str]:
    table = review.confusion[["wins", "wins_mcse", "wins_n"]].to_dataframe().reset_index()
    ranked = table[table.wins_n > 0]
    contests = [rows for _, rows in ranked.groupby(["scenario", "group"], sort=False)]
    yield from _own_record(ranked)
    if len(contests) <= _MOST_TRUTHS:
        yield from (_contest(review, rows) for rows in contests)
    else:
        best = pd.concat(rows.nlargest(1, "wins") for rows in contests)
        for name, rows in best.groupby("estimator", sort=False):
            yield (
                f"{quoted(name)} most often has the lowest AIC under "
                f"{listed(f'{quoted(r.scenario)} ({percent(r.wins)})' for r in rows.itertuples())}."
            )
    yield from _published_pair(review, ranked)
    if ranked.group.nunique() > 1:
        yield "Estimators are ranked only against those with the same penalties."
    apart = table[table.group < 0].drop_duplicates("estimator")
    if len(ranked):
        yield from (
            f"{quoted(r.estimator)} is not ranked: {r.unranked}." for r in apart.itertuples()
        )
    elif 1 < len(apart) == review.results.sizes["estimator"]:
        last = apart.iloc[-1]
        yield (
            "No two of these estimators can be ranked by AIC. "
            f"Take {quoted(last.estimator)}: {last.unranked}."
        )


def _own_record(ranked: pd.DataFrame) -> Iterator[str]:
    pairs = zip(ranked.scenario, ranked.estimator, strict=True)
    own = ranked.loc[[is_correctly_specified(Pair(*pair)) for pair in pairs]].drop_duplicates(
        "scenario"
    )
    if len(own) < 3:
        return
    lost = own[own.wins <= 0.5]
    exceptions = listed(
        f"{quoted(row.scenario)} ({percent(row.wins)})" for row in lost.itertuples()
    )
    yield (
        f"AIC picks the truth’s own estimator more often than not under {len(own) - len(lost)} of "
        f"the {len(own)} truths that have one{f', but not under {exceptions}' * bool(len(lost))}."
    )


def _published_pair(review: Review, ranked: pd.DataFrame) -> Iterator[str]:
    """What an analyst would conclude who tried only the two published explanations."""
    if not set(_PUBLISHED) < set(ranked.estimator):
        return
    rows = confusion_matrix(review.results, _PUBLISHED).sel(estimator="delta").to_dataframe()
    rows = (
        rows.reset_index().query("wins_n > 0").sort_values("wins", ascending=False, kind="stable")
    )
    if len(rows):
        rates = _rates_by_scenario(rows, "wins")
        yield f"Given only “delta” and “mortality”, AIC picks “delta” in {rates}."


def _contest(review: Review, rows: pd.DataFrame) -> str:
    best, *others = rows.sort_values("wins", ascending=False, kind="stable").itertuples()
    sentence = (
        f"When the truth is {quoted(best.scenario)}, AIC picks {quoted(best.estimator)} in "
        f"{percent(best.wins, best.wins_mcse)} of {counted(best.wins_n, 'replicate')}"
    )
    parts = [
        f"{'its own estimator ' * own}{quoted(row.estimator)} in {percent(row.wins)}"
        for row in others
        if (own := is_correctly_specified(Pair(row.scenario, row.estimator))) or row.wins >= 0.05
    ]
    sentence += f", {listed(parts)}." if len(parts) > 1 else f" and {parts[0]}." if parts else "."
    if len(others) > 1 and best.wins > 0.5:
        rest = confusion_matrix(review.results, [row.estimator for row in others])
        wins = rest.wins.sel(scenario=best.scenario).to_series()
        sentence += (
            f" Without {quoted(best.estimator)}, it would pick "
            f"{quoted(wins.idxmax())} in {percent(wins.max())}."
        )
    return sentence


def _test_of_delta(review: Review) -> Iterator[str]:
    if not review.power:
        return
    level = review.power.attrs["level"]
    table = review.power.to_dataframe().reset_index().query("chi2_rejected_n > 0")
    for (estimator, against), rows in table.groupby(["estimator", "against"], sort=False):
        test = f"The test of {quoted(estimator)} against {quoted(against)}"
        if rows.threshold.notna().any():
            yield from _calibration(test, rows[rows.scenario == rows.calibrated_on], level)
            rows, rate = rows[rows.scenario != rows.calibrated_on], "rejected"
        else:
            yield (
                f"{test} could not be calibrated: that takes {round(1 / level) - 1} replicates of "
                "a truth with δ = 0. These rates use the χ² threshold."
            )
            rate = "chi2_rejected"
        rows = rows.dropna(subset=rate)
        real = rows[~rows.delta_is_zero]
        on_curve = real.swept_value.notna() & real.duplicated("curve", keep=False)
        for _, curve in real[on_curve].groupby("curve", sort=False):
            yield _power_curve(curve.sort_values("swept_value"), rate)
        if len(real := real[~on_curve]):
            yield f"Where δ is real, that test’s power is {_rates_by_scenario(real, rate)}."
        if len(none := rows[rows.delta_is_zero].sort_values(rate, ascending=False, kind="stable")):
            alarms = _rates_by_scenario(none, rate)
            yield f"Where δ is 0, that test reports δ > 0 all the same in {alarms}."


def _calibration(test: str, nulls: pd.DataFrame, level: float) -> Iterator[str]:
    for null in nulls.dropna(subset="threshold").head(3).itertuples():
        rate = percent(null.rejected, null.rejected_mcse)
        held_out = f" Set on half of those replicates, it gives {rate} in the other half."
        yield (
            f"{test} needs a likelihood-ratio statistic above "
            f"{with_error(null.threshold, null.threshold_mcse)} to hold false alarms to "
            f"{percent(level)} under {quoted(null.scenario)}.{held_out * (null.rejected_n > 0)} "
            f"The usual χ² threshold of {significant(null.chi2_threshold)} gives "
            f"{percent(null.chi2_rejected, null.chi2_rejected_mcse)}."
        )


def _power_curve(rows: pd.DataFrame, rate: str) -> str:
    points = zip(rows.swept_value, rows[rate], rows[f"{rate}_mcse"], strict=True)
    powers = listed((f"{percent(p, mcse)} at {value:g}" for value, p, mcse in points), _MOST_RATES)
    return (
        f"Under {quoted(rows.curve.iloc[0])}, as {rows.swept_key.iloc[0]} changes, that test’s "
        f"power is {powers}."
    )


def _rates_by_scenario(rows: pd.DataFrame, rate: str) -> str:
    """Scenarios with the same rate share a clause."""
    texts = list(map(percent, rows[rate], rows[f"{rate}_mcse"]))
    same = rows.scenario.groupby(pd.Series(texts, rows.index), sort=False)
    clauses = [f"{text} under {listed(map(quoted, names))}" for text, names in same]
    more = ["and so on"] * (len(clauses) > _MOST_RATES)
    return "; ".join(clauses[:_MOST_RATES] + more)


def _false_delta_and_correlations(review: Review) -> Iterator[str]:
    if review.leakage:
        yield from _leakage(review.leakage.to_dataframe().reset_index())
    if review.correlations:
        yield from _correlations(review)


def _leakage(table: pd.DataFrame) -> Iterator[str]:
    """In full for the first estimator of δ, and in brief for the next few."""
    false = table[(table.true_delta == 0) & (table.excess_n > 0)]
    by_estimator = [rows for _, rows in false.groupby("estimator", sort=False)]
    for rows in by_estimator[:1]:
        cases = [case for _, case in rows.groupby("scenario", sort=False)]
        cases.sort(key=lambda case: -case.apparent.iloc[0])
        yield from map(_false_delta, cases[:_MOST_TRUTHS])
    for rows in by_estimator[1:6]:
        means = rows.drop_duplicates("scenario").nlargest(_MOST_TRUTHS, "apparent").itertuples()
        yield (
            f"With no early abortions, {quoted(rows.estimator.iloc[0])} reports a mean δ of "
            f"{listed(f'{row.apparent:.2f} under {quoted(row.scenario)}' for row in means)}."
        )
    if (unknown := false.not_estimable.max()) > 0:
        yield (
            "These means leave out the years in which δ is not estimable, "
            f"which are up to {percent(unknown)} of them."
        )


def _false_delta(rates: pd.DataFrame) -> str:
    row, changed = rates.iloc[0], rates[rates.changed]
    changes = listed(
        f"{in_words(rate)} is {abs(change):.2f} {'higher' if change > 0 else 'lower'}"
        for rate, change in zip(changed.rate, changed.true_change, strict=True)
    )
    sentence = (
        f"Under {quoted(row.scenario)}, which has no early abortions, {quoted(row.estimator)} "
        f"reports a mean δ of {with_error(row.apparent, row.apparent_mcse)}"
    )
    if row.scenario == row.reference:
        return f"{sentence}."
    sentence += f", against {row.apparent - row.excess:.3f} under {quoted(row.reference)}."
    if len(changed) == 1 and row.excess > 2 * row.excess_mcse:
        share = abs(changed.per_unit.iloc[0])
        return f"{sentence} In truth {changes}, so δ rises by {share:.0%} of that change."
    return f"{sentence} In truth {changes}." if changes else sentence


def _correlations(review: Review) -> Iterator[str]:
    table = delta_correlations(review.correlations)
    if table.empty or review.lead is None:
        return
    scenario, estimator = map(quoted, review.lead)

    def described(row: pd.Series) -> str:
        claim = f"; the Hessian claims {significant(row.hessian, 0.1)}" if row.hessian_n else ""
        return (
            f"{in_words(row['first'])} with {in_words(row['second'])} "
            f"(correlation {with_error(row.empirical, row.empirical_mcse)}{claim})"
        )

    # The strongest of many are large by chance alone, so each must stand well clear of zero.
    with np.errstate(divide="ignore"):
        z = np.arctanh(table.empirical.abs().clip(upper=1)) * (table.empirical_n - 3) ** 0.5
    strongest = table[z > -ndtri(_FALSE_ALARM / 2 / len(table))].drop_duplicates("rate").head(3)
    if len(strongest):
        yield (
            f"With {estimator} fitted to {scenario}, the errors in δ that go most closely with "
            f"those in other rates are {listed(described(row) for _, row in strongest.iterrows())}."
        )
    else:
        yield (
            f"With {estimator} fitted to {scenario}, no error in δ clearly goes with one in "
            f"another rate over these {table.empirical_n.max():,} replicates."
        )
    gap = (table.empirical - table.hessian).abs()
    # In a small study, an error that is estimated from the replicates is often too small.
    if_right = (1 - table.hessian**2) / table.empirical_n**0.5
    unsure = (table.empirical_mcse.clip(lower=if_right) ** 2 + table.hessian_mcse**2) ** 0.5
    if (judged := (gap + unsure).notna()).any():
        wrong = gap[(gap > 0.1) & (gap > 4 * unsure)]
        among = f"the {judged.sum()} correlations between δ and other rates"
        if len(wrong):
            yield (
                f"The Hessian is clearly out by more than 0.1 for {len(wrong)} of {among}, "
                f"most of all for {described(table.loc[wrong.idxmax()])}."
            )
        else:
            yield f"The Hessian is not clearly out by more than 0.1 for any of {among}."


def _not_estimable(review: Review) -> Iterator[str]:
    rows = review.featured[has_truth(review.featured) & (review.featured.not_estimable > 0)]
    pairs = sorted(rows.groupby(PAIR, sort=False), key=lambda own: -own[1].not_estimable.sum())
    for (scenario, estimator), own in pairs[:_MOST_PAIRS]:
        never = listed(map(in_words, own.label[own.not_estimable == 1]))
        some = own[own.not_estimable < 1].sort_values("not_estimable", ascending=False)
        at_times = listed(
            f"{in_words(row.label)} ({percent(row.not_estimable)})" for row in some.itertuples()
        )
        parts = [f"Not estimable in any fit, so with no bias or RMSE: {never}."] * bool(never)
        parts += [f"Not estimable in some fits, and judged on the rest alone: {at_times}."] * bool(
            at_times
        )
        yield f"{quoted(estimator)} fitted to {quoted(scenario)}. {' '.join(parts)}"
    if more := len(pairs[_MOST_PAIRS:]):
        yield f"For {counted(more, 'more pair')}, see not_estimable in measures.csv."


def _bias_and_coverage(review: Review) -> Iterator[str]:
    rows = review.featured[(review.featured.bias_n >= ENOUGH) & ~review.featured.fixed]
    if rows.empty:
        if review.featured.bias_n.between(1, ENOUGH - 1).any():
            yield f"With fewer than {ENOUGH} fits behind each, no bias or coverage is judged."
        return
    # An estimate can only err one way from a truth on a bound.
    inside = rows[~rows.truth_on_bound]
    judged = {Pair(*pair): part for pair, part in inside.groupby(PAIR, sort=False)}
    own = list(filter(is_correctly_specified, judged))
    others = set(_ends(list(judged), review) if len(judged) > _MOST_PAIRS // 2 else judged)
    ranked = sorted(others - set(own), key=lambda pair: (judged[pair].coverage.mean(), pair))
    worst = ranked[: max(2, _MOST_PAIRS - len(own))]
    for pair in own + [pair for pair in judged if pair in worst]:
        yield (
            f"{quoted(pair.estimator)} fitted to {quoted(pair.scenario)}: "
            f"{_bias(judged[pair])}{_coverage(judged[pair])}"
        )
    if len(wild := rows[rows.heavy_tailed]):
        quantities = listed(map(in_words, wild.quantity.unique()))
        yield (
            f"A few wild fits make most of the RMSE of {quantities} "
            f"in {counted(len(wild.groupby(PAIR)), 'pair')} of truth and estimator, so go by the "
            "median errors there."
        )


def _ends(pairs: list[Pair], review: Review) -> list[Pair]:
    """The first and last of each sweep stand for it."""
    scenarios, estimators = (entries(review.results, axis) for axis in PAIR)
    sweeps: dict[tuple[str, str], list[Pair]] = {}
    for pair in pairs:
        parents = scenarios[pair.scenario]["parent"], estimators[pair.estimator]["parent"]
        sweeps.setdefault(parents, []).append(pair)
    return [pair for sweep in sweeps.values() for pair in (sweep[0], sweep[-1])]


def _bias(rows: pd.DataFrame) -> str:
    biased, among = rows[is_biased(rows)], counted(len(rows), "quantity", "quantities")
    if biased.empty:
        return f"no clear bias in {among}."
    worst = biased.loc[(biased.bias.abs() / biased.empirical_se).idxmax()]
    return (
        f"a clear bias in {len(biased)} of {among}, most marked for {in_words(worst.label)}, which "
        f"averages {significant(worst.mean_estimate, abs(worst.bias))} for a true "
        f"{significant(worst.mean_truth, abs(worst.bias))} "
        f"(bias {with_error(worst.bias, worst.bias_mcse, signed=True)})."
    )


def _coverage(rows: pd.DataFrame) -> str:
    rows = rows[rows.coverage_n >= ENOUGH]
    if rows.empty:
        return ""
    worst, short = rows.loc[rows.coverage.idxmin()], is_undercovered(rows).sum()
    lowest = f"{percent(worst.coverage, worst.coverage_mcse)} for {in_words(worst.label)}"
    if not short:
        return f" No coverage is clearly short; the lowest is {lowest}."
    quantities = counted(short, "quantity", "quantities")
    return f" Coverage is clearly short for {quantities}; the lowest is {lowest}."


def _swept_settings(review: Review) -> Iterator[str]:
    """For each swept key of an estimator, what its last value changes from its first."""
    scenarios = dict.fromkeys(pair.scenario for pair in review.pairs)
    sentences = (
        _difference(review, Pair(scenario, changed), Pair(scenario, first))
        for scenario in scenarios
        for changed, first in _ends_of_sweeps(entries(review.results, "estimator"))
    )
    for sentence, _ in zip(filter(None, sentences), range(_MOST_CONTRASTS), strict=False):
        yield sentence


def _ends_of_sweeps(estimators: dict[str, Entry]) -> list[tuple[str, str]]:
    firsts: dict[str, str] = {}
    ends = {}
    for name, entry in estimators.items():
        first = firsts.setdefault(entry["parent"], name)
        keys = [key for key, v in entry["swept"].items() if v != estimators[first]["swept"][key]]
        if len(keys) == 1:
            ends[first, keys[0]] = (name, first)
    return list(ends.values())


def _difference(review: Review, changed: Pair, first: Pair) -> str:
    table = _paired(review, changed, first).query(f"n >= {ENOUGH}")
    if table.empty:
        return ""
    table = table.assign(effect=table.moved.abs() / table.se, share=table.gain / table.rmse)
    moved = table[(table.moved.abs() > 3 * table.moved_mcse) & (table.effect > 0.1)]
    shifts = listed(
        f"{row.words} by {with_error(row.moved, row.moved_mcse, signed=True)}"
        for row in moved.nlargest(3, "effect").itertuples()
    )
    clear = table[(table.gain.abs() > 3 * table.gain_mcse) & (table.share.abs() > 0.05)]
    falls, rises = clear[clear.share < 0], clear[clear.share > 0]
    rmse = listed(
        f"{'rises' if row.share > 0 else 'falls'} most for {row.words} (by {abs(row.share):.0%})"
        for row in pd.concat([falls.nsmallest(1, "share"), rises.nlargest(1, "share")]).itertuples()
    )
    return (
        f"Under {quoted(first.scenario)}, using {quoted(changed.estimator)} in place of "
        f"{quoted(first.estimator)} moves {shifts or 'no estimate clearly'}."
        + (f" RMSE {rmse}." if rmse else "")
    )


def _paired(review: Review, changed: Pair, first: Pair) -> pd.DataFrame:
    """For each headline quantity, its spread and RMSE at first, and the paired changes."""
    rows, paired = review.headline, contrast(review.results, changed, first)
    rows = rows[(rows.scenario == first.scenario) & (rows.estimator == first.estimator)]
    found = []
    for row in rows[(rows.empirical_se > 0) & ~rows.heavy_tailed].itertuples():
        prefix, at = "annual_", {"series": row.quantity, "year": row.year}
        if pd.isna(row.year):
            prefix, at = "", {"parameter": row.quantity}
        names = ("bias", "bias_mcse", "bias_n", "rmse", "rmse_mcse")
        changes = [paired[prefix + name].sel(at).item() for name in names]
        found.append([in_words(row.label), row.empirical_se, row.rmse, *changes])
    columns = ["words", "se", "rmse", "moved", "moved_mcse", "n", "gain", "gain_mcse"]
    return pd.DataFrame(found, columns=columns)


def outcomes(review: Review) -> Iterator[str]:
    fits = review.fits.assign(lost=review.fits.not_converged + review.fits.failed)
    run, lost = int(fits.converged.sum() + fits.lost.sum()), int(fits.lost.sum())
    if pending := int(fits.pending.sum()):
        yield f"The study is unfinished: {pending:,} of {run + pending:,} fits are still to run."
    if lost:
        worst = fits.loc[(fits.lost / (fits.lost + fits.converged)).idxmax()]
        yield (
            f"Of {counted(run, 'fit')}, {fits.failed.sum():,} failed and "
            f"{fits.not_converged.sum():,} did not converge; no measure includes them. The largest "
            f"share is for {quoted(worst.estimator)} fitted to {quoted(worst.scenario)}: "
            f"{worst.lost:,} of {worst.lost + worst.converged:,}."
        )
    elif run:
        yield f"All {run:,} fits converged." if run > 1 else "The one fit converged."
    if flat := int(fits.flat_hessian.sum()):
        yield (
            f"In {counted(flat, 'converged fit')} the likelihood is flat in some direction. "
            "Quantities along it are not estimable, and count in no bias, RMSE or coverage."
        )
    if dropped := int((review.results.dropped_histories > 0).sum()):
        yield f"Histories that the model forbids were left out of {counted(dropped, 'fit')}."
