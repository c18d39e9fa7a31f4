"""Findings on which explanation has the lowest AIC."""

from collections.abc import Iterator

import pandas as pd

from simest.analysis.performance.confusion import confusion_matrix
from simest.analysis.performance.findings.power import rates_by_scenario
from simest.analysis.performance.fits import Pair
from simest.analysis.performance.review import Review
from simest.analysis.performance.roles import is_own
from simest.formatting import counted, listed, percent, quoted

_MOST_TRUTHS = 10
_PUBLISHED = ("delta", "mortality")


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


def _published_pair(review: Review, ranked: pd.DataFrame) -> Iterator[str]:
    """What an analyst would conclude who tried only the two published explanations."""
    if not set(_PUBLISHED) < set(ranked.estimator):
        return
    rows = confusion_matrix(review.results, _PUBLISHED).sel(estimator="delta").to_dataframe()
    rows = (
        rows.reset_index().query("wins_n > 0").sort_values("wins", ascending=False, kind="stable")
    )
    if len(rows):
        rates = rates_by_scenario(rows, "wins")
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
