"""An estimation model, as a model file describes it: its yearly rates and its penalties."""

import math
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    AliasChoices,
    BeforeValidator,
    Field,
    PrivateAttr,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from simest.core.errors import InputError, suggest
from simest.core.kinds import MODEL, misplaced_key
from simest.core.life_cycle import LIFE_CYCLE, STAGES
from simest.core.limits import int_if_whole, shown
from simest.core.percentages import Doubt, growth_doubts, percentage_hint, warn_of
from simest.core.settings import WHOLE, Settings, SettingsFiles, Table, validate
from simest.core.tables import plain_table
from simest.core.years import (
    Years,
    YearSet,
    counts_from_change,
    plain_year_keys,
    plain_years,
    select_years,
    split_name,
    with_change_year,
)
from simest.estimation.prior_settings import Priors
from simest.formatting import year_ranges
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
PENALTIES = ("early_penalty", "late_penalty")
#: When South Africa's calving counts fell.
USUAL_CHANGE_YEAR = 2014

#: The tables whose keys name parameters; and, for the other tables, the keys that hold years.
_BY_PARAMETER = ("fixed", "penalties")
_RATE_YEARS = ("steps", "free", "shared", "trend")
_YEAR_KEYS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((*RATES, "mortality"), _RATE_YEARS),
    **dict.fromkeys(PENALTIES, ("years", "reference")),
}
#: What a stable start derives from the first year's rates.
_FROM_STEADY_GROWTH = ("r_star", *(it for it in STAGES if it != LIFE_CYCLE.birth_stage))
_OTHER_SCALE = {"survival": "mortality", "mortality": "survival"}
_FLOAT = TypeAdapter(float)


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
    """Says why `_read_covariates` left it alone, now that the message can name the place."""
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


