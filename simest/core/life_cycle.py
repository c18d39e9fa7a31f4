"""The right whale's life cycle, for the code that does not yet follow a model's own."""

from types import SimpleNamespace
from typing import Any

from simest.core.life_cycles.files import RIGHT_WHALE

LIFE_CYCLE: Any = SimpleNamespace(
    stages=RIGHT_WHALE.stages,
    rates=RIGHT_WHALE.declared,
    moves=RIGHT_WHALE.moves,
    birth_stage="calving",
    recruit_stage="receptive",
    pregnant_stages=("receptive",),
    mothers=0,
    recruits=1,
    least_interval=2,
    years_to_first_calf=2,
    newly_mature=RIGHT_WHALE.newly_mature,
    stages_moved_by=RIGHT_WHALE.states_moved_by,
)
STAGES = tuple(RIGHT_WHALE.stages)
LifeCycle = Any
