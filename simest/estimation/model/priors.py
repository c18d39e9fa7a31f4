"""The `[priors]` table of a model file. Each prior is given by its central 95% range."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
)

from simest.core.errors import suggest
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.core.limits import shown
from simest.core.percentages import percentage_hint
from simest.core.settings import Settings, Table

Range = tuple[float, float]


def _is_a_pair(given: Any) -> Any:
    if not (isinstance(given, list | tuple) and len(given) == 2):
        raise ValueError(f"expected a 95% range, as in [0.2, 0.9], found {shown(given)}")
    return given


def _within(low: float, high: float) -> Callable[[Range], Range]:
    def check(ends: Range) -> Range:
        for end in ends:
            if not low < end < high:
                hint = percentage_hint(end, low, high) if high == 1 else ""
                raise ValueError(
                    f"expected ends above {low:g} and below {high:g}, found {end:g}{hint}"
                )
        if ends[0] >= ends[1]:
            raise ValueError(
                f"expected a lower end and then a higher one, found {list(ends)}; "
                "to hold a parameter at one value, use `fixed`"
            )
        return ends

    return check


_PAIR = BeforeValidator(_is_a_pair)
Probabilities = Annotated[Range, _PAIR, AfterValidator(_within(0, 1))]
Positives = Annotated[Range, _PAIR, AfterValidator(_within(0, 1e7))]
Spreads = Annotated[Range, _PAIR, AfterValidator(_within(0, 20))]
Numbers = Annotated[Range, _PAIR, AfterValidator(_within(-1e3, 1e3))]
Signed = Annotated[Range, _PAIR, AfterValidator(_within(-1, 1))]
_Correlation = Annotated[float, Field(ge=0, le=0.99)]
_CROWDING = (1e-4, 1e4)


class CausePriors(Settings):
    """The share of whales that each cause strikes in a median year of those in which it may act."""

    delta: Probabilities = (1e-5, 0.8)
    beta: Probabilities = (1e-5, 0.8)
    gamma: Probabilities = (1e-5, 0.8)
    survival: Probabilities = (1e-6, 0.2)
    presence: Probabilities = (1e-5, 0.8)
    visibility: Probabilities = (1e-5, 0.8)
    conception: Probabilities = (1e-5, 0.8)
    maturation: Probabilities = (1e-5, 0.8)
    extra_year: Probabilities = (1e-5, 0.8)
    #: How the logit of that share varies between years, and its correlation from one to the next.
    yearly_sd: Annotated[float, Field(gt=0, le=10)] = 1.5
    persistence: _Correlation = 0.0
    persistence_of_deaths: _Correlation = 0.0


class Priors(Settings):
    """Each is normal on the logit scale for a probability, and the log scale for a size."""

    model_config = ConfigDict(extra="allow")
    #: On the rates and stages of another life cycle than the right whale's.
    __pydantic_extra__: dict[str, Positives]

    alpha: Probabilities = RIGHT_WHALE.declared["alpha"].prior
    beta: Probabilities = RIGHT_WHALE.declared["beta"].prior
    gamma: Probabilities = RIGHT_WHALE.declared["gamma"].prior
    delta: Probabilities = RIGHT_WHALE.declared["delta"].prior
    survival: Probabilities = (0.85, 0.999)
    #: For yearly detection, these are of its median.
    p_adult: Probabilities = (0.1, 0.99)
    p_calf: Probabilities = (0.01, 0.95)
    presence: Probabilities = (0.2, 0.995)
    visibility: Probabilities = (0.2, 0.995)

    calf_survival: Probabilities = (0.4, 0.99)
    rho: Probabilities = (0.3, 0.99)
    #: Unless given, from 2 below the first of the model's `maturity_ages` to the last.
    maturity_age: Numbers | None = None
    maturity_spread: Positives = (0.4, 6.0)
    r_star: Signed = (-0.12, 0.18)
    reporting_rate: Positives = (0.003, 1.0)

    #: The first year's mothers, and its females in each other stage for each of those.
    calving: Positives = RIGHT_WHALE.stages["calving"].prior
    receptive: Positives = RIGHT_WHALE.stages["receptive"].prior
    resting: Positives = RIGHT_WHALE.stages["resting"].prior

    #: Of every random effect; and the same for rates that are free in each year, as detection is.
    sigma: Spreads = (0.08, 2.0)
    yearly_sd: Spreads = (0.08, 2.0)
    autocorrelation: Signed = (-0.8, 0.8)
    #: The change in a rate's logit at a step, and for one standard deviation of a covariate.
    step: Numbers = (-3.0, 3.0)
    slope: Numbers = (-2.0, 2.0)
    causes: CausePriors = CausePriors()
    #: At the usual exponent, all are struck at between 200 and 500,000 whales.
    crowding: Positives = _CROWDING

    @model_serializer(mode="wrap")
    def _without_unused(self, handler: SerializerFunctionWrapHandler) -> Table:
        """So that a model without that later key is stored as it always was."""
        table: Table = handler(self)
        if self.crowding == _CROWDING:
            table.pop("crowding", None)
        return table

    def on(self, name: str, cycle: LifeCycle) -> Range:
        """The range for any key. A life cycle's own stands unless the model gives another."""
        own, field = (
            cycle.declared.get(name) or cycle.stages.get(name),
            Priors.model_fields.get(name),
        )
        usual = field and field.default
        given: Any = getattr(self, name, usual)
        return own.prior if own and given == usual else given

    def check_names(self, cycle: LifeCycle) -> None:
        for name, ends in (self.model_extra or {}).items():
            if name not in (*cycle.declared, *cycle.stages):
                known = [*Priors.model_fields, *cycle.declared, *cycle.stages]
                raise ValueError(f"priors.{name}: unknown key; {suggest(name, known)}")
            try:
                _within(0, 1 if name in cycle.declared else 1e7)(ends)
            except ValueError as error:
                raise ValueError(f"priors.{name}: {error}") from None


DEFAULT_PRIORS = Priors.model_validate({})
