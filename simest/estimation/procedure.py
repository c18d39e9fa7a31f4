"""The settings of a monitoring procedure, which a study file gives. `monitoring` carries it out."""

from typing import Annotated

from pydantic import Field

from simest.core.settings import WHOLE, Settings

#: One calving cycle. In fewer years, hardly a mother is seen twice.
FEWEST_YEARS = 3


class Procedure(Settings):
    """The `monitor` table of an estimator in a study."""

    #: For scoring it: a real decline is a fall of the yearly growth rate to below this.
    growth_below: Annotated[float, Field(ge=-1, le=1, strict=True)]
    #: The most years over which an assessment pools the rates.
    window: Annotated[int, Field(ge=FEWEST_YEARS, le=200, strict=True), WHOLE] = 6
    #: Of each assessment's test.
    significance: Annotated[float, Field(gt=0, le=1, strict=True)] = 0.001
