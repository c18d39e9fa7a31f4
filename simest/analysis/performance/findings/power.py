"""Findings on the test of δ > 0."""

from collections.abc import Iterator

import pandas as pd

from simest.analysis.performance.review import Review
from simest.formatting import listed, percent, quoted, significant, with_error

_MOST_RATES = 14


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
        real = rows[~rows.delta_is_zero]
        on_curve = real.swept_value.notna() & real.duplicated("curve", keep=False)
        for _, curve in real[on_curve].groupby("curve", sort=False):
            yield _power_curve(curve.sort_values("swept_value"), rate)
        if len(real := real[~on_curve]):
            yield f"Where δ is real, that test’s power is {rates_by_scenario(real, rate)}."
        if len(none := rows[rows.delta_is_zero].sort_values(rate, ascending=False, kind="stable")):
            alarms = rates_by_scenario(none, rate)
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


def rates_by_scenario(rows: pd.DataFrame, rate: str) -> str:
    """Scenarios with the same rate share a clause."""
    texts = list(map(percent, rows[rate], rows[f"{rate}_mcse"]))
    same = rows.scenario.groupby(pd.Series(texts, rows.index), sort=False)
    clauses = [f"{text} under {listed(map(quoted, names))}" for text, names in same]
    more = ["and so on"] * (len(clauses) > _MOST_RATES)
    return "; ".join(clauses[:_MOST_RATES] + more)
