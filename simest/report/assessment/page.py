"""The assessment as one page."""

from collections.abc import Mapping, Sequence

from simest.analysis.assessment.assessment import Assessment
from simest.analysis.assessment.conditioning import condition
from simest.analysis.assessment.wording import catalogue_in_words, cautions, unlike_penalties
from simest.formatting import year_ranges
from simest.report.assessment import checks, figures, fit_figures, tables
from simest.report.page import render


def assessment_page(
    all_fits: Sequence[Assessment], unconditioned: Mapping[str, str], draws: int
) -> str:
    """`unconditioned` holds the reason for each fit that has no operating model."""
    fits = [fit for fit in all_fits if fit.status != "failed"]
    first, counts = all_fits[0], all_fits[0].counts
    return render(
        "assessment.html",
        title="Photo-identification assessment",
        subtitle=": ".join(
            filter(None, [first.source, catalogue_in_words(counts).replace("-", "–")])
        ),
        all_fits=all_fits,
        fits=fits,
        counts=counts,
        seen_as_mothers=counts.calf_next[:, :-1].sum(),
        any_intervals=counts.cow_next[:, :-1].any(),
        unsurveyed=tables.dashed(year_ranges(counts.years[~counts.surveyed].tolist())),
        cautions=cautions(all_fits),
        unlike_penalties=unlike_penalties(fits) if fits else "",
        bootstrapped=[at for at, fit in enumerate(fits) if "goodness_observed" in fit.dataset],
        peeled=[fit for fit in fits if "final_year" in fit.dataset],
        unconditioned=unconditioned,
        caveats={fit.name: condition(fit, 0, 0).caveats for fit in fits},
        draws=draws,
        checks=checks,
        figures=figures,
        fit_figures=fit_figures,
        tables=tables,
    )