class FieldCountSettings(Settings):
    """How a count of pairs made before matching relates to the mothers that matching will find."""

    #: Pairs counted for each one catalogued. Unless given, that of the years with both, or else 1.
    ratio: Annotated[float, Field(gt=0, le=100)] | None = None
    #: How far detection and duplicates vary between seasons, as a coefficient of variation.
    cv: Annotated[float, Field(ge=0.001, le=5)] = 0.2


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
    #: What `change` stood for where years were written as "change+1". They are numbers by now, so a
    #: stored model needs no more, and two models with the same years compare as equal.
    change_year: int | None = Field(default=None, exclude=True)

    alpha: Rate = Rate()
    beta: Rate = Rate()
    gamma: Rate = Rate()
    delta: Rate = Rate(fixed=0)
    survival: Rate = Field(default=Rate(), validation_alias=AliasChoices("survival", "mortality"))
    p_adult: Rate = Rate(free="first to last")
    p_calf: Rate = Rate(free="first to last")
    presence: Rate = Rate(fixed=1)
    visibility: Rate = Rate(fixed=1)

    early_penalty: SightingPenalty | None = None
    late_penalty: SightingPenalty | None = None
    #: Values, and normal penalties, for parameters named as in the output: "rho", "delta[2015]".
    fixed: dict[str, float] = Field(default_factory=dict)
    penalties: dict[str, NormalPenalty] = Field(default_factory=dict)

    # These three are None unless set, so that a model stored without them is still the same model.
    #: What fewer flying hours do: lower the odds of detection (the default), or the coverage.
    effort_link: Literal["odds", "coverage"] | None = None
    field_count: FieldCountSettings | None = None
    #: For a posterior alone.
    priors: Priors | None = None

    #: "stable" gives the first year the stages and ages of steady growth at that year's rates.
    initial: Literal["free", "stable"] | None = None
    recruit_split: Literal["consistent", "as_printed"] = "consistent"
    female_fraction: Annotated[float, Field(gt=0, le=1)] = 0.5
    maturity_ages: tuple[
        Annotated[int, Field(ge=1), WHOLE], Annotated[int, Field(le=60), WHOLE]
    ] = (4, 14)

    #: The years that count from the change, as they were written, by table and key.
    _relative: dict[tuple[str, str], Any] = PrivateAttr(default_factory=dict)
    _mortality_doubts: tuple[Doubt, ...] = PrivateAttr(default=())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.model_dump() == other.model_dump()

    @model_validator(mode="wrap")
    @classmethod
    def _from_written(cls, given: Any, handler: ValidatorFunctionWrapHandler) -> Self:
        if not isinstance(given, Mapping):
            return handler(given)
        if mistake := misplaced_key(given, MODEL):
            raise ValueError(mistake)
        table = {key: dict(it) if isinstance(it, Mapping) else it for key, it in given.items()}
        doubts = _mortality_to_survival(table)
        relative = _fill_in_change_year(table)
        model = handler(table)
        model._relative, model._mortality_doubts = relative, doubts  # noqa: SLF001 - its own
        return model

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
        if self.initial == "stable" and stem in _FROM_STEADY_GROWTH:
            raise ValueError(
                f'{section}.{name}: with initial = "stable", {stem} follows from the first '
                'year\'s rates; leave it out, or set initial = "free"'
            )
        if stem in (f"autocorrelation_{it}" for it in RATES if self.rate(it).random == "walk"):
            raise ValueError(
                f'{section}.{name}: a walk has no autocorrelation; for one, use random = "ar1"'
            )
        if years is None and stem in singles:
            return singles[stem]
        if stem in RATES:
            return 0.0, 1.0
        if stem in STAGES:
            return 0.0, 1e9
        cause = suggest(stem, [*singles, *RATES, "mortality", *STAGES])
        raise ValueError(f"{section}.{name}: not a parameter of this model; {cause}")

    @property
    def first_calving_age(self) -> int:
        return self.maturity_ages[0] + LIFE_CYCLE.years_to_first_calf

    @property
    def follows_change_year(self) -> bool:
        """Whether any of its years count from the change year."""
        return bool(self._relative)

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

    def with_every_effect(self) -> Self:
        """With random effects in the last years too, unless the model says how many to hold."""
        rates = {name: self.rate(name) for name in RATES}
        held = [name for name, rate in rates.items() if rate.random and rate.hold_last is None]
        freed = {name: rates[name].model_copy(update={"hold_last": 0}) for name in held}
        return self.model_copy(update=freed)

    def fixing(self, values: Mapping[str, float]) -> Self:
        return self.changed(fixed=dict(values))

    def changed(self, **keys: Any) -> Self:
        """A copy with some keys given as they would be in a model file.

        Args:
            keys: Keys of a model file, with a dict for each table. A covariate is a path from the
                working folder, or a DataFrame.

        Returns:
            A new Model.

        Example:
            >>> import simest
            >>> model = simest.load_model("delta").changed(late_penalty={"weight": 8})
            >>> model.late_penalty.weight
            8.0
        """
        model = self.amended(_read_covariates(plain_table(keys, "model"), Path()))
        known = set(self.doubts())
        warn_of((doubt for doubt in model.doubts() if doubt not in known), "")
        return model

    def amended(self, keys: Mapping[str, Any]) -> Self:
        """As `changed`, with no warnings: for values that no user wrote."""
        model = validate(type(self), MODELS.merge(self.as_written(), keys), "model")
        model._mortality_doubts += self._mortality_doubts  # noqa: SLF001 - its own
        _check_change_year_is_used(model, keys, "model")
        return model

    def as_written(self) -> Table:
        """Its keys, with the change year and the years that count from it as they were given."""
        table: Table = self.model_dump() | {"change_year": self.change_year}
        for (section, key), written in self._relative.items():
            own = table[section] or {}
            if section in _BY_PARAMETER:
                table[section] = {written if name == key else name: own[name] for name in own}
            # `model_copy` may have put other years in their place.
            elif self.change_year is not None and plain_years(own.get(key)) == with_change_year(
                written, self.change_year
            ):
                own[key] = written
        return table

    def doubts(self) -> Iterator[Doubt]:
        """The values that are possible, but look like percentages."""
        yield from self._mortality_doubts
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

    def check_span(self, first: int, last: int, surveyed: Iterable[int] = ()) -> None:
        """Raise an InputError if the model cannot apply to these years.

        A covariate of a survey's rate is needed only in the years known to be `surveyed`.
        """
        flown = set(map(int, surveyed))
        for name in RATES:
            rate = self.rate(name)
            for key in _RATE_YEARS:
                if (given := getattr(rate, key)) is not None:
                    years_in_span(f"{name}.{key}", given, first, last, self._advice(name, key))
            if rate.covariate is not None:
                # The last year's life-cycle rates lead beyond the data.
                needed = set(range(first, last)) if name in LIFE_CYCLE_RATES else flown
                needed = needed - set(select_years(rate.free, first, last))
                if rate.fixed is not None:
                    needed &= set(select_years(rate.shared, first, last))
                if missing := [year for year in needed if str(year) not in rate.covariate]:
                    raise InputError(f"{name}.covariate: no value for {year_ranges(missing)}")
        for name in PENALTIES:
            if (penalty := getattr(self, name)) and penalty.weight > 0:
                otherwise = f"; change its years, or turn it off with {name}.weight = 0"
                for key in ("years", "reference"):
                    advice = self._advice(name, key) or otherwise
                    years_in_span(f"{name}.{key}", getattr(penalty, key), first, last, advice)
        for section, names in (("fixed", self.fixed), ("penalties", self.penalties)):
            for name in names:
                stem, years = split_name(name)
                advice = self._advice(section, name)
                named = years_in_span(f"{section}.{name}", years or "first", first, last, advice)
                if stem in STAGES and named != [first]:
                    raise InputError(f"{section}.{name}: only {stem}[{first}] is a parameter")

    def _advice(self, section: str, key: str) -> str:
        if (section, key) not in self._relative:
            return ""
        usual = " (South Africa's)" * (self.change_year == USUAL_CHANGE_YEAR)
        return (
            f"; it counts from the change year, {self.change_year}{usual}, "
            "which --change-year moves, as does that key in a file"
        )


