"""Which causes act in a replicate, so that a test's false alarms can be told from its power."""

from operating_models.model import OperatingModel
from operating_models.rates import Rates
from simest.variables import CAUSES


def true_changes(model: OperatingModel, rates: Rates) -> dict[str, float]:
    """For each cause, the most by which its rate is worse than in the first year, noise aside."""
    medians = {name: trajectory.median for name, trajectory in rates.trajectories.items()}
    # A reference set draws each year's p_adult as ordinary variation, so the stated one is used.
    p_adult = model.resolved.trajectories["p_adult"].median
    medians["visibility"] = medians["visibility"] * medians["presence"] * p_adult
    changes = {}
    for name, cause in CAUSES.items():
        rate = medians[cause.rate]
        usual = 0.0 if name == "delta" else rate[0]  # the test is of any early abortions
        changes[f"change_{name}"] = float(((rate - usual) * (1 if cause.rises else -1)).max())
    if model.departures.carrying_capacity:  # crowding lengthens rests, by an amount that varies
        changes["change_beta"] = max(
            changes["change_beta"], model.resolved.density_dependence.strength
        )
    return changes
