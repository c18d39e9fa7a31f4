"""Findings on bias, coverage and the fits themselves."""

from collections.abc import Iterator

import pandas as pd

from simest.analysis.performance import roles
from simest.analysis.performance.fits import Pair
from simest.analysis.performance.measures import contrast
from simest.analysis.performance.review import ENOUGH, Review
from simest.analysis.performance.tables import PAIR, is_biased, is_undercovered
from simest.formatting import counted, in_words, listed, percent, quoted, significant, with_error

_MOST_PAIRS = 10
_MOST_CONTRASTS = 6


def bias_and_coverage(review: Review) -> Iterator[str]:
    rows = review.featured[(review.featured.bias_n >= ENOUGH) & ~review.featured.fixed]
    if rows.empty:
        if review.featured.bias_n.between(1, ENOUGH - 1).any():
            yield f"With fewer than {ENOUGH} fits behind each, no bias or coverage is judged."
        return
    # An estimate can only err one way from a truth on a bound.
    inside = rows[~rows.truth_on_bound]
    judged = {Pair(*pair): part for pair, part in inside.groupby(PAIR, sort=False)}
    own = list(filter(roles.is_own, judged))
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
    scenarios, estimators = (roles.entries(review.results, axis) for axis in PAIR)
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


def swept_settings(review: Review) -> Iterator[str]:
    """For each swept key of an estimator, what its last value changes from its first."""
    scenarios = dict.fromkeys(pair.scenario for pair in review.pairs)
    sentences = (
        _difference(review, Pair(scenario, changed), Pair(scenario, first))
        for scenario in scenarios
        for changed, first in _ends_of_sweeps(roles.entries(review.results, "estimator"))
    )
    for sentence, _ in zip(filter(None, sentences), range(_MOST_CONTRASTS), strict=False):
        yield sentence


def _ends_of_sweeps(estimators: dict[str, roles.Entry]) -> list[tuple[str, str]]:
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
            "Quantities along it have no interval: they count in bias, but not in coverage."
        )
    if dropped := int((review.results.dropped_histories > 0).sum()):
        yield f"Histories that the model forbids were left out of {counted(dropped, 'fit')}."
