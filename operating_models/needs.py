"""The departures and fieldwork that cannot work with some life cycles."""

from collections.abc import Iterator, Mapping

from operating_models.by_year import Trajectory
from operating_models.life_cycle import WORST
from operating_models.noise import rivals_of
from operating_models.possible import at_risk_in_life
from operating_models.settings import Departures
from simest.core.life_cycles.cycle import YOUNG_RATES, LifeCycle

NEEDS_P_ADULT = "this acts on `p_adult`, which the life cycle's sightings do not use"
NEEDS_BIRTHS = "this concerns mothers, and the life cycle has no `births`"


def departures_refused(departures: Departures, cycle: LifeCycle) -> Iterator[tuple[str, str]]:
    """Each key that is set and cannot work, and why."""
    if departures.detection_sd and "p_adult" in cycle.unused_rates:
        yield "detection_sd", NEEDS_P_ADULT
    for key in ("carrying_capacity", "receptive_after_loss"):
        if getattr(departures, key) and not cycle.births:
            yield key, NEEDS_BIRTHS
    crowded = departures.density_rate
    if crowded != "beta" and departures.carrying_capacity is None:
        yield "density_rate", "this needs a `carrying_capacity`"
    if crowded == "calf_survival" and departures.receptive_after_loss:
        yield "density_rate", "calf survival cannot be crowded beside `receptive_after_loss`"
    acting = {"resting_sd": "beta", "carrying_capacity": crowded, "receptive_after_loss": "alpha"}
    for key, rate in acting.items():
        if not getattr(departures, key):
            continue
        moved = cycle.states_moved_by(rate)
        if not moved and rate not in ("survival", *YOUNG_RATES):
            yield key, f"this acts on `{rate}`, which the life cycle's moves do not use"
        if rate == "alpha" and not all(cycle.states[at].has_calf for at in moved):
            yield key, "this needs a life cycle in which `alpha` moves only mothers with a calf"
        # Crowding keeps a rate within the room that its rivals leave.
        rivals = rivals_of(cycle, rate) if key == "carrying_capacity" else []
        for words, probability in at_risk_in_life(cycle):
            if rate in probability.rates and not any({*it} & {*probability.rates} for it in rivals):
                verb = "raises" if WORST.get(rate, 1) else "lowers"
                yield key, f"this {verb} `{rate}`, which could make {words} impossible"


def sightings_refused(
    trajectories: Mapping[str, Trajectory], cycle: LifeCycle
) -> Iterator[tuple[str, str]]:
    for name in ("visibility", "presence"):
        if name in cycle.unused_rates and (trajectories[name].median != 1).any():
            yield name, NEEDS_P_ADULT
