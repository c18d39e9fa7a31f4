"""An estimation model, as a model file describes it: its yearly rates and its penalties."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AliasChoices,
    ConfigDict,
    Field,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    ValidatorFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from simest.core.errors import InputError, suggest
from simest.core.kinds import MODEL, misplaced_key
from simest.core.life_cycles.cycle import YOUNG_RATES, LifeCycle
from simest.core.life_cycles.files import (
    RIGHT_WHALE,
    Declared,
    declared_in,
    life_cycle_of,
    where_rate_belongs,
)
from simest.core.percentages import Doubt, growth_doubts, warn_of
from simest.core.settings import WHOLE, Settings, Table, key_meant, refusal, validate
from simest.core.tables import plain_table
from simest.core.years import YearSet, plain_years, select_years, split_name, with_change_year
from simest.estimation.model.borrowed import Borrowed
from simest.estimation.model.change_year import (
    USUAL_CHANGE_YEAR,
    fill_in_change_year,
    nothing_to_move,
)
from simest.estimation.model.density import DensityDependence
from simest.estimation.model.files import MODELS, with_files_read
from simest.estimation.model.mortality import mortality_to_survival
from simest.estimation.model.penalties import (
    BY_PARAMETER,
    PENALTIES,
    NormalPenalty,
    SightingPenalty,
)
from simest.estimation.model.priors import Priors
from simest.estimation.model.ranges import BOUNDS, MODIFIER_BOUNDS, check_within, is_fraction
from simest.estimation.model.rate import RATE_YEARS, Rate, Slope
from simest.formatting import year_ranges
from simest.variables import ABUNDANCE, DENSITY, SINGLE, Glossary, glossary_of

#: What only a life cycle with births has.
_OF_BIRTHS = ("calf_survival", "rho", "maturity_age", "maturity_spread")
_WITHOUT_EFFECT = {name: Rate(fixed=1) for name in RIGHT_WHALE.rates} | {"p_calf": Rate(fixed=0)}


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

    model_config = ConfigDict(extra="allow")
    #: The rates of its life cycle that are not among the keys below.
    __pydantic_extra__: dict[str, Rate]

    description: str = ""
    life_cycle: Declared = None
    #: "conditional" is given each animal's first capture. It has no first sightings or abundance.
    likelihood: Literal["full", "conditional"] | None = None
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
    #: Stored only if it is set. `false` turns off one that is inherited.
    density_dependence: DensityDependence | None = None
    #: Set by a joint fit alone, and stored only then.
    borrowed: Borrowed | None = Field(default=None, repr=False)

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

    @model_serializer(mode="wrap")
    def _with_own_rates(self, handler: SerializerFunctionWrapHandler) -> Table:
        lacking = RIGHT_WHALE.declared.keys() - self.cycle.declared.keys()
        lacking |= {"borrowed"} if self.borrowed is None else set()
        lacking |= {"density_dependence"} if self.density_dependence is None else set()
        return {key: value for key, value in handler(self).items() if key not in lacking}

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
        doubts = mortality_to_survival(table)
        cls._take_density_dependence(table)
        cls._take_life_cycle(table)
        relative = fill_in_change_year(table)
        model = handler(table)
        model._relative, model._mortality_doubts = relative, doubts  # noqa: SLF001 - its own
        return model

    @staticmethod
    def _take_density_dependence(table: Table) -> None:
        """A rate of the young must be yearly to be crowded."""
        if (given := table.get("density_dependence")) is False:
            table["density_dependence"] = None
        rate = given.get("rate") if isinstance(given, dict) else getattr(given, "rate", given)
        if rate in YOUNG_RATES:
            table.setdefault(rate, "constant" if rate == "calf_survival" else 1)

    @classmethod
    def _take_life_cycle(cls, table: Table) -> None:
        """Refuses any rate that it lacks, and gives the rest their defaults."""
        table["life_cycle"] = declared_in(table)
        if table.get("likelihood") == "full":  # so that it equals a model that does not say so
            table["likelihood"] = None
        cycle = life_cycle_of(table["life_cycle"], table)
        keys = [key for key in cls.model_fields if key not in RIGHT_WHALE.declared]
        keys += ["mortality", *cycle.declared, *YOUNG_RATES]
        for key in [key for key in table if key not in keys]:
            raise refusal(key, f"unknown key; {where_rate_belongs(key) or key_meant(key, keys)}")
        for name, rate in cycle.declared.items():
            table.setdefault(name, {} if rate.default is None else rate.default)

    @model_validator(mode="after")
    def _check_names_and_values(self) -> Self:
        if not self.cycle.births and not self.is_conditional:
            raise ValueError(
                "likelihood: a life cycle with no `births` has no abundance, so it needs "
                'likelihood = "conditional"'
            )
        if self.density_dependence is not None:
            if self.is_conditional:
                raise ValueError(
                    "density_dependence: a conditional likelihood has no numbers of whales"
                )
            self.density_dependence.check_suits(self.cycle)
        if len(set(names := [*self.modifiers(), *self.cycle.rates])) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"two parameters would be named {twice}; rename a covariate or a rate")
        if self.priors is not None:
            self.priors.check_names(self.cycle)
        if self.maturity_ages[0] > self.maturity_ages[1]:
            raise ValueError("maturity_ages: the first age is above the last")
        for name, penalty in self.penalties.items():
            check_within(
                f"penalties.{name}.mean", name, penalty.mean, self._range_of("penalties", name)
            )
        for name, value in self.fixed.items():
            check_within(f"fixed.{name}", name, value, self._range_of("fixed", name))
        return self

    def _range_of(self, section: str, name: str) -> tuple[float, float]:
        singles = BOUNDS | {
            modifier: MODIFIER_BOUNDS[modifier.partition("_")[0]] for modifier in self.modifiers()
        }
        stem, years = split_name(name)
        rates, stages = self.cycle.rates, self.cycle.stages
        if stem in self.absent:
            raise ValueError(f"{section}.{name}: {self.why_absent(stem)}; leave it out")
        if self.initial == "stable" and stem in {"r_star", *stages} - {self.cycle.main_stage}:
            raise ValueError(
                f'{section}.{name}: with initial = "stable", {stem} follows from the first '
                'year\'s rates; leave it out, or set initial = "free"'
            )
        if stem in (f"autocorrelation_{it}" for it in rates if self.rate(it).random == "walk"):
            raise ValueError(
                f'{section}.{name}: a walk has no autocorrelation; for one, use random = "ar1"'
            )
        if stem in DENSITY and self.density_dependence:
            raise ValueError(
                f"{section}.{name}: {stem} follows from the rates and from the parameter "
                "`crowding`; give that instead"
            )
        if stem in rates:
            return 0.0, 1.0
        if years is None and stem in singles:
            return singles[stem]
        if stem in stages:
            return 0.0, 1e9
        cause = suggest(stem, [*singles, *rates, "mortality", *stages])
        if stem in YOUNG_RATES:
            cause = f'to make it a yearly rate, give it a form, as in {stem} = "constant"'
        raise ValueError(f"{section}.{name}: not a parameter of this model; {cause}")

    @property
    def cycle(self) -> LifeCycle:
        """Its life cycle, laid out, with calf survival and maturation if it lets them vary."""
        if self.life_cycle is None and not self.model_extra:
            return RIGHT_WHALE
        return life_cycle_of(self.life_cycle, self.model_extra or ())

    @property
    def glossary(self) -> Glossary:
        return glossary_of(self.cycle)

    @property
    def is_conditional(self) -> bool:
        return self.likelihood == "conditional"

    @property
    def active_sighting_penalties(self) -> dict[str, SightingPenalty]:
        """By key. One with a weight of 0 is turned off."""
        return {name: one for name in PENALTIES if (one := getattr(self, name)) and one.weight}

    @property
    def starts_stable(self) -> bool:
        """A conditional likelihood does if it needs the mix of states at a first capture."""
        cycle = self.cycle
        if not self.is_conditional:
            return self.initial == "stable"
        entering = set(cycle.codes) - set(cycle.known_only)
        return bool(cycle.births) and any(len(cycle.states_with(it)) > 1 for it in entering)

    @property
    def absent(self) -> frozenset[str]:
        """The quantities that it does not have, and that its fits give as NaN."""
        cycle = self.cycle
        names = {*cycle.unused_rates, *(() if cycle.births else _OF_BIRTHS)}
        if self.is_conditional:
            names |= {*cycle.groups, *ABUNDANCE, "p_calf", "r_star", "growth_rate"}
        return frozenset(names)

    def why_absent(self, name: str) -> str:
        is_unused = name in self.cycle.unused_rates or not self.cycle.births
        why = "this life cycle" if is_unused else 'likelihood = "conditional"'
        return f"a model with {why} has no {name}"

    @property
    def first_calving_age(self) -> int:
        return self.maturity_ages[0] + self.cycle.years_to_first_calf

    @property
    def follows_change_year(self) -> bool:
        """Whether any of its years count from the change year."""
        return bool(self._relative)

    def rate(self, name: str) -> Rate:
        """One that does nothing in this model is fixed, whatever the model says of it."""
        if name in self.cycle.unused_rates or (name == "p_calf" and self.is_conditional):
            return _WITHOUT_EFFECT[name]
        return getattr(self, name)

    def survival_first(self, rates: Iterable[str]) -> list[str]:
        """These, led by any on which a stage's survival depends."""
        of_survival = {name for state in self.cycle.states for name in state.survival.rates}
        return sorted(rates, key=lambda name: name not in of_survival)

    @property
    def crowded_rate(self) -> str | None:
        return self.density_dependence.rate if self.density_dependence else None

    def slopes(self, rate: str) -> list[Slope]:
        """Of the rate's covariates, and of any trend."""
        return self.rate(rate).slopes(rate)

    def modifiers(self) -> list[str]:
        """The names of the slopes, σs and autocorrelations that this model has, and `crowding`."""
        names = []
        for name in self.cycle.rates:
            rate = self.rate(name)
            names += [slope.name for slope in rate.slopes(name)]
            names += [f"sigma_{name}"] * (rate.random is not None)
            names += [f"autocorrelation_{name}"] * (rate.random == "ar1")
        return names + ["crowding"] * (self.density_dependence is not None)

    def parameter_names(self) -> tuple[str, ...]:
        """The single quantities that its fits report. Those that do not apply are NaN."""
        derived = DENSITY if self.density_dependence else ()
        return tuple(dict.fromkeys([*SINGLE, *self.modifiers(), *derived, "reporting_rate"]))

    def with_every_effect(self) -> Self:
        """With random effects in the last years too, unless the model says how many to hold."""
        rates = {name: self.rate(name) for name in self.cycle.rates}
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
        model = self.amended(with_files_read(plain_table(keys, "model"), Path()))
        known = set(self.doubts())
        warn_of((doubt for doubt in model.doubts() if doubt not in known), "")
        return model

    def amended(self, keys: Mapping[str, Any]) -> Self:
        """As `changed`, with no warnings: for values that no user wrote."""
        model = validate(type(self), MODELS.merge(self.as_written(), keys), "model")
        model._mortality_doubts += self._mortality_doubts  # noqa: SLF001 - its own
        check_change_year_is_used(model, keys, "model")
        return model

    def as_written(self) -> Table:
        """Its keys, with the change year and the years that count from it as they were given."""
        table: Table = self.model_dump() | {"change_year": self.change_year}
        for (section, key), written in self._relative.items():
            own = table[section] or {}
            if section in BY_PARAMETER:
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
            if is_fraction(name, self.cycle.rates)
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
        for name in self.cycle.rates:
            rate = self.rate(name)
            for key in RATE_YEARS:
                if (given := getattr(rate, key)) is not None:
                    years_in_span(f"{name}.{key}", given, first, last, self._advice(name, key))
            for slope in rate.slopes(name):
                if slope.covariate and slope.covariate.values is not None:
                    known = map(int, slope.covariate.values)
                    self.check_covariate(name, slope, known, first, last, flown)
        for name, penalty in self.active_sighting_penalties.items():
            otherwise = f"; change its years, or turn it off with {name}.weight = 0"
            for key in ("years", "reference"):
                advice = self._advice(name, key) or otherwise
                years_in_span(f"{name}.{key}", getattr(penalty, key), first, last, advice)
        for section, names in (("fixed", self.fixed), ("penalties", self.penalties)):
            for name in names:
                stem, years = split_name(name)
                advice = self._advice(section, name)
                named = years_in_span(f"{section}.{name}", years or "first", first, last, advice)
                if stem in self.cycle.stages and named != [first]:
                    raise InputError(f"{section}.{name}: only {stem}[{first}] is a parameter")

    def check_covariate(
        self,
        name: str,
        slope: Slope,
        known: Iterable[int],
        first: int,
        last: int,
        flown: Iterable[int],
    ) -> None:
        """That the `known` years are all that the rate needs of it."""
        rate, lag = self.rate(name), slope.covariate.lag if slope.covariate else 0
        # The last year's life-cycle rates lead beyond the data.
        needed = set(range(first, last) if name in self.cycle.life_cycle_rates else flown)
        needed -= set(select_years(rate.free, first, last))
        if rate.fixed is not None:
            needed &= set(select_years(rate.shared, first, last))
        if missing := {year - lag for year in needed} - set(known):
            why = f", which a lag of {lag} needs" * bool(lag) + "; add to its table"
            raise InputError(f"{slope.key}: no value for {year_ranges(missing)}{why}")

    def _advice(self, section: str, key: str) -> str:
        if (section, key) not in self._relative:
            return ""
        usual = " (South Africa's)" * (self.change_year == USUAL_CHANGE_YEAR)
        return (
            f"; it counts from the change year, {self.change_year}{usual}, "
            "which --change-year moves, as does that key in a file"
        )


def check_change_year_is_used(model: Model, keys: Mapping[str, Any], place: str) -> None:
    """One that is only inherited may go unused, as in a null model that extends its rival."""
    if keys.get("change_year") is not None and not model.follows_change_year:
        raise InputError(f"{place}: change_year: {nothing_to_move(['this model'])}")


def years_in_span(key: str, years: YearSet, first: int, last: int, advice: str = "") -> list[int]:
    try:
        return select_years(years, first, last)
    except ValueError as error:
        raise InputError(f"{key}: {error}{advice}") from None
