"""The form of one yearly rate."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from simest.core.limits import shown
from simest.core.percentages import percentage_hint
from simest.core.settings import WHOLE, Settings, Table
from simest.core.years import Years, plain_year_keys

Probability = Annotated[float, Field(ge=0, le=1)]

#: The keys of a rate that hold years.
RATE_YEARS = ("steps", "free", "shared", "trend")


class Rate(Settings):
    """One yearly rate. With no keys it is a single estimate for all years.

    Shorthand: a number fixes it, and "constant", "free", "trend", "random", "ar1" and "walk" name
    its form.
    """

    #: Its value in the years that are not `free`. Estimated if left out.
    fixed: Probability | None = None
    #: Years from which a new estimate takes over.
    steps: Years = ()
    #: Years that each have an estimate of their own.
    free: Years = ()
    #: Years that share one estimate of their own.
    shared: Years = ()
    #: Years over which its logit is a straight line. It is level before and after them.
    trend: Years | None = None
    random: Literal["independent", "ar1", "walk"] | None = None
    #: The number of final years with no random effect. By default 2, or 0 for a survey's rates.
    hold_last: Annotated[int, Field(ge=0), WHOLE] | None = None
    #: By year. It is given as a table's path or a DataFrame, with `column` if that has several.
    covariate: Annotated[dict[str, float], BeforeValidator(plain_year_keys)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        if isinstance(given, int | float) and not isinstance(given, bool):
            return {"fixed": given}
        if isinstance(given, dict):
            _check_covariate_was_read(given)
        if isinstance(given, dict | Rate):
            return given
        forms = {
            "constant": {},
            "free": {"free": "first to last"},
            "trend": {"trend": "first to last"},
            "random": {"random": "independent"},
            "ar1": {"random": "ar1"},
            "walk": {"random": "walk"},
        }
        if not isinstance(given, str) or given not in forms:
            raise ValueError(
                f"expected a number, a table or one of {list(forms)}, "
                f"found {shown(given)}{percentage_hint(given, 0, 1)}"
            )
        return forms[given]

    @field_validator("trend", mode="before")
    @classmethod
    def _expand_trend(cls, given: Any) -> Any:
        return ("first to last" if given else None) if isinstance(given, bool) else given

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        shifted = self.random is not None or self.has_slope
        if self.trend is not None and self.covariate is not None:
            raise ValueError("a rate has one slope; give `trend` or `covariate`, and not both")
        if self.fixed is not None and self.steps:
            raise ValueError("a fixed rate cannot have steps; give `shared` or `free` years")
        if self.fixed is not None and shifted and not self.shared:
            raise ValueError(
                "a trend, random effect or covariate needs an estimated level: "
                "remove `fixed`, or give the years it applies to as `shared`"
            )
        if self.hold_last is not None and self.random is None:
            raise ValueError("`hold_last` applies only with `random`")
        return self

    @property
    def has_slope(self) -> bool:
        return self.trend is not None or self.covariate is not None

    @property
    def is_estimated(self) -> bool:
        return bool(self.fixed is None or self.free or self.shared)


def _check_covariate_was_read(rate: Table) -> None:
    """Says why `with_files_read` left it alone, now that the message can name the place."""
    covariate, column = rate.get("covariate"), rate.get("column")
    if not isinstance(column, str | None):
        raise ValueError(
            f"a rate has one covariate, so `column` must be one heading; found {shown(column)}"
        )
    if not isinstance(covariate, Mapping | None):
        raise ValueError(
            "`covariate` must be the path of one table, or a data frame, with a year column; "
            f"found {shown(covariate)}"
        )
    if column is not None:
        raise ValueError("`column` applies only to a `covariate` that is a file or a data frame")
