"""The keys of an operating model's file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_serializer,
    model_validator,
)

from operating_models.covariates import Covariate
from operating_models.keys import fitted_to_life_cycle, is_by_year, young_rates
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE, Declared, life_cycle_of
from simest.core.settings import WHOLE, Settings, Table, Whole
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
CrowdedRate = Literal[
    "beta", "gamma", "delta", "survival", "calf_survival", "conception", "maturation"
]
Spread = Annotated[float, Field(ge=0, le=5, strict=True)]


def _unless_by_year(written: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    return _plain(written) if is_by_year(written) else handler(written)


#: A single value, or else a table or a list by year.
SingleOrByYear = Annotated[
    Probability | None, WrapValidator(_unless_by_year), PlainSerializer(_plain, return_type=Any)
]


class Initial(Settings):
    """Expected mature females in the first year, by stage or total."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, NotNegative]

    #: Whether one number sets them all, and r*, as in steady growth at the first year's rates.
    stable: Annotated[bool, Field(strict=True)] = False

    @property
    def numbers(self) -> dict[str, float]:
        return dict(self.model_extra or {})

    @model_serializer(mode="wrap")
    def _as_written(self, handler: SerializerFunctionWrapHandler) -> Table:
        return {key: it for key, it in handler(self).items() if key != "stable" or it}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        if state["__pydantic_extra__"] is None:  # saved when the stages were fields
            state = state | {"__dict__": {}, "__pydantic_extra__": state["__dict__"]}
        super().__setstate__(state)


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
    model_config = ConfigDict(extra="allow")
    #: The life cycle's `sighting_rates`.
    __pydantic_extra__: dict[str, ByYear]

    p_adult: ByYear = None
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
    #: Whales of both sexes at which crowding stops the population's growth.
    carrying_capacity: Positive | None = None
    density_exponent: Annotated[float, Field(gt=0, le=20, strict=True)] = 2.39
    density_rate: CrowdedRate = "beta"


class OperatingModelSettings(Settings):
    """Each key checked alone. `OperatingModel` checks them together."""

    model_config = ConfigDict(extra="allow")
    #: The rates of its life cycle that are not among the keys below.
    __pydantic_extra__: dict[str, ByYear]

    description: str = ""
    life_cycle: Declared = None
    first_year: Year
    last_year: Year
    # The life cycle decides which of those that may be None are required.
    alpha: ByYear = None
    beta: ByYear = None
    gamma: ByYear = None
    delta: ByYear = 0
    survival: ByYear = None
    mortality: ByYear = None
    calf_survival: SingleOrByYear = None
    rho: Probability | None = None
    maturity_age: Annotated[float, Field(strict=True)] | None = None
    maturity_spread: Positive | None = None
    #: The first age at which a female can mature, and the age at which she must.
    maturity_ages: tuple[Age, Age] = (4, 14)
    r_star: Annotated[float, Field(ge=-1, strict=True)] | None = None
    initial: Initial
    scale: Positive = 1.0
    female_fraction: Annotated[float, Field(gt=0, le=1, strict=True)] = 0.5
    grey_blazed: Probability = 0.13
    #: Mature females that people kill between each year's survey and the next.
    removals: ByYear = 0
    covariates: dict[str, Covariate] = Field(default_factory=dict)
    survey: SurveyDesign
    departures: Departures = Departures()
    draws: dict[str, list[float]] = Field(default_factory=dict, repr=False)

    @model_validator(mode="before")
    @classmethod
    def _with_its_life_cycle(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        return fitted_to_life_cycle(given, cls.model_fields, SurveyDesign.model_fields)

    @model_serializer(mode="wrap")
    def _with_own_keys(
        self, handler: SerializerFunctionWrapHandler, info: SerializationInfo
    ) -> Table:
        """With the default life cycle, just the keys that earlier releases stored."""
        table = handler(self)
        if self.life_cycle is None:
            table.pop("life_cycle", None)
            return table
        if info.exclude_defaults and not (info.include or info.exclude):
            table.setdefault("delta", self.delta)  # 0 need not be this life cycle's default
        lacking = RIGHT_WHALE.declared.keys() - set(self.cycle.life_cycle_rates)
        return {key: value for key, value in table.items() if key not in lacking}

    @property
    def cycle(self) -> LifeCycle:
        """Its life cycle, laid out, with calf survival and maturation if it gives them by year."""
        maturation = self.written("maturation")
        young = young_rates(self.calf_survival, maturation, self.draws, self.departures)
        return life_cycle_of(self.life_cycle, young)

    def written(self, key: str) -> Any:
        """The value of a key such as `beta` or `survey.lone`, or None."""
        home = self.survey if key.startswith("survey.") else self
        name, extra = key.removeprefix("survey."), home.model_extra or {}
        return vars(home)[name] if name in type(home).model_fields else extra.get(name)
