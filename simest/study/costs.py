"""What fieldwork costs, at prices that the user sets."""

from typing import Annotated

from pydantic import Field

from simest.core.array_types import Flags, Floats
from simest.core.settings import Settings

Price = Annotated[float, Field(ge=0, strict=True)]


class Costs(Settings):
    """In any one currency. With no keys, a cost is a number of usual surveys."""

    unit: str = ""
    #: The length of one flight along the coast at the usual effort.
    usual_hours: Annotated[float, Field(gt=0, strict=True)] = 1.0
    per_hour: Price = 1.0
    per_flight: Price = 0.0
    per_sample: Price = 0.0
    per_calf_year: Price = 0.0
    per_stranding_year: Price = 0.0

    def total(
        self,
        effort: Floats,
        second_flight: Floats,
        tested: Floats,
        strandings_counted: Flags,
        calf_share: float | None,
        grey_blazed: float,
    ) -> Floats:
        """Summed over years, the last axis. Calves beyond the grey-blazed ones cost extra."""
        flown, more_calves = effort > 0, (calf_share or 0) > grey_blazed
        one_flight = self.per_flight + self.per_hour * self.usual_hours * effort
        season = one_flight * (1 + second_flight) + self.per_sample * tested
        season = season + self.per_calf_year * more_calves
        return (flown * season + self.per_stranding_year * strandings_counted).sum(axis=-1)
