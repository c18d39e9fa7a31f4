"""Findings on whether δ can be told from its rivals."""

from collections.abc import Iterator

import pandas as pd

from simest.analysis.performance.confusion import confusion_matrix
from simest.analysis.performance.fits import Pair
from simest.analysis.performance.review import Review
from simest.analysis.performance.roles import is_own
from simest.analysis.performance.tables import delta_correlations
from simest.analysis.performance.wording import (
    counted,
    figure,
    in_words,
    listed,
    percent,
    quoted,
    with_error,
)

_MOST_TRUTHS = 10


def winners(review: Review) -> Iterator[str]:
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
            f"{quoted(last.estimator)}, for one, cannot because {last.unranked}."
        )


def _own_record(ranked: pd.DataFrame) -> Iterator[str]:
    pairs = zip(ranked.scenario, ranked.estimator, strict=True)
    own = ranked.loc[[is_own(Pair(*pair)) for pair in pairs]].drop_duplicates("scenario")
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


def _contest(review: Review, rows: pd.DataFrame) -> str:
    best, *others = rows.sort_values("wins", ascending=False, kind="stable").itertuples()
    sentence = (
        f"When the truth is {quoted(best.scenario)}, AIC picks {quoted(best.estimator)} in "
        f"{percent(best.wins, best.wins_mcse)} of {counted(best.wins_n, 'replicate')}"
    )
    parts = [
        f"{'its own estimator ' * own}{quoted(row.estimator)} in {percent(row.wins)}"
        for row in others
        if (own := is_own(Pair(row.scenario, row.estimator))) or row.wins >= 0.05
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


def test_of_delta(review: Review) -> Iterator[str]:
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
        if len(real := rows[~rows.delta_is_zero]):
            yield f"Where δ is real, that test’s power is {_rates(real, rate)}."
        if len(none := rows[rows.delta_is_zero].sort_values(rate, ascending=False, kind="stable")):
            yield f"Where δ is 0, that test reports δ > 0 all the same in {_rates(none, rate)}."


def _calibration(test: str, nulls: pd.DataFrame, level: float) -> Iterator[str]:
    for null in nulls.dropna(subset="threshold").head(3).itertuples():
        rate = percent(null.rejected, null.rejected_mcse)
        held_out = f" Set on half of those replicates, it gives {rate} in the other half."
        yield (
            f"{test} needs a likelihood-ratio statistic above "
            f"{with_error(null.threshold, null.threshold_mcse)} to hold false alarms to "
            f"{percent(level)} under {quoted(null.scenario)}.{held_out * (null.rejected_n > 0)} "
            f"The usual χ² threshold of {figure(null.chi2_threshold)} gives "
            f"{percent(null.chi2_rejected, null.chi2_rejected_mcse)}."
        )


def _rates(rows: pd.DataFrame, rate: str) -> str:
    found = zip(rows.scenario, rows[rate], rows[f"{rate}_mcse"], strict=True)
    return listed((f"{percent(p, mcse)} under {quoted(name)}" for name, p, mcse in found), 10)


def confounding(review: Review) -> Iterator[str]:
    if review.leakage:
        yield from _leakage(review.leakage.to_dataframe().reset_index())
    if review.correlations:
        yield from _correlations(review)


def _leakage(table: pd.DataFrame) -> Iterator[str]:
    """In full for the first estimator of δ, and in brief for the next few."""
    false = table[(table.true_delta == 0) & (table.excess_n > 0)]
    false = false[false.scenario != false.reference]
    by_estimator = [rows for _, rows in false.groupby("estimator", sort=False)]
    for rows in by_estimator[:1]:
        cases = [case for _, case in rows.groupby("scenario", sort=False)]
        cases.sort(key=lambda case: -case.excess.iloc[0])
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
        f"reports a mean δ of {with_error(row.apparent, row.apparent_mcse)}, against "
        f"{row.apparent - row.excess:.3f} under {quoted(row.reference)}."
    )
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
        claim = f"; the Hessian claims {figure(row.hessian, 0.1)}" if row.hessian_n else ""
        return (
            f"{in_words(row['first'])} with {in_words(row['second'])} "
            f"(correlation {with_error(row.empirical, row.empirical_mcse)}{claim})"
        )

    strongest = table.drop_duplicates("rate").head(3)
    yield (
        f"With {estimator} fitted to {scenario}, the errors in δ that go most closely with those "
        f"in other rates are {listed(described(row) for _, row in strongest.iterrows())}."
    )
    gap = (table.empirical - table.hessian).abs()
    unsure = (table.empirical_mcse**2 + table.hessian_mcse**2) ** 0.5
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
