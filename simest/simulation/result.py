"""The verb `simulate`, and what it returns."""

from typing import TYPE_CHECKING, Any

from simest.presentation.result import Result
from simest.study import simulation

if TYPE_CHECKING:
    from simest.presentation.summary import Summary


class Replicate(Result, simulation.Replicate):
    """Simulated whales, their `catalogue`, and the true values in `truth`. Made by `simulate`."""

    def summary(self) -> "Summary[Any]":
        from simest.simulation.report.summary import ReplicateSummary

        return ReplicateSummary(self)


simulate = Replicate.returned_by(simulation.simulate)
