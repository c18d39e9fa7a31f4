"""The form of one yearly rate."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from simest.core.limits import shown
from simest.core.percentages import percentage_hint
from simest.core.settings import WHOLE, Settings, Table
from simest.core.years import Years, plain_year_keys

Probability = Annotated[float, Field(ge=0, le=1)]
Lag = Annotated[int, Field(ge=0, le=100), WHOLE]
ByYear = Annotated[dict[str, float], BeforeValidator(plain_year_keys)]

#: The keys of a rate that hold years.
RATE_YEARS = ("steps", "free", "shared", "trend")


class Covariate(Settings):
    """One of a rate's named covariates."""

    #: The rate in year y follows the value in year y − lag.
    lag: Lag = 0
    #: By year. They are given as a `file`, with `column` if that has several; or left to the data.
    values: ByYear | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_file_was_read(cls, given: Any) -> Any:
        if isinstance(given, dict):
            if "file" in given and "values" in given:
                raise ValueError("give `file` or `values`, and not both")
            if "file" in given:
                raise ValueError(
                    "`file` must be the path of one table, or a data frame, and `column` one of "
                    "its headings"
                )
            if "column" in given:
                raise ValueError("`column` applies only with a `file`")
        return given


class Slope(NamedTuple):
    """One term of a rate's logit that is a straight line: in a covariate, or in the year."""

    #: Of its parameter, such as "slope_beta_climate"; and of its key in the model.
    name: str
    key: str
    #: None for a trend.
    covariate: Covariate | None
    #: The covariate's name, if it has one.
    label: str = ""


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
    covariate: ByYear | None = None
    lag: Lag = 0
    #: Any number more, by name. Shorthand: a list of the names.
    covariates: dict[str, Covariate] = Field(default_factory=dict)

    @model_serializer(mode="wrap")
    def _without_unused(self, handler: SerializerFunctionWrapHandler) -> Table:
        """So that a model without the later keys is stored as it always was."""
        return {k: it for k, it in handler(self).items() if it or k not in ("lag", "covariates")}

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

    @field_validator("covariates", mode="before")
    @classmethod
    def _expand_names(cls, given: Any) -> Any:
        given = [given] if isinstance(given, str) else given
        if isinstance(given, list | tuple) and all(isinstance(name, str) for name in given):
            given = {name: {} for name in given}
        for name in given if isinstance(given, Mapping) else ():
            if not (isinstance(name, str) and name.isascii() and name.isidentifier()):
                raise ValueError(f"expected a name of letters, digits and _, found {shown(name)}")
        return given

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        shifted = self.random is not None or self.has_slope
        if self.lag and self.covariate is None:
            raise ValueError("`lag` applies only with `covariate`; `covariates` have their own")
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
        return self.trend is not None or self.covariate is not None or bool(self.covariates)

    def slopes(self, name: str) -> list[Slope]:
        """Those of the rate with that name, in the order of the parameter vector."""
        found = []
        if self.covariate is not None:
            own = Covariate.model_construct(lag=self.lag, values=self.covariate)
            found.append(Slope(f"slope_{name}", f"{name}.covariate", own))
        if self.trend is not None:
            found.append(Slope(f"{'trend' if found else 'slope'}_{name}", f"{name}.trend", None))
        for label, own in self.covariates.items():
            found.append(Slope(f"slope_{name}_{label}", f"{name}.covariates.{label}", own, label))
        return found

    @property
    def is_estimated(self) -> bool:
        return bool(self.fixed is None or self.free or self.shared)


def _check_covariate_was_read(rate: Table) -> None:
    """Says why `with_files_read` left it alone, now that the message can name the place."""
    covariate, column = rate.get("covariate"), rate.get("column")
    if not isinstance(column, str | None):
        raise ValueError(
            f"a rate has one covariate, so `column` must be one heading; found {shown(column)}. "
            "For several, name each in `covariates`"
        )
    if not isinstance(covariate, Mapping | None):
        raise ValueError(
            "`covariate` must be the path of one table, or a data frame, with a year column; "
            f"found {shown(covariate)}"
        )
    if column is not None:
        raise ValueError("`column` applies only to a `covariate` that is a file or a data frame")
