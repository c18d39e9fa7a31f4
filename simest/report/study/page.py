"""The study's page: a list of sections, each a template and the values that it needs."""

import json
from collections.abc import Callable
from typing import Any

from simest.analysis.design.comparison import under_design
from simest.analysis.performance.findings import FITS_TOPIC
from simest.analysis.performance.findings.accuracy import outcomes
from simest.analysis.performance.review import Review
from simest.report.design.comparison import DesignReview
from simest.report.page import render
from simest.report.study import sections

#: In page order. Each returns the values for templates/study/NAME.html, or None to be left out.
SECTIONS: dict[str, Callable[[Review], dict[str, Any] | None]] = {
    "findings": sections.findings,
    "confusion": sections.confusion,
    "by_year": sections.by_year,
    "accuracy": sections.accuracy,
    "confounding": sections.confounding,
    "power": sections.power,
    "fits": sections.fits,
    "study": sections.study,
}


def study_page(review: Review, designs: DesignReview | None = None) -> str:
    """A study with designs opens with them, and the other sections look at the first alone."""
    whole = review
    if designs:
        review = Review(under_design(review.results, designs.designs[0]))
    attributes = review.results.attrs
    # A failure matters under any design.
    parts = {name: values(whole if name == "fits" else review) for name, values in SECTIONS.items()}
    if designs and (found := parts["findings"]):
        found["topics"][FITS_TOPIC] = list(outcomes(whole))
    versions = json.loads(attributes["versions"]).items()
    return render(
        "study/page.html",
        title=f"Study: {attributes['title']}",
        subtitle=json.loads(attributes["study"])["description"],
        designs=designs and designs.values(),
        parts={name: values for name, values in parts.items() if values is not None},
        versions=", ".join(f"{package} {version}" for package, version in versions),
    )