def _fill_in_change_year(table: Table) -> dict[tuple[str, str], Any]:
    """Puts numbers in place of `change`, and returns what was written there."""
    if (given := table.get("change_year")) is not None:
        try:
            table["change_year"] = given = _one_year(given, "change_year")
        except InputError as error:
            raise ValueError(str(error)) from None
    change = USUAL_CHANGE_YEAR if given is None else given

    def filled(place: str, years: Any) -> Any:
        try:
            return with_change_year(years, change)
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None

    relative = {}
    for section, own in table.items():
        if not isinstance(own, dict):
            continue
        for key in _YEAR_KEYS.get(section, ()):
            if counts_from_change(own.get(key)):
                relative["survival" if section == "mortality" else section, key] = own[key]
                own[key] = filled(f"{section}.{key}", own[key])
        if section in _BY_PARAMETER:
            table[section] = {}
            for written, value in own.items():
                name, (stem, years) = written, split_name(str(written))
                if counts_from_change(years):
                    name = f"{stem}[{filled(f'{section}.{written}', years)}]"
                    relative[section, name] = written
                else:
                    relative.pop((section, name), None)  # the later of two spellings wins
                table[section][name] = value
    if relative:
        table["change_year"] = change
    return relative


def _one_year(year: Any, name: str) -> int:
    year = int_if_whole(year)
    if type(year) is not int or not 0 <= year <= 9999:
        raise InputError(f"{name}: expected one year, such as 2010, found {shown(year)}")
    return year


def _check_change_year_is_used(model: Model, keys: Mapping[str, Any], place: str) -> None:
    """One that is only inherited may go unused, as in a null model that extends its rival."""
    if keys.get("change_year") is not None and not model.follows_change_year:
        raise InputError(f"{place}: change_year: {_nothing_to_move(['this model'])}")


def _nothing_to_move(names: list[str]) -> str:
    subject = f"{names[0]} has no year" if len(names) == 1 else "none of these models has a year"
    return (
        f'{subject} that counts from the change, as "change+1 to last" does, so nothing would '
        "move; leave it out"
    )


def at_change_year(models: Mapping[str, Model], year: int | None) -> dict[str, Model]:
    """Moves the years of those that follow the change year. At least one must."""
    if year is None:
        return dict(models)
    year = _one_year(year, "--change-year")
    if not any(model.follows_change_year for model in models.values()):
        raise InputError(f"--change-year: {_nothing_to_move(list(models))}")
    moved = dict(models)
    for name, model in models.items():
        try:
            if model.follows_change_year:
                moved[name] = model.amended({"change_year": year})
        except InputError as error:
            raise InputError(f"{name}: {str(error).removeprefix('model: ')}") from None
    return moved


def _mortality_to_survival(table: Table) -> tuple[Doubt, ...]:
    """Puts S = exp(−M) in place of each M. The rate keeps its key, for errors to name."""
    doubts = []

    def survival(key: str, given: Any) -> float:
        if not 0 <= (mortality := _number(given)) < math.inf:
            found = f"found {shown(given)}{percentage_hint(given, 0)}"
            raise ValueError(f"{key}: expected a mortality of 0 or more, {found}")
        if mortality >= 1:
            doubts.append(Doubt(key, mortality, "a rate at which most whales die each year"))
        return math.exp(-mortality)

    if "mortality" in table:
        if "survival" in table:
            raise ValueError("give either `survival` or `mortality`, and not both")
        rate = table["mortality"]
        if isinstance(rate, dict) and rate.get("fixed") is not None:
            rate["fixed"] = survival("mortality.fixed", rate["fixed"])
        elif isinstance(rate, int | float) and not isinstance(rate, bool):
            table["mortality"] = survival("mortality", rate)
    for section in _BY_PARAMETER:
        if not isinstance(own := table.get(section), dict):
            continue
        table[section] = {}
        for name, value in own.items():
            if split_name(str(name))[0] == "mortality":
                key, name = f"{section}.{name}", _on_other_scale(name)
                if name in own:
                    raise ValueError(f"{key}: give either `survival` or `mortality`, and not both")
                if section == "fixed":
                    value = survival(key, value)
                else:
                    penalty = _penalty(key, value)
                    mean = survival(f"{key}.mean", penalty.mean)
                    value = {"mean": mean, "sd": mean * penalty.sd}  # the delta method
            table[section][name] = value
    return tuple(doubts)


