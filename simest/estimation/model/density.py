"""Density dependence, as a model file gives it."""

from typing import Annotated, Any

from pydantic import Field, field_validator, model_validator

from simest.core.errors import suggest
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.settings import Settings

#: The rates that crowding can act on, and the value of each for a female whom it strikes.
WORST = dict.fromkeys(("beta", "gamma", "delta"), 1.0) | dict.fromkeys(
    ("survival", "calf_survival", "conception", "maturation"), 0.0
)
#: The parameter `crowding` is the share struck among so many whales of both sexes. A size that no
#: data set lets it mean the same in every fit.
REFERENCE_WHALES = 10_000


class DensityDependence(Settings):
    """Shorthand: just the rate's name."""

    rate: str = "beta"
    exponent: Annotated[float, Field(gt=0, le=20)] = 2.39

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"rate": given}
        if not isinstance(given, dict | DensityDependence):
            raise ValueError('expected the name of a rate, such as "beta", or a table')
        return given

    @field_validator("rate")
    @classmethod
    def _check_rate(cls, rate: str) -> str:
        if rate not in WORST:
            raise ValueError(f"crowding cannot act on '{rate}'; {suggest(rate, WORST)}")
        return rate

    def rivals(self, cycle: LifeCycle) -> list[str]:
        """A rate such as δ can rise only into the room that these leave."""
        groups = ({*earlier, rate} for rate, earlier in cycle.competing.items())
        found = {name for group in groups if self.rate in group for name in group} - {self.rate}
        return [name for name in cycle.rates if name in found and WORST[self.rate]]

    def check_suits(self, cycle: LifeCycle) -> None:
        if self.rate not in cycle.life_cycle_rates:
            raise ValueError(f"density_dependence: the life cycle has no rate '{self.rate}'")
        if any(self.rate in (*it.class_share.rates, *it.seen.rates) for it in cycle.states):
            raise ValueError(
                f"density_dependence: in this life cycle, '{self.rate}' also sets a class's share "
                "or a sighting, which crowding must not change"
            )
