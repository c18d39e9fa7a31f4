"""An estimation model, as a model file describes it: its yearly rates and its penalties."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from simest.core.errors import InputError, suggest
from simest.core.kinds import MODEL
from simest.core.limits import shown
from simest.core.percentages import Doubt, growth_doubts, percentage_hint, warn_of
from simest.core.settings import WHOLE, Settings, SettingsFiles, Table, validate
from simest.core.tables import plain_table
from simest.core.years import Years, YearSet, plain_year_keys, select_years, split_name
from simest.variables import LIFE_CYCLE_RATES, RATES, SINGLE

Probability = Annotated[float, Field(ge=0, le=1)]

#: Parameters with one value, and the range in which each is estimated or may be fixed.
BOUNDS = {
    "calf_survival": (0.0, 1.0),
    "rho": (0.0, 1.0),
    "maturity_age": (-10.0, 60.0),
    "maturity_spread": (0.05, 50.0),
    "r_star": (-1.0, 5.0),
    "reporting_rate": (0.0, 10.0),
}
MODIFIER_BOUNDS = {"slope": (-1e9, 1e9), "sigma": (0.0, 5.0), "autocorrelation": (-0.99, 0.99)}
STAGES = ("calving", "receptive", "resting")
PENALTIES = ("early_penalty", "late_penalty")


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
    #: By year. In a file: the path of a CSV file, with `column` if it has several.
    covariate: Annotated[dict[str, float], BeforeValidator(plain_year_keys)] | None = None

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


def _can_be_squared(sd: float) -> float:
    if sd > 1e150:
        raise ValueError(f"expected at most 1e150, found {sd:g}")
    return sd


StandardDeviation = Annotated[float, Field(gt=0), AfterValidator(_can_be_squared)]


class SightingPenalty(Settings):
    """Draws P^A in `years` towards its mean in the `reference` years."""

    years: Years
    reference: Years
    weight: Annotated[float, Field(ge=0)] = 1.0
    #: A fixed standard deviation, in place of that of the reference estimates.
    spread: StandardDeviation | None = None
    #: The least that the estimated standard deviation is allowed to be.
    floor: StandardDeviation = 0.01


class NormalPenalty(Settings):
    mean: float
    sd: Annotated[float, Field(gt=0)]


class Model(Settings):
    """An estimation model: the form of each yearly rate, the fixed values and the penalties.

    Its attributes are the keys of a model file, which docs/model-files.md lists. It is frozen: make
    one with `load_model`, and vary it with `changed`.

    Example:
        >>> import simest
        >>> simest.load_model("delta").late_penalty.weight
        1.0
    """

    description: str = ""

    alpha: Rate = Rate()
    beta: Rate = Rate()
    gamma: Rate = Rate()
    delta: Rate = Rate(fixed=0)
    survival: Rate = Rate()
    p_adult: Rate = Rate(free="first to last")
    p_calf: Rate = Rate(free="first to last")
    presence: Rate = Rate(fixed=1)
    visibility: Rate = Rate(fixed=1)

    early_penalty: SightingPenalty | None = None
    late_penalty: SightingPenalty | None = None
    #: Values, and normal penalties, for parameters named as in the output: "rho", "delta[2015]".
    fixed: dict[str, float] = Field(default_factory=dict)
    penalties: dict[str, NormalPenalty] = Field(default_factory=dict)

    #: "stable" gives the first year the stages and ages of steady growth at that year's rates.
    initial: Literal["free", "stable"] | None = None
    recruit_split: Literal["consistent", "as_printed"] = "consistent"
    female_fraction: Annotated[float, Field(gt=0, le=1)] = 0.5
    maturity_ages: tuple[
        Annotated[int, Field(ge=1), WHOLE], Annotated[int, Field(le=60), WHOLE]
    ] = (4, 14)

    @model_validator(mode="after")
    def _check_names_and_values(self) -> Self:
        if self.maturity_ages[0] > self.maturity_ages[1]:
            raise ValueError("maturity_ages: the first age is above the last")
        for name, penalty in self.penalties.items():
            _check_within(
                f"penalties.{name}.mean", name, penalty.mean, self._range_of("penalties", name)
            )
        for name, value in self.fixed.items():
            _check_within(f"fixed.{name}", name, value, self._range_of("fixed", name))
        return self

    def _range_of(self, section: str, name: str) -> tuple[float, float]:
        singles = BOUNDS | {
            modifier: MODIFIER_BOUNDS[modifier.partition("_")[0]] for modifier in self.modifiers()
        }
        stem, years = split_name(name)
        if years is None and stem in singles:
            return singles[stem]
        if stem in RATES:
            return 0.0, 1.0
        if stem in STAGES:
            return 0.0, 1e9
        cause = suggest(stem, [*singles, *RATES, *STAGES])
        raise ValueError(f"{section}.{name}: not a parameter of this model; {cause}")

    @property
    def first_calving_age(self) -> int:
        return self.maturity_ages[0] + 2

    def rate(self, name: str) -> Rate:
        return getattr(self, name)

    def modifiers(self) -> list[str]:
        """The names of the slopes, σs and autocorrelations that this model has."""
        return [
            f"{kind}_{name}"
            for name in RATES
            for kind, present in (
                ("slope", self.rate(name).has_slope),
                ("sigma", self.rate(name).random is not None),
                ("autocorrelation", self.rate(name).random == "ar1"),
            )
            if present
        ]

    def parameter_names(self) -> tuple[str, ...]:
        """The single quantities that its fits report. Those that do not apply are NaN."""
        return tuple(dict.fromkeys([*SINGLE, *self.modifiers(), "reporting_rate"]))

    def fixing(self, values: Mapping[str, float]) -> Self:
        return self.changed(fixed=self.fixed | dict(values))

    def changed(self, **keys: Any) -> Self:
        """A copy with some keys given as they would be in a model file.

        Args:
            keys: Keys of a model file, with a dict for each table.

        Returns:
            A new Model.

        Example:
            >>> import simest
            >>> model = simest.load_model("delta").changed(late_penalty={"weight": 8})
            >>> model.late_penalty.weight
            8.0
        """
        model = self.amended(plain_table(keys, "model"))
        known = set(self.doubts())
        warn_of((doubt for doubt in model.doubts() if doubt not in known), "")
        return model

    def amended(self, keys: Mapping[str, Any]) -> Self:
        """As `changed`, with no warnings: for values that no user wrote."""
        return validate(type(self), MODELS.merge(self.model_dump(), keys), "model")

    def doubts(self) -> Iterator[Doubt]:
        """The values that are possible, but look like percentages."""
        values = [(f"fixed.{name}", name, value) for name, value in self.fixed.items()]
        values += [(f"penalties.{name}.mean", name, p.mean) for name, p in self.penalties.items()]
        for key, name, value in values:
            if name == "r_star":
                yield from growth_doubts(key, value)
            elif name == "reporting_rate" and value > 1:
                yield Doubt(key, value, f"{value:g} strandings for each female's death")
        spreads = {
            f"penalties.{name}.sd": penalty.sd
            for name, penalty in self.penalties.items()
            if _is_fraction(name)
        }
        for name in PENALTIES:
            if penalty := getattr(self, name):
                spreads |= {f"{name}.spread": penalty.spread or 0, f"{name}.floor": penalty.floor}
        for key, sd in spreads.items():
            if sd > 1:
                yield Doubt(key, sd, "a standard deviation too wide to have any effect")

    def check_span(self, first: int, last: int) -> None:
        """Raise an InputError if the model cannot apply to these years."""
        for name in RATES:
            rate = self.rate(name)
            for key in ("steps", "free", "shared"):
                years_in_span(f"{name}.{key}", getattr(rate, key), first, last)
            if rate.covariate is not None:
                # The last year's life-cycle rates lead beyond the data.
                needed = range(first, last + (name not in LIFE_CYCLE_RATES))
                if missing := [year for year in needed if str(year) not in rate.covariate]:
                    raise InputError(f"{name}.covariate: no value for {missing[0]}")
        for name in PENALTIES:
            if (penalty := getattr(self, name)) and penalty.weight > 0:
                advice = f"; change its years, or turn it off with {name}.weight = 0"
                for key in ("years", "reference"):
                    years_in_span(f"{name}.{key}", getattr(penalty, key), first, last, advice)
        for section, names in (("fixed", self.fixed), ("penalties", self.penalties)):
            for name in names:
                stem, years = split_name(name)
                named = years_in_span(f"{section}.{name}", years or "first", first, last)
                if stem in STAGES and named != [first]:
                    raise InputError(f"{section}.{name}: only {stem}[{first}] is a parameter")


def _is_fraction(name: str) -> bool:
    """Whether people also state this parameter as a percentage."""
    stem = split_name(name)[0]
    fractions = (*RATES, "calf_survival", "rho", "r_star", "reporting_rate")
    return stem in fractions or stem.startswith("autocorrelation_")


def range_problem(name: str, value: float, low: float, high: float) -> str:
    """What to say of a parameter's value that is out of range."""
    hint = percentage_hint(value, low, high) if _is_fraction(name) else ""
    return f"expected {low:g} to {high:g}, found {value:g}{hint}"


