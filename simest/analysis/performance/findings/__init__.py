"""What a study found, in sentences that are computed from its results."""

import xarray as xr

from simest.analysis.performance.findings import accuracy, confounding, explanations, power
from simest.analysis.performance.review import Review

FITS_TOPIC = "The fits"
_TOPICS = {
    "Which explanation wins": explanations.winners,
    "Testing for δ > 0": power.test_of_delta,
    "What passes for δ": confounding.false_delta_and_correlations,
    "Bias and coverage": accuracy.bias_and_coverage,
    "What the settings change": accuracy.swept_settings,
    FITS_TOPIC: accuracy.outcomes,
}


def findings(results: xr.Dataset) -> dict[str, list[str]]:
    """Sentences by topic. A figure after ± is one Monte Carlo standard error."""
    return findings_of(Review(results))


def findings_of(review: Review) -> dict[str, list[str]]:
    found = {topic: list(sentences(review)) for topic, sentences in _TOPICS.items()}
    return {topic: sentences for topic, sentences in found.items() if sentences}
