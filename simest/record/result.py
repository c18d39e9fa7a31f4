"""The verbs `plausibility` and `condition`, and what they return."""

from typing import TYPE_CHECKING, Any

from simest.presentation.result import Result
from simest.record import plausibility as comparison
from simest.record import reference_set

if TYPE_CHECKING:
    from simest.presentation.summary import Summary


class Plausibility(Result, comparison.Plausibility):
    """Where a published record falls among simulated catalogues. Made by `plausibility`."""

    def summary(self) -> "Summary[Any]":
        from simest.record.report.plausibility import PlausibilitySummary

        return PlausibilitySummary(self)


class ReferenceSet(Result, reference_set.ReferenceSet):
    """Operating models conditioned on a published record. Made by `condition`."""

    def summary(self) -> "Summary[Any]":
        from simest.record.report.reference_set import ReferenceSetSummary

        return ReferenceSetSummary(self)


plausibility = Plausibility.returned_by(comparison.plausibility)
condition = ReferenceSet.returned_by(reference_set.condition)
