"""The verbs `approximate` and `calibrate`, and what they return."""

from typing import TYPE_CHECKING, Any

from simest.approximation import calibration, measures
from simest.presentation.result import Result

if TYPE_CHECKING:
    from simest.presentation.summary import Summary


class Approximation(Result, measures.Approximation):
    """Bias, standard errors and coverage from expected counts. Made by `approximate`."""

    def summary(self) -> "Summary[Any]":
        from simest.approximation.report.summary import ApproximationSummary

        return ApproximationSummary(self)


class Calibration(Result, calibration.Calibration):
    """An operating model adjusted to give the same counts as another. Made by `calibrate`."""

    def summary(self) -> "Summary[Any]":
        from simest.approximation.report.summary import CalibrationSummary

        return CalibrationSummary(self)


approximate = Approximation.returned_by(measures.approximate)
calibrate = Calibration.returned_by(calibration.calibrate)
