"""The keys of a record file: published counts and fits, and a prior for conditioning on them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    field_validator,
    model_validator,
)

from operating_models.model import OperatingModel, amend, resolve_operating_model
from operating_models.settings import NotNegative, Positive, Probability, Spread, Year
from simest.core.errors import InputError, suggest
from simest.core.kinds import RECORD
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.core.limits import shown
from simest.core.settings import Settings, SettingsFiles, Table, validate
from simest.core.years import split_name
from simest.estimation.model import Model, range_problem, resolve_model
from simest.variables import PUBLISHED_CAUSES

#: The kinds of count. The last three are sizes of the catalogue, up to and including a year.
COUNTS = ("field_counts", "mothers", "cows", "resightings", "calves")
Term = Literal[
    "adult_histories", "calf_histories", "random_effects", "early_penalty", "late_penalty"
]
#: What a prior may give a range for, with the least and the most that each can be.
USUAL = {
    **dict.fromkeys(("alpha", "beta", "gamma", "survival", "calf_survival", "rho"), (0.0, 1.0)),
    **dict.fromkeys(("p_adult", "first_calf_share", "last_calf_share"), (0.0, 1.0)),
    **dict.fromkeys(("sigma_beta", "sigma_p_adult"), (0.0, 5.0)),
    **{f"initial.{stage}": (0.0, 1e5) for stage in RIGHT_WHALE.stages},
    "maturity_age": (0.0, 60.0),
    "maturity_spread": (0.05, 50.0),
    "r_star": (-1.0, 1.0),
}
_RANGES = {"logit": (0.0, 1.0), "log": (0.0, 1e9), "identity": (-1e9, 1e9)}


def _pair(meaning: str) -> BeforeValidator:
    def check(given: Any) -> Any:
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise ValueError(f"expected {meaning}, found {shown(given)}")
        return given

    return BeforeValidator(check)


def _in_order(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError(f"expected the lower end first, found {ends[0]:g} and {ends[1]:g}")
    return ends


def _keyed_by_year(given: Any) -> Any:
    for key in given if isinstance(given, Mapping) else ():
        if not str(key).isdigit():
            raise ValueError(f"expected one year for each count, as in 2018 = 426, found '{key}'")
    return given


WithError = Annotated[
    tuple[float, Positive], _pair("an estimate and its standard error, as in [0.8, 0.06]")
]
Range = Annotated[
    tuple[float, float], _pair("a range, as in [0.6, 0.9]"), AfterValidator(_in_order)
]
YearRange = Annotated[
    tuple[Year, Year],
    _pair("a first and a last year, as in [2009, 2016]"),
    AfterValidator(_in_order),
]
SpreadRange = Annotated[
    tuple[Spread, Spread],
    _pair("a number or a range, as in [0, 2]"),
    AfterValidator(_in_order),
]


def _spread_or_range(given: Any) -> Any:
    """Checked as the form that it has, since a union reports a fault once for each form."""
    form: Any = Spread if isinstance(given, int | float) else SpreadRange
    return TypeAdapter(form).validate_python(given)


class PublishedCounts(Settings):
    source: str = ""
    by_year: Annotated[dict[Year, NotNegative], BeforeValidator(_keyed_by_year)] = Field(
        default_factory=dict
    )


class Duplicates(Settings):
    """A field count over the number of different mothers: lognormal, with this median."""

    factor: Annotated[float, Field(ge=1, le=10)] = 1.0
    #: On the log scale: what is unknown about the factor, and how it varies between years.
    sd: Spread = 0.0
    yearly_sd: Spread = 0.0


class PublishedFit(Settings):
    source: str = ""
    #: The last season in the catalogue that was fitted.
    last_year: Year
    model: Model
    #: Each with its standard error. A yearly rate with no year is that of the first year.
    estimates: dict[str, WithError] = Field(default_factory=dict)
    terms: dict[Term, float] = Field(default_factory=dict)
    #: Estimates, terms, and standard errors such as "se(rho)", that are only shown.
    not_judged: tuple[str, ...] = ()

    def check(self, first_year: int) -> None:
        if self.last_year <= first_year:
            raise InputError(f"last_year: expected a year after {first_year}")
        try:
            self.model.check_span(first_year, self.last_year)
        except InputError as error:
            raise InputError(f"model: {error}") from None
        years = list(map(str, range(first_year, self.last_year + 1)))
        for name, (value, _) in self.estimates.items():
            stem, year = split_name(name)
            known = [*self.model.glossary.yearly, *(() if year else self.model.parameter_names())]
            if stem not in known:
                raise InputError(f"estimates.{name}: not reported by a fit; {suggest(stem, known)}")
            if year and year not in years:
                raise InputError(
                    f"estimates.{name}: expected a year from {years[0]} to {years[-1]}"
                )
            low, high = _RANGES[self.model.glossary.variables[stem].link]
            if not low <= value <= high:
                raise InputError(f"estimates.{name}: {range_problem(name, value, low, high)}")
        given = [*self.estimates, *self.terms, *(f"se({name})" for name in self.estimates)]
        for name in self.not_judged:
            if name not in given:
                raise InputError(f"not_judged: '{name}' is not given; {suggest(name, given)}")


class CausePrior(Settings):
    #: The probability that it never acts.
    absent: Probability = 0.5
    #: The first and last years in which it may begin.
    onset: YearRange
    #: If it acts, the share of whales that it strikes in a median year is uniform up to this.
    most: Annotated[float, Field(gt=0, lt=1)]
    #: Of the logit of that share, between years. It is uniform over a range.
    yearly_sd: Annotated[float | tuple[float, float], BeforeValidator(_spread_or_range)] = 0.0


class PriorSettings(Settings):
    #: Gives whatever is not drawn, such as the years surveyed.
    extends: OperatingModel
    usual: dict[str, Range] = Field(default_factory=dict)
    causes: dict[str, CausePrior]

    @field_validator("extends")
    @classmethod
    def _check_life_cycle(cls, model: OperatingModel) -> OperatingModel:
        if model.cycle is not RIGHT_WHALE or model.initial.stable:
            raise ValueError(
                "a record's prior is over the right whale's own rates and first year, so this "
                "model cannot have another life cycle, yearly calf survival or maturation, or a "
                "stable start; judge such a model with simest plausibility"
            )
        return model

    @field_validator("usual")
    @classmethod
    def _check_usual(cls, usual: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for name, (low, high) in usual.items():
            if name not in USUAL:
                raise ValueError(f"{name}: unknown key; {suggest(name, USUAL)}")
            least, most = USUAL[name]
            if low < least or high > most:
                raise ValueError(
                    f"{name}: expected a range within {least:g} to {most:g}, "
                    f"found {low:g} to {high:g}"
                )
        return usual

    @field_validator("causes")
    @classmethod
    def _check_causes(cls, causes: dict[str, CausePrior]) -> dict[str, CausePrior]:
        for name in causes:
            if name not in PUBLISHED_CAUSES:
                raise ValueError(f"{name}: unknown cause; {suggest(name, PUBLISHED_CAUSES)}")
        if not causes:
            raise ValueError("expected at least one")
        return causes


class PublishedRecord(Settings):
    """What is published about one population. Made by `load_record`."""

    description: str = ""
    first_year: Year
    field_counts: PublishedCounts = PublishedCounts()
    duplicates: Duplicates = Duplicates()
    mothers: PublishedCounts = PublishedCounts()
    cows: PublishedCounts = PublishedCounts()
    resightings: PublishedCounts = PublishedCounts()
    calves: PublishedCounts = PublishedCounts()
    fits: dict[str, PublishedFit] = Field(default_factory=dict)
    #: A clause for the answer. It changes no number, so rounds of conditioning do not depend on it.
    why_not_judged: str = Field(default="", exclude=True)
    prior: PriorSettings | None = None

    @property
    def counts(self) -> dict[str, PublishedCounts]:
        return {kind: getattr(self, kind) for kind in COUNTS}

    @property
    def last_year(self) -> int:
        counted = [year for counts in self.counts.values() for year in counts.by_year]
        return max([*counted, *(fit.last_year for fit in self.fits.values())])

    @model_validator(mode="after")
    def _check_years(self) -> Self:
        if not (self.fits or any(counts.by_year for counts in self.counts.values())):
            raise ValueError("expected at least one count or fit")
        for kind, counts in self.counts.items():
            if (year := min(counts.by_year, default=self.first_year)) < self.first_year:
                raise ValueError(f"{kind}.by_year: {year} is before first_year, {self.first_year}")
        for name, fit in self.fits.items():
            try:
                fit.check(self.first_year)
            except InputError as error:
                raise ValueError(f"fits.{name}.{error}") from None
        return self

    def unchanged_truth(self) -> OperatingModel:
        """The operating model that the prior extends, over the record's years."""
        if self.prior is None:
            raise InputError("prior: conditioning needs this table")
        for name, cause in self.prior.causes.items():
            if cause.onset[0] <= self.first_year or cause.onset[1] > self.last_year:
                raise InputError(
                    f"prior.causes.{name}.onset: expected years from {self.first_year + 1} to "
                    f"{self.last_year}, found {cause.onset[0]} to {cause.onset[1]}"
                )
        span = {"first_year": self.first_year, "last_year": self.last_year}
        return amend(self.prior.extends, span, "prior.extends")


