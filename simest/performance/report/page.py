"""The study's page: a list of sections, each a template and the values that it needs."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from simest.formatting import MISSING, counted, in_words, percent, significant, with_error
from simest.performance.measures import PAIR, delta_correlations, has_truth
from simest.performance.report.figures import (
    draw_coverage,
    plot_confusion,
    plot_correlations,
    plot_power,
)
from simest.performance.report.findings import Topic, question, said
from simest.performance.report.headline import headline
from simest.performance.report.sentences import has_rates
from simest.performance.report.tables import (
    HEADINGS,
    cause_tables,
    doubtful,
    grouped_failures,
    measure_cells,
    notes,
    true_deltas,
)
from simest.performance.report.viewer import viewer
from simest.performance.review import Review
from simest.performance.selection import cycles, entries, replicates_left_out
from simest.presentation.names import called, readable
from simest.presentation.page import Page, flagged
from simest.presentation.summary import Summary
from simest.study.storage.results import RESULTS

Values = dict[str, Any]

#: A figure with more rows than this cannot be read, and the CSV files must do.
_MOST_ROWS = 40


def study_page(
    summary: Summary[Review], folder: Path, review: Review, designs: Values | None = None
) -> Page:
    """A study with `designs` opens with them, and its `review` is of the first design alone."""
    whole = summary.found
    topic = None if designs else question(review)
    # In page order: the values for templates/NAME.html, or None to be left out.
    parts = {
        "causes": causes(review),
        "confusion": confusion(review, drawn=topic is Topic.AIC),
        "power": power(review, drawn=topic is Topic.POWER),
        "accuracy": accuracy(review),
        "confounding": confounding(review),
        "fits": fits(whole),
        "study": study(whole),
    }
    versions = json.loads(review.results.attrs["versions"]).items()
    name = review.results.attrs["title"]
    return summary.render(
        "performance/report/templates/page.html",
        "Simulation study" if name == "study" else f"Study: {name}",
        subtitle=review.description,
        is_stored=(folder / RESULTS).exists(),
        designs=designs,
        opening=topic and opening(review, topic),
        viewer=viewer(whole, _of_most_interest(whole, topic)),
        parts={name: values for name, values in parts.items() if values is not None},
        versions=", ".join(f"{package} {version}" for package, version in versions),
    )


def opening(review: Review, topic: Topic) -> Values:
    counts = review.fits[["converged", "not_converged", "failed", "pending"]].sum()
    return {
        "headline": headline(review, topic),
        "counts": counts.rename(lambda name: name.replace("_", " ")).to_frame().T,
    }


def _of_most_interest(review: Review, topic: Topic | None) -> pd.Series | None:
    """The row at which the viewer opens."""
    if topic is Topic.SWEEP and review.sweep:
        return review.sweep.leading.iloc[-1]
    rows = review.headline
    if review.lead:
        rows = rows[(rows[PAIR] == list(review.lead)).all(axis=1)]
    for wanted in (review.asked_about, ["delta"], ["calved", "parous"]):
        if len(named := rows[rows.quantity.isin(wanted) & ~rows.fixed]):
            return named.loc[named.key.idxmax()]
    return rows.iloc[0] if len(rows) else None


def _has_delta(review: Review) -> bool:
    return any(cycle.has_published_rates for cycle in cycles(review.results, "scenario").values())


def causes(review: Review) -> Values | None:
    if not has_rates(found := review.cause_power):
        return {"said": [], "tables": {}} if found else None
    return {"said": said(review, Topic.CAUSES), "tables": cause_tables(review)}


def confusion(review: Review, *, drawn: bool) -> Values | None:
    """`drawn` says that the page opens with this figure."""
    found = review.confusion
    if not found.wins_n.any():
        return None
    rows = found.to_dataframe().reset_index().query("wins_n > 0")

    def spread(texts: Iterable[str]) -> pd.DataFrame:
        table = rows.assign(text=list(texts)).pivot(index=PAIR[0], columns=PAIR[1], values="text")
        return table.fillna(MISSING).loc[rows.scenario.unique(), rows.estimator.unique()]

    return {
        "said": said(review, Topic.AIC),
        "figure": None
        if drawn or max(found.sizes.values()) > _MOST_ROWS
        else plot_confusion(found),
        "wins": spread(map(percent, rows.wins, rows.wins_mcse)),
        "behind": spread(map(with_error, rows.behind, rows.behind_mcse)),
        "fewest": rows.wins_n.min(),
        "most": rows.wins_n.max(),
    }


def accuracy(review: Review) -> Values | None:
    rows = review.featured[has_truth(review.featured)]
    lacking = said(review, Topic.NO_TRUTH)
    if rows.empty and not lacking:
        return None
    sentences = said(review, Topic.ACCURACY) + said(review, Topic.NOT_ESTIMABLE)
    return {
        "said": list(dict.fromkeys(sentences)) + said(review, Topic.SWEEP),
        "lacking": lacking,
        "has_delta": _has_delta(review),
        "coverage": draw_coverage(rows, review.glossary) if rows.coverage_n.any() else None,
        "tables": {
            pair: (_measures(review, own), notes(own))
            for pair, own in rows.groupby(PAIR, sort=False)
        },
        "some": len(review.pairs) < len(review.fits),
    }


def _measures(review: Review, rows: pd.DataFrame) -> pd.DataFrame:
    labels = [review.words(label, ", ") for label in rows.label]
    table = pd.DataFrame(
        [measure_cells(row) for row in rows.itertuples()], labels, HEADINGS, object
    )
    for column, marked in doubtful(rows).items():
        table[column] = pd.Series(list(map(flagged, table[column], marked)), labels, object)
    table.insert(2, "median error", list(map(with_error, rows.median_bias, rows.median_bias_mcse)))
    table.insert(4, "SE ratio", list(map(with_error, rows.se_ratio, rows.se_ratio_mcse)))
    table.insert(6, "on bound", list(map(percent, rows.on_bound)))
    return table


def confounding(review: Review) -> Values | None:
    if not (review.correlations or review.leakage):
        return None
    values: Values = {"figure": None, "leakage": None, "pair": review.lead}
    values["said"] = said(review, Topic.FALSE_DELTA)
    if found := review.correlations:
        rows = delta_correlations(found).head(8)
        strongest = {
            "error in": [in_words(label) for label in rows["first"]],
            "with error in": [in_words(label) for label in rows["second"]],
            "across replicates": list(map(with_error, rows.empirical, rows.empirical_mcse)),
            "from one fit’s Hessian": list(map(with_error, rows.hessian, rows.hessian_mcse)),
        }
        values |= {
            "figure": plot_correlations(found),
            "strongest": pd.DataFrame(strongest).set_index("error in"),
            "fits": int(found.empirical_n.max()),
            "refits": int(found.hessian_n.max()),
        }
    if review.leakage:
        values["leakage"] = _leakage(review.leakage.to_dataframe().reset_index())
    return values


def _leakage(table: pd.DataFrame) -> pd.DataFrame:
    lines, any_unknown = {}, (table.not_estimable > 0).any()
    for pair, rows in table[table.not_estimable_n > 0].groupby(PAIR[::-1], sort=False):
        row, changed = rows.iloc[0], rows[rows.changed]
        compared = row.reference != row.scenario
        changes = ", ".join(
            f"{in_words(c.rate)} {significant(c.true_change, 0.1, signed=True)}"
            for c in changed.itertuples()
        )
        lines[pair] = {
            "true δ": significant(row.true_delta, 0.1),
            "estimated δ": with_error(row.apparent, row.apparent_mcse),
            "compared with": readable(row.reference) if compared else MISSING,
            "excess δ": with_error(row.excess, row.excess_mcse, signed=True)
            if compared
            else MISSING,
            "true change": changes or MISSING,
            "δ per unit": with_error(rows.per_unit.mean(), rows.per_unit_mcse.mean(), signed=True),
        } | ({"years not estimable": percent(row.not_estimable)} if any_unknown else {})
    return _by_estimator(pd.DataFrame.from_dict(lines, orient="index"))


def _by_estimator(table: pd.DataFrame) -> pd.DataFrame:
    """Rows labelled (estimator, scenario), brought together by estimator."""
    codes, _ = table.index.get_level_values(0).factorize()
    return table.iloc[codes.argsort(kind="stable")].rename_axis(PAIR[::-1])


def power(review: Review, *, drawn: bool) -> Values | None:
    if not (found := review.power):
        return None
    rows = found.to_dataframe().reset_index().query("chi2_rejected_n > 0")
    true_delta = true_deltas(review)
    lines = {
        (row.estimator, row.scenario): {
            "true δ": true_delta[row.scenario],
            "median statistic": with_error(row.median_statistic, row.median_statistic_mcse),
            "threshold": with_error(row.threshold, row.threshold_mcse),
            "finds δ > 0": percent(row.rejected, row.rejected_mcse)
            + "*" * (row.scenario == row.calibrated_on),
            "replicates": row.rejected_n or row.chi2_rejected_n,
            "with the χ² threshold": percent(row.chi2_rejected, row.chi2_rejected_mcse),
        }
        for row in rows.itertuples()
    }
    drawn &= found.sizes["estimator"] == 1
    return {
        "said": said(review, Topic.POWER),
        "figure": None if drawn or found.sizes["scenario"] > _MOST_ROWS else plot_power(found),
        "table": _by_estimator(pd.DataFrame.from_dict(lines, orient="index")),
        "tests": found.against.to_series().to_dict(),
        "calibrated": bool(found.rejected_n.any()),
        "level": found.attrs["level"],
    }


def fits(review: Review) -> Values:
    kinds = grouped_failures(review.failures)
    failures = [
        {
            "fits": kind.fits,
            "outcome": kind.status.replace("_", " "),
            "message": kind.message + " (or the like)" * kind.alike,
            "where": f"first in replicate {kind.replicate} of {called(kind.estimator)} fitted to "
            f"{called(kind.scenario)}"
            + f", and in {counted(kind.pairs - 1, 'other pair')}"
            * (kind.pairs > 1),
        }
        for kind in kinds.head(_MOST_ROWS).itertuples()
    ]
    counts = review.fits.set_index(PAIR)
    counts = counts.loc[:, counts.any() | (counts.columns == "converged")]
    return {
        "said": said(review, Topic.FITS),
        "counts": counts.rename(columns=lambda name: name.replace("_", " ").replace("hes", "Hes")),
        "failures": pd.DataFrame(failures),
        "cut": len(kinds) > _MOST_ROWS,
    }


def study(review: Review) -> Values:
    def described(axis: str) -> pd.DataFrame:
        stored = entries(review.results, axis).items()
        words = {entry["parent"]: entry["model"].get("description") for _, entry in stored}
        return pd.DataFrame({"description": words}).replace("", None).dropna().rename_axis(axis)

    planned = review.results.sizes["replicate"] + replicates_left_out(review.results)
    return {axis: described(axis) for axis in PAIR} | {
        "seed": review.results.attrs["seed"],
        "replicates": counted(planned, "replicate"),
    }
