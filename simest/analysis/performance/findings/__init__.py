"""What a study found, in sentences that are computed from its results."""

import xarray as xr

from simest.analysis.performance.findings import accuracy, confounding, explanations, power
from simest.analysis.performance.review import Review

_TOPICS = {
    "Which explanation wins": explanations.winners,
    "Testing for δ > 0": power.test_of_delta,
    "What passes for δ": confounding.false_delta_and_correlations,
    "Bias and coverage": accuracy.bias_and_coverage,
    "What the settings change": accuracy.swept_settings,
}


def findings(results: xr.Dataset) -> dict[str, list[str]]:
    """Sentences by topic. A figure after ± is one Monte Carlo standard error."""
    review = Review(results)
    return findings_of(review, review)


def findings_of(part: Review, whole: Review) -> dict[str, list[str]]:
    """Of one part of a study, but with an account of all its fits."""
    found = {topic: list(sentences(part)) for topic, sentences in _TOPICS.items()}
    found["The fits"] = list(accuracy.outcomes(whole))
    return {topic: sentences for topic, sentences in found.items() if sentences}