def _number(given: Any) -> float:
    """As a field would read it, or NaN."""
    try:
        return _FLOAT.validate_python(given)
    except ValidationError:
        return math.nan


def _penalty(key: str, given: Any) -> NormalPenalty:
    try:
        return validate(NormalPenalty, given, key)
    except InputError as error:
        raise ValueError(str(error)) from None


def _on_other_scale(name: str) -> str:
    """Swaps survival and mortality, as in "survival[2015]". Other names are left as they are."""
    stem = split_name(name)[0]
    return _OTHER_SCALE.get(stem, stem) + name.removeprefix(stem)


def with_both_scales(table: Table) -> Table:
    """A model's keys with its survival as mortality too, or the reverse, for a sweep of either."""

    def converted(rate: Any, to: str) -> Any:
        if isinstance(rate, dict) and "fixed" in rate:
            return rate | {"fixed": converted(rate["fixed"], to)}
        if not 0 <= (value := _number(rate)) < math.inf:
            return rate
        if to == "survival":
            return math.exp(-value)
        return -math.log(value) if value else math.inf

    return {to: converted(table[of], to) for of, to in _OTHER_SCALE.items() if of in table} | table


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
    """Puts each covariate's values in place of its table, so that the model stands alone."""
    for name in (*RATES, "mortality"):
        if not isinstance(rate := table.get(name), dict):
            continue
        source: Any = rate.get("covariate")
        if isinstance(source, str | PathLike):
            source = beside / source
        elif not hasattr(source, "iloc"):
            continue
        if isinstance(column := rate.get("column"), str | None):
            from simest.catalogue.io.yearly import read_yearly_column  # slow to import

            try:
                values = read_yearly_column(source, column)
            except InputError as error:
                raise InputError(f"{name}.covariate: {error}") from None
            table[name] = {key: it for key, it in rate.items() if key != "column"}
            table[name]["covariate"] = {str(year): value for year, value in values.items()}
    return table


class _ModelFiles(SettingsFiles):
    def merge(self, base: Mapping[str, Any], changes: Mapping[str, Any], at: str = "") -> Table:
        """Mortality replaces an inherited survival, and the reverse."""
        replaced = {_on_other_scale(key) for key in changes} - set(changes)
        return super().merge({k: v for k, v in base.items() if k not in replaced}, changes, at)


MODELS = _ModelFiles(
    MODEL,
    sections=(*PENALTIES, "fixed", "penalties", "field_count", "priors", "priors.causes"),
    anchor=_read_covariates,
)


def load_model(model: Model | str | Path, *, change_year: int | None = None) -> Model:
    """Read an estimation model.

    Args:
        model: A shipped name, the path of a model file, or a Model to give back.
        change_year: The year of the change, in place of the model's. The shipped ones have 2014.

    Returns:
        The Model, with everything that it extends.

    Example:
        >>> import simest
        >>> simest.load_model("beta").beta.random
        'independent'
        >>> simest.load_model("delta", change_year=2005).delta.free
        '2005 to last-1'
    """
    if isinstance(model, Model):
        name, loaded = "the model", model
    else:
        name, loaded = str(model), validate(Model, MODELS.read(model), str(model))
        if loaded.change_year is not None and not loaded.follows_change_year:
            _check_change_year_is_used(loaded, MODELS.read_one(MODELS.find(model)), name)
        warn_of(loaded.doubts(), name)
    return at_change_year({name: loaded}, change_year)[name]


def resolve_model(table: Mapping[str, Any], beside: Path, place: str) -> Model:
    """A model from a table in a study file, or from a dict."""
    model = validate(Model, MODELS.resolve(table, beside, place), place)
    _check_change_year_is_used(model, table, place)
    return model
