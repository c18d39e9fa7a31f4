"""The study's page: a list of sections, each a template and the values that it needs."""

import json
from typing import Any

import pandas as pd

from simest.analysis.design.comparison import under_design
from simest.analysis.performance.measures import (
    PAIR,
    delta_correlations,
    has_truth,
    is_biased,
    is_undercovered,
)
from simest.analysis.performance.review import ENOUGH, Review
from simest.analysis.performance.selection import (
    Pair,
    entries,
    is_correctly_specified,
    replicates_left_out,
)
from simest.formatting import MISSING, in_words, percent, significant, with_error
from simest.report.design.comparison import DesignReview
from simest.report.page import Page, flagged, render
from simest.report.study.figures import (
    draw_bias,
    draw_coverage,
    plot_by_year,
    plot_confusion,
    plot_correlations,
    plot_power,
    plot_zip,
)
from simest.report.study.findings import findings_of
from simest.report.study.tables import HEADINGS, cause_table, measure_cells, notes
from simest.variables import YEARLY

Values = dict[str, Any]

_SERIES = ("delta", "beta", "survival", "p_adult", "parous")
_RECENT_YEARS = 14
#: A figure with more rows than this cannot be read, and the CSV files must do.
_MOST_ROWS = 40
_MOST_REPLICATES_NAMED = 12
_ZIPS = 6


def study_page(whole: Review, designs: DesignReview | None = None) -> Page:
    """A study with designs opens with them, and most other sections look at the first alone."""
    review = Review(under_design(whole.results, designs.designs[0])) if designs else whole
    # In page order: the values for templates/study/NAME.html, or None to be left out.
    parts = {
        "findings": findings(review, whole),
        "causes": causes(review),
        "confusion": confusion(review),
        "by_year": by_year(review),
        "accuracy": accuracy(review),
        "confounding": confounding(review),
        "power": power(review),
        "fits": fits(whole),
        "study": study(review),
    }
    attributes = review.results.attrs
    versions = json.loads(attributes["versions"]).items()
    return render(
        "study/page.html",
        title=f"Study: {attributes['title']}",
        subtitle=json.loads(attributes["study"])["description"],
        designs=designs and designs.values(),
        parts={name: values for name, values in parts.items() if values is not None},
        versions=", ".join(f"{package} {version}" for package, version in versions),
    )


def findings(review: Review, whole: Review) -> Values:
    planned = review.results.sizes["replicate"] + replicates_left_out(review.results)
    return {
        "topics": findings_of(review, whole),
        "sizes": {**review.results.sizes, "replicate": planned},
        "pending": int(review.fits.pending.sum()),
    }


def causes(review: Review) -> Values | None:
    if not (found := review.cause_power):
        return None
    return {
        "tables": {name: cause_table(found.sel(estimator=name)) for name in found.estimator.values}
    }


def confusion(review: Review) -> Values | None:
    found = review.confusion
    if not found.wins_n.any():
        return None
    rows = found.to_dataframe().reset_index().query("wins_n > 0")
    rows["text"] = [with_error(r.behind, r.behind_mcse) for r in rows.itertuples()]
    behind = rows.pivot(index="scenario", columns="estimator", values="text").fillna(MISSING)
    return {
        "figure": plot_confusion(found.head(scenario=_MOST_ROWS, estimator=_MOST_ROWS)),
        "cut": max(found.sizes.values()) > _MOST_ROWS,
        "behind": behind.loc[rows.scenario.unique(), rows.estimator.unique()],
        "fewest": rows.wins_n.min(),
        "most": rows.wins_n.max(),
        "largest_mcse": rows.wins_mcse.max(),
        "unranked": {name: why for name, why in found.unranked.to_series().items() if why},
    }


def by_year(review: Review) -> Values | None:
    table = review.table[review.table.set_index(PAIR).index.isin(review.pairs)]
    table = table[table.year.notna() & ~table.fixed]
    selected = set(table.quantity[table.not_estimable > 0])
    table = table[table.mean_estimate_n > 0]
    own = [name for name in table.quantity.unique() if name not in YEARLY][:3]
    figures = {}
    for series in (*_SERIES, *own):
        rows = table[table.quantity == series]
        levels = rows.groupby(PAIR)[["mean_truth", "mean_estimate"]].nunique()
        if len(rows) and (series == "delta" or levels.max(axis=None) > 1):
            pairs = [Pair(*pair) for pair in rows[PAIR].drop_duplicates().to_numpy()]
            first = None
            if series in ("delta", "survival") or rows.scenario.nunique() > 4:
                first = rows.groupby("scenario").year.max().min() - _RECENT_YEARS
            figures[in_words(series)] = plot_by_year(
                review.results, series, pairs, first_year=first
            )
    values = {
        "selected": set(map(in_words, selected)),
        "some": len(review.pairs) < len(review.fits),
    }
    return {"figures": figures, **values} if figures else None


def accuracy(review: Review) -> Values | None:
    rows = review.featured[has_truth(review.featured)]
    if rows.empty:
        return None
    cases = _zip_cases(review)
    return {
        "bias": draw_bias(rows) if (rows.key & (rows.bias_n > 0)).any() else None,
        "coverage": draw_coverage(rows) if rows.coverage_n.any() else None,
        "zips": plot_zip(review.results, cases) if cases else None,
        "tables": {
            pair: (_measures(own), notes(own)) for pair, own in rows.groupby(PAIR, sort=False)
        },
        "lead": review.lead or tuple(rows[PAIR].iloc[0]),
        "selected": bool((rows.not_estimable > 0).any()),
        "some": len(review.pairs) < len(review.fits),
    }


