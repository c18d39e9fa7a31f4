"""The keys of an operating model's file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, create_model, model_validator

from simest.core.life_cycle import LIFE_CYCLE
from simest.core.settings import WHOLE, Settings, Whole
from simest.core.years import Years, plain_year_keys

Year = Annotated[int, Field(ge=0, le=9999), WHOLE]
Age = Annotated[int, Field(ge=1, le=60), WHOLE]


def _plain(written: Any) -> Any:
    """A copy in JSON's types, whatever Python or numpy types were given."""
    if isinstance(written, Mapping):
        return {key: _plain(value) for key, value in plain_year_keys(written).items()}
    if isinstance(written, list | tuple):
        return [_plain(value) for value in written]
    return written.tolist() if hasattr(written, "tolist") else written


#: A number or a table by year. It is checked once the span of years is known.
ByYear = Annotated[Any, BeforeValidator(_plain)]
Probability = Annotated[float, Field(ge=0, le=1, strict=True)]
Positive = Annotated[float, Field(gt=0, strict=True)]
NotNegative = Annotated[float, Field(ge=0, strict=True)]
EffortLink = Literal["odds", "coverage"]
Spread = Annotated[float, Field(ge=0, le=5, strict=True)]


_STAGES: dict[str, Any] = {name: (NotNegative, ...) for name, stage in LIFE_CYCLE.stages.items()}
_ByStage: Any = create_model("_ByStage", __base__=Settings, **_STAGES)


class Initial(_ByStage):
    """Expected mature females in the first year."""


class Pattern(Settings):
    """From `start` on, fly in the first `fly` years of each `every`."""

    start: Whole
    every: Annotated[int, Field(ge=1, le=1000), WHOLE]
    fly: Annotated[int, Field(ge=1), WHOLE] = 1

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.fly > self.every:
            raise ValueError(f"cannot fly {self.fly} years in every {self.every}")
        return self


class PregnancyTests(Settings):
    sample_size: ByYear = 0
    years: Years | None = None
    sensitivity: Probability = 1.0
    specificity: Probability = 1.0


class Strandings(Settings):
    #: A year with a rate of 0 is not monitored.
    reporting_rate: ByYear = 0
    years: Years | None = None


class SurveyDesign(Settings):
    p_adult: ByYear
    visibility: ByYear = 1
    presence: ByYear = 1
    effort: ByYear = 1
    #: What fewer flying hours do: lower the odds of detection (the default), or the coverage.
    effort_link: EffortLink | None = None
    #: Of the female calves seen, the share catalogued. Unless set, the grey-blazed ones.
    calf_share: ByYear = None
    flown: Years | None = None
    skip: Years = ()
    pattern: Pattern | None = None
    second_flight: Years = ()
    #: Seasons with one usual flight whose pairs are counted, and not matched.
    count_only: Years | None = None
    pregnancy_tests: PregnancyTests = PregnancyTests()
    strandings: Strandings = Strandings()


class Departures(Settings):
    """Ways in which real whales and catalogues differ from the estimator's model."""

    #: Lasting differences between females, as standard deviations on the logit scale.
    detection_sd: Spread = 0.0
    resting_sd: Spread = 0.0
    missed_match: Probability = 0.0
    false_match: Probability = 0.0
    #: Probability that a mother who would have rested skips her rest, if her calf dies.
    receptive_after_loss: Probability = 0.0
    #: Whales of both sexes at which longer rests stop the population's growth.
    carrying_capacity: Positive | None = None
    density_exponent: Annotated[float, Field(gt=0, le=20, strict=True)] = 2.39


class OperatingModelSettings(Settings):
    """Each key checked alone. `OperatingModel` checks them together."""

    description: str = ""
    first_year: Year
    last_year: Year
    alpha: ByYear
    beta: ByYear
    gamma: ByYear
    delta: ByYear = 0
    survival: ByYear = None
    mortality: ByYear = None
    calf_survival: Probability
    rho: Probability
    maturity_age: Annotated[float, Field(strict=True)]
    maturity_spread: Positive
    #: The first age at which a female can mature, and the age at which she must.
    maturity_ages: tuple[Age, Age] = (4, 14)
    r_star: Annotated[float, Field(ge=-1, strict=True)]
    initial: Initial
    scale: Positive = 1.0
    female_fraction: Annotated[float, Field(gt=0, le=1, strict=True)] = 0.5
    grey_blazed: Probability = 0.13
    survey: SurveyDesign
    departures: Departures = Departures()
    draws: dict[str, list[float]] = Field(default_factory=dict, repr=False)
