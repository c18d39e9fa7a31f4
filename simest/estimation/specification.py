"""The ways in which a model may describe a yearly rate, and its penalties."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from simest.core.settings import Settings
from simest.core.years import Years

Probability = Annotated[float, Field(ge=0, le=1)]


class Rate(Settings):
    """One yearly rate. With no keys it is a single estimate for all years.

    Shorthand: a number fixes it, and "constant", "free", "random" and "ar1" name its form.
    """

    #: Its value in the years that are not `free`. Estimated if left out.
    fixed: Probability | None = None
    #: Years from which a new estimate takes over.
    steps: Years = ()
    #: Years that each have an estimate of their own.
    free: Years = ()
    #: Years that share one estimate of their own.
    shared: Years = ()
    random: Literal["independent", "ar1"] | None = None
    #: The number of final years with no random effect. By default 2, or 0 for a survey's rates.
    hold_last: Annotated[int, Field(ge=0)] | None = None
    #: By year. In a file: the path of a CSV file, with `column` if it has several.
    covariate: dict[str, float] | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        if isinstance(given, int | float) and not isinstance(given, bool):
            return {"fixed": given}
        if isinstance(given, dict | Rate):
            return given
        forms = {
            "constant": {},
            "free": {"free": "first to last"},
            "random": {"random": "independent"},
            "ar1": {"random": "ar1"},
        }
        if not isinstance(given, str) or given not in forms:
            raise ValueError(f"expected a number, a table or one of {list(forms)}, found {given!r}")
        return forms[given]

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        shifted = self.random is not None or self.covariate is not None
        if self.fixed is not None and self.steps:
            raise ValueError("a fixed rate cannot have steps; give `shared` or `free` years")
        if self.fixed is not None and shifted and not self.shared:
            raise ValueError(
                "a random effect or covariate needs an estimated level: "
                "remove `fixed`, or give the years it applies to as `shared`"
            )
        if self.hold_last is not None and self.random is None:
            raise ValueError("`hold_last` applies only with `random`")
        return self

    @property
    def is_estimated(self) -> bool:
        return bool(self.fixed is None or self.free or self.shared)


class SightingPenalty(Settings):
    """Draws P^A in `years` towards its mean in the `reference` years."""

    years: Years
    reference: Years
    weight: Annotated[float, Field(ge=0)] = 1.0
    #: A fixed standard deviation, in place of that of the reference estimates.
    spread: Annotated[float, Field(gt=0)] | None = None
    #: The least that the estimated standard deviation is allowed to be.
    floor: Annotated[float, Field(gt=0)] = 0.01


class NormalPenalty(Settings):
    mean: float
    sd: Annotated[float, Field(gt=0)]
