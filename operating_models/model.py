"""An operating model: every setting needed to simulate whales and surveys of them."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from operating_models.inheritance import MAX_YEARS, SECTIONS, OperatingModelFiles, inline_draws
from operating_models.plan import Plan, make_plan
from operating_models.sections import (
    ByYear,
    Departures,
    Initial,
    Positive,
    Probability,
    SurveyDesign,
)
from simest.core.settings import Settings, validate

Year = Annotated[int, Field(ge=0, le=9999)]
Age = Annotated[int, Field(ge=1, le=60)]


class OperatingModel(Settings):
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

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not 0 < self.last_year - self.first_year < MAX_YEARS:
            raise ValueError(
                f"last_year: expected a span of 2 to {MAX_YEARS} years, "
                f"found {self.first_year} to {self.last_year}"
            )
        if (self.survival is None) == (self.mortality is None):
            raise ValueError("give either `survival` or `mortality`, and not both")
        if self.maturity_ages[0] > self.maturity_ages[1]:
            raise ValueError(f"maturity_ages: {list(self.maturity_ages)} runs backwards")
        _ = self.plan  # laying out the years checks everything that is given by year
        return self

    @cached_property
    def plan(self) -> Plan:
        """The settings as arrays by year, worked out once for all replicates."""
        return make_plan(self)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        vars(copy).pop("plan", None)  # it was laid out for the original
        return copy


OPERATING_MODELS = OperatingModelFiles(
    "operating model", Path(__file__).with_name("models"), SECTIONS, inline_draws
)


OperatingModelLike = OperatingModel | str | Path


def load_operating_model(name_or_path: OperatingModelLike) -> OperatingModel:
    """A shipped model by its name, or the model in a TOML file. A loaded one is given back."""
    if isinstance(name_or_path, OperatingModel):
        return name_or_path
    return validate(OperatingModel, OPERATING_MODELS.read(name_or_path), str(name_or_path))


def resolve_operating_model(table: Mapping[str, Any], beside: Path, place: str) -> OperatingModel:
    """The model in one table of a file. Paths in it are relative to the folder `beside`."""
    return validate(OperatingModel, OPERATING_MODELS.resolve(table, beside, place), place)


def vary(model: OperatingModelLike, changes: Mapping[str, Any], place: str = "") -> OperatingModel:
    """The model with some keys changed, just as a file that extends it would change them."""
    base = load_operating_model(model).model_dump(mode="json", exclude={"description"})
    merged = OPERATING_MODELS.merge(base, inline_draws(dict(changes), Path()))
    return validate(OperatingModel, merged, place)
