"""A row of measures as text, for the terminal and the page alike."""

from typing import Any

from simest.formatting import MISSING, percent, significant, with_error

HEADINGS = ("truth", "bias", "RMSE", "coverage", "fits")
_NOTES = {
    "fixed": "“fixed”: the estimator sets this value, so it has an error but no interval.",
    "heavy_tailed": "† A few wild fits make most of this RMSE: see the medians in measures.csv.",
    "truth_on_bound": "‡ The truth is on a bound, so only an estimate on that bound covers it.",
    "fewer": "Under fits, 480/500 means that 500 give an estimate and 480 of them an interval.",
}


def measure_cells(row: Any) -> list[str]:
    """Under HEADINGS, for one row of the headline table."""
    coverage = "fixed" if row.fixed else percent(row.coverage, row.coverage_mcse)
    return [
        significant(row.mean_truth),
        with_error(row.bias, row.bias_mcse, signed=True),
        with_error(row.rmse, row.rmse_mcse) + "†" * row.heavy_tailed,
        coverage + "‡" * (row.truth_on_bound and coverage not in ("fixed", MISSING)),
        f"{row.coverage_n}/{row.bias_n}" if 0 < row.coverage_n < row.bias_n else str(row.bias_n),
    ]


def notes(rows: Any) -> list[str]:
    """What the marks in these rows mean."""
    rows = rows.assign(
        fewer=(rows.coverage_n > 0) & (rows.coverage_n < rows.bias_n),
        truth_on_bound=rows.truth_on_bound & (rows.coverage_n > 0),
    )
    return [note for mark, note in _NOTES.items() if rows[mark].any()]
