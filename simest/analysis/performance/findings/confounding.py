"""Findings on what passes for δ."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from simest.analysis.performance.review import Review
from simest.analysis.performance.tables import delta_correlations
from simest.formatting import in_words, listed, quoted, significant, with_error

_MOST_TRUTHS = 10
#: The chance of naming any correlation when there is none.
_FALSE_ALARM = 0.05


def false_delta_and_correlations(review: Review) -> Iterator[str]:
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
