"""The study's page: a list of sections, each a template and the values that it needs."""

import json

from simest.analysis.design.comparison import under_design
from simest.analysis.performance.review import Review
from simest.report.design.comparison import DesignReview
from simest.report.page import render
from simest.report.study import sections


def study_page(whole: Review, designs: DesignReview | None = None) -> str:
    """A study with designs opens with them, and most other sections look at the first alone."""
    review = Review(under_design(whole.results, designs.designs[0])) if designs else whole
    # In page order: the values for templates/study/NAME.html, or None to be left out.
    parts = {
        "findings": sections.findings(review, whole),
        "confusion": sections.confusion(review),
        "by_year": sections.by_year(review),
        "accuracy": sections.accuracy(review),
        "confounding": sections.confounding(review),
        "power": sections.power(review),
        "fits": sections.fits(whole),
        "study": sections.study(review),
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