def _zip_cases(review: Review) -> list[tuple[str, str, str]]:
    """The worst covered quantity of each pair, with δ and abundance too for the leading one."""
    rows = review.featured[(review.featured.coverage_n >= ENOUGH) & ~review.featured.truth_on_bound]
    if rows.empty:
        return []
    pairs = [Pair(*pair) for pair in rows[PAIR].to_numpy()]
    rows = rows.assign(
        lead=[p == review.lead for p in pairs], own=list(map(is_correctly_specified, pairs))
    )
    rows = rows.sort_values(["lead", "own", "coverage"], ascending=[False, False, True])
    key = rows[rows.lead & rows.key & rows.quantity.isin(["delta", "parous"])]
    chosen = pd.concat([rows.head(1), key, rows.drop_duplicates(PAIR), rows])
    cases = zip(chosen.scenario, chosen.estimator, chosen.label, strict=True)
    return list(dict.fromkeys(cases))[:_ZIPS]


def _measures(rows: pd.DataFrame) -> pd.DataFrame:
    labels = [in_words(label, " ") for label in rows.label]
    table = pd.DataFrame(
        [measure_cells(row) for row in rows.itertuples()], labels, HEADINGS, object
    )
    for column, doubtful in (("bias", is_biased(rows)), ("coverage", is_undercovered(rows))):
        marked = (doubtful & ~rows.truth_on_bound & (rows.bias_n >= ENOUGH)).to_numpy()
        table[column] = pd.Series(list(map(flagged, table[column], marked)), labels, object)
    table.insert(2, "median bias", list(map(with_error, rows.median_bias, rows.median_bias_mcse)))
    table.insert(4, "SE ratio", list(map(with_error, rows.se_ratio, rows.se_ratio_mcse)))
    table.insert(6, "on bound", list(map(percent, rows.on_bound)))
    return table


def confounding(review: Review) -> Values | None:
    if not (review.correlations or review.leakage):
        return None
    values: Values = {"figure": None, "leakage": None, "pair": review.lead}
    if found := review.correlations:
        rows = delta_correlations(found).head(8)
        strongest = {
            "error in": [in_words(label) for label in rows["first"]],
            "with error in": [in_words(label) for label in rows["second"]],
            "across replicates": list(map(with_error, rows.empirical, rows.empirical_mcse)),
            "claimed by the Hessian": list(map(with_error, rows.hessian, rows.hessian_mcse)),
        }
        values |= {
            "figure": plot_correlations(found),
            "strongest": pd.DataFrame(strongest),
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
            "compared with": row.reference if compared else MISSING,
            "excess δ": with_error(row.excess, row.excess_mcse, signed=True)
            if compared
            else MISSING,
            "true change": changes or MISSING,
            "δ per unit": with_error(rows.per_unit.mean(), rows.per_unit_mcse.mean(), signed=True),
        } | ({"years not estimable": percent(row.not_estimable)} if any_unknown else {})
    return _by_estimator(pd.DataFrame.from_dict(lines, orient="index"))


def _by_estimator(table: pd.DataFrame) -> pd.DataFrame:
    """Rows labelled (estimator, truth), brought together by estimator."""
    codes, _ = table.index.get_level_values(0).factorize()
    return table.iloc[codes.argsort(kind="stable")].rename_axis(["estimator", "truth"])


def power(review: Review) -> Values | None:
    if not (found := review.power):
        return None
    rows = found.to_dataframe().reset_index().query("chi2_rejected_n > 0")
    lines = {
        (row.estimator, row.scenario): {
            "true δ": "0" if row.delta_is_zero else "> 0",
            "median statistic": with_error(row.median_statistic, row.median_statistic_mcse),
            "threshold": with_error(row.threshold, row.threshold_mcse),
            "finds δ > 0": percent(row.rejected, row.rejected_mcse)
            + "*" * (row.scenario == row.calibrated_on),
            "replicates": row.rejected_n or row.chi2_rejected_n,
            "with the χ² threshold": percent(row.chi2_rejected, row.chi2_rejected_mcse),
        }
        for row in rows.itertuples()
    }
    return {
        "figure": plot_power(found) if found.sizes["scenario"] <= 2 * _MOST_ROWS else None,
        "table": _by_estimator(pd.DataFrame.from_dict(lines, orient="index")),
        "tests": found.against.to_series().to_dict(),
        "calibrated": bool(found.rejected_n.any()),
        "level": found.attrs["level"],
    }


def fits(review: Review) -> Values:
    def named(replicates: pd.Series) -> str:
        more = ", …" * (len(replicates) > _MOST_REPLICATES_NAMED)
        return ", ".join(map(str, replicates[:_MOST_REPLICATES_NAMED])) + more

    causes = review.failures.groupby([*PAIR, "status", "message"], sort=False).replicate
    failures = causes.agg(fits="size", replicates=named).reset_index(["status", "message"])
    counts = review.fits.set_index(PAIR)
    counts = counts.loc[:, counts.any() | (counts.columns == "converged")]
    return {
        "counts": counts.rename(columns=lambda name: name.replace("_", " ").replace("hes", "Hes")),
        "failures": failures.head(5 * _MOST_ROWS),
        "lost": len(review.failures),
        "cut": len(failures) > 5 * _MOST_ROWS,
    }


def study(review: Review) -> Values:
    def described(axis: str) -> pd.DataFrame:
        stored = entries(review.results, axis).items()
        words = {entry["parent"]: entry["model"].get("description") for _, entry in stored}
        return pd.DataFrame({"description": words}).replace("", None).dropna().rename_axis(axis)

    return {axis: described(axis) for axis in PAIR} | {"seed": review.results.attrs["seed"]}