def _check_within(key: str, name: str, value: float, limits: tuple[float, float]) -> None:
    if not limits[0] <= value <= limits[1]:
        raise ValueError(f"{key}: {range_problem(name, value, *limits)}")


def years_in_span(key: str, years: YearSet, first: int, last: int, advice: str = "") -> list[int]:
    try:
        return select_years(years, first, last)
    except ValueError as error:
        raise InputError(f"{key}: {error}{advice}") from None


def _read_covariates(table: Table, beside: Path) -> Table:
    """Puts each covariate's values in place of its file, so that the model stands alone."""
    for name in RATES:
        rate = table.get(name)
        if isinstance(rate, dict) and isinstance(rate.get("covariate"), str):
            from simest.catalogue.io.yearly import read_yearly_column  # pandas is slow to import

            rate = table[name] = dict(rate)
            values = read_yearly_column(beside / rate["covariate"], rate.pop("column", None))
            rate["covariate"] = {str(year): value for year, value in values.items()}
    return table


MODELS = SettingsFiles(
    MODEL,
    sections=(*PENALTIES, "fixed", "penalties"),
    anchor=_read_covariates,
)


def load_model(model: Model | str | Path) -> Model:
    """Read an estimation model.

    Args:
        model: A shipped name, the path of a model file, or a Model to give back.

    Returns:
        The Model, with everything that it extends.

    Example:
        >>> import simest
        >>> simest.load_model("beta").beta.random
        'independent'
    """
    if isinstance(model, Model):
        return model
    loaded = validate(Model, MODELS.read(model), str(model))
    warn_of(loaded.doubts(), str(model))
    return loaded


def resolve_model(table: Mapping[str, Any], beside: Path, place: str) -> Model:
    """A model from a table in a study file."""
    return validate(Model, MODELS.resolve(table, beside, place), place)