def _read_models(table: Table, beside: Path) -> Table:
    """Puts the models in place of their names, which may be paths from this file."""

    def extending(given: Any) -> Mapping[str, Any]:
        return given if isinstance(given, Mapping) else {"extends": given}

    if isinstance(fits := table.get("fits"), dict):
        for name, fit in fits.items():
            if isinstance(fit, dict) and "model" in fit:
                fit["model"] = resolve_model(extending(fit["model"]), beside, f"fits.{name}.model")
    if isinstance(prior := table.get("prior"), dict) and "extends" in prior:
        prior["extends"] = resolve_operating_model(extending(prior["extends"]), beside, "prior")
    usual = prior.get("usual") if isinstance(prior, dict) else None
    if isinstance(usual, dict) and isinstance(usual.get("initial"), dict):  # written without quotes
        usual |= {f"initial.{stage}": ends for stage, ends in usual.pop("initial").items()}
    return table


class _RecordFiles(SettingsFiles):
    def merge(self, base: Mapping[str, Any], changes: Mapping[str, Any], at: str = "") -> Table:
        """Every table merges key by key, so that one more year's count loses none of the others."""
        both = [
            key
            for key in changes
            if isinstance(changes[key], dict) and isinstance(base.get(key), dict)
        ]
        return {**base, **changes, **{key: self.merge(base[key], changes[key]) for key in both}}


RECORDS = _RecordFiles(RECORD, anchor=_read_models)
RecordLike = PublishedRecord | str | Path


def load_record(record: RecordLike) -> PublishedRecord:
    if isinstance(record, PublishedRecord):
        return record
    try:
        table = RECORDS.read(record)
    except InputError as error:
        if str(error).startswith(("fits.", "prior:")):
            raise InputError(f"{record}: {error}") from None
        raise
    return validate(PublishedRecord, table, str(record))
