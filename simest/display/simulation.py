"""The public `simulate`. It stands apart from the analyses so as not to load the estimator."""

from simest.display.joining import Shown, returning
from simest.study import simulation


class Replicate(Shown, simulation.Replicate):
    """Simulated whales, their `catalogue`, and the true values in `truth`. Made by `simulate`."""


simulate = returning(Replicate, simulation.simulate)
