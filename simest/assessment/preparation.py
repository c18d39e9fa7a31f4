"""What stands between a catalogue and a fit, found all at once and before any slow import."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.counts import Counts
from simest.catalogue.io.surveys import main_series
from simest.catalogue.questions import YEAR, Question, UnsettledError
from simest.catalogue.validation import (
    YEARS_TO_FIRST_CALF,
    Drop,
    Forbidden,
    forbidden_histories,
    forbidden_question,
    without_forbidden,
)
from simest.core.errors import InputError
from simest.core.limits import whole_number
from simest.estimation.model import Model, at_change_year, load_model
from simest.estimation.suitability import why_unsuited, why_untestable
from simest.formatting import in_words, listed, year_ranges

ModelLike = Model | str | Path
Purpose = Literal["fit", "explain", "identify"]

#: What only known-age females inform, with the South African estimates (Brandão et al. 2023).
FROM_KNOWN_AGES = {
    "calf_survival": 0.874,
    "rho": 0.804,
    "maturity_age": 8.12,
    "maturity_spread": 2.099,
}
#: Shipped models that name no calendar year. The second suits a series of any length.
_FOR_ANY_YEARS = ("constant", "constant-detection")


class Unnamed(str):
    """The model of a user who names none. A saved fit's own takes its place."""


DEFAULT_MODEL = Unnamed("delta")


class ByName(dict[str, ModelLike]):
    """Several models. A plain dict is a user's mistake for one."""


class Data(NamedTuple):
    counts: Counts
    #: The catalogue's file name, what its reader took for granted, and the histories left out.
    source: str = ""
    notes: tuple[str, ...] = ()
    dropped: tuple[Forbidden, ...] = ()


@dataclass(frozen=True)
class FitPlan:
    """The models to fit by name, as they were given and as they are to be fitted."""

    given: Mapping[str, ModelLike]
    models: Mapping[str, Model]
    drop: Drop
    purpose: Purpose = "fit"
    #: The one given in place of the models' own, if any.
    change_year: int | None = None

    @classmethod
    def of(
        cls,
        models: Mapping[str, ModelLike],
        drop: Drop = None,
        fixed: Mapping[str, float] | None = None,
        first_calving_age: int | None = None,
        purpose: Purpose = "fit",
        change_year: int | None = None,
    ) -> Self:
        loaded = at_change_year({name: load_model(it) for name, it in models.items()}, change_year)
        changed = {
            name: _changed(name, it, fixed, first_calving_age) for name, it in loaded.items()
        }
        for name, model in changed.items():
            if purpose == "explain" and (reason := why_untestable(model)):
                raise InputError(f"{the_model(name)} cannot explain a catalogue: {reason}")
        return cls(models, changed, drop, purpose, change_year)

    @property
    def first_calving_age(self) -> int:
        return max(model.first_calving_age for model in self.models.values())

    def prepare(self, catalogue: Catalogue, source: str = "") -> Data:
        """The whales that every model allows, or every reason why they cannot be fitted."""
        if obstacles := self._obstacles(catalogue):
            raise UnsettledError(self._with_advice(obstacles, catalogue))
        kept, dropped = without_forbidden(catalogue, self.drop, self.first_calving_age)
        return Data(kept.counts(), source, catalogue.notes, tuple(dropped))

    def check(self, counts: Counts) -> None:
        """As `prepare`, for the counts of a saved fit, from which nothing can be left out."""
        for age in range(self.first_calving_age):
            if counts.calf_next[:, :-1].trace(age):
                raise InputError(
                    f"this fit's catalogue has a first calf at age {age}, which the model forbids; "
                    f"give --first-calving-age {age}"
                )
        if obstacles := self._unsuited(None, counts):
            raise UnsettledError(obstacles)

    def questions(self, catalogue: Catalogue, has_years: bool = True) -> list[Question]:
        return self._with_advice(self._obstacles(catalogue, has_years), catalogue)

    def _with_advice(self, obstacles: list[Question], catalogue: Catalogue) -> list[Question]:
        """These, and what would not stop a fit but would spoil it."""
        # `identify` is there to show what the data say nothing of, so that need not be fixed.
        if self.purpose == "identify" or (obstacles and not obstacles[-1].answer):
            return obstacles
        return [*obstacles, *known_age_questions(self.models.values(), catalogue.counts())]

    def _obstacles(self, catalogue: Catalogue, has_years: bool = True) -> list[Question]:
        """Without `has_years`, the catalogue's years only number its occasions."""
        found, age = [], self.first_calving_age
        if self.drop is None and forbidden_histories(catalogue, first_calving_age=age):
            found.append(forbidden_question(catalogue, age))
            if not found[0].answer:
                return found
        counts = without_forbidden(catalogue, self.drop or "sightings", age)[0].counts()
        if counts.surveyed.sum() < 2:
            return [*found, Question("the catalogue has only one survey; a fit needs at least two")]
        return [*found, *self._unsuited(catalogue, counts, has_years)]

    def _unsuited(
        self, catalogue: Catalogue | None, counts: Counts, has_years: bool = True
    ) -> list[Question]:
        causes = {name: why_unsuited(model, counts) for name, model in self.models.items()}
        if not any(causes.values()):
            return []
        lines = [
            f"{the_model(name)} cannot be fitted to this catalogue: {cause}"
            if has_years
            else f"{the_model(name)} may not suit this catalogue's years"
            for name, cause in causes.items()
            if cause
        ]
        answer: dict[str, Any] = {}
        seen = counts.pairs + counts.new_calves
        main = main_series(dict(zip(counts.years.tolist(), seen.astype(int).tolist(), strict=True)))
        has_strays = len(main) < len(counts.years) and main[0] > counts.years[0] + 2
        if catalogue is not None and has_years and has_strays:
            lines.append(f"Nearly all sightings are in {year_ranges(main)}: give --keep-years.")
            answer["keep_years"] = year_ranges(main)
            kept = slice(main[0] - counts.years[0], main[-1] - counts.years[0] + 1)
            counts = Catalogue(
                main, catalogue.histories[:, kept], catalogue.surveyed[kept]
            ).counts()
        suited = [name for name in causes if not why_unsuited(self.models[name], counts)]
        if len(suited) == len(causes):
            return [Question("\n".join(lines), **answer)]
        if possible := self._change_years(counts) if has_years else []:
            lines.append(
                "If this population's rates changed, give the year with --change-year; "
                f"these surveys allow {year_ranges(possible)}."
            )
            if self.change_year is not None or self.purpose == "explain":
                trial = answer | {"change_year": possible[-1]}
                return [Question("\n".join(lines), trial=trial, **answer, change_year=YEAR)]
        if self.purpose == "explain":  # a model with no change is no way out
            return [Question("\n".join(lines))]
        spare = next(it for it in _FOR_ANY_YEARS if not why_unsuited(load_model(it), counts))
        lines.append(
            f"{'Otherwise choose' if possible else 'Choose'} a model that suits these years, such "
            f"as --model {spare}, or write a model file that extends one and sets its years."
        )
        given = [self.given[name] for name in suited]
        answer["model"] = tuple(dict.fromkeys([*given, spare])) if given else spare
        still_moves = any(self.models[name].follows_change_year for name in suited)
        if self.change_year is not None and not still_moves:
            answer["change_year"] = None
        return [Question("\n".join(lines), **answer)]

    def _change_years(self, counts: Counts) -> list[int]:
        """Those with which every model would suit these counts."""

        def suits(year: int) -> bool:
            try:
                moved = at_change_year(self.models, year)
            except InputError:
                return False
            return not any(why_unsuited(model, counts) for model in moved.values())

        return list(filter(suits, counts.years.tolist()))


def known_age_questions(models: Iterable[Model], counts: Counts) -> list[Question]:
    """About the parameters that these counts say nothing of, if a model leaves any of them free."""
    held = [model.fixed | model.penalties for model in models]
    loose = {
        name: value
        for name, value in FROM_KNOWN_AGES.items()
        if any(name not in one for one in held)
    }
    if not loose or counts.calf_next[:, :-1].any():
        return []
    lack = "was seen again" if counts.new_calves.any() else "is in the file"
    names = listed(map(in_words, loose))
    options = " ".join(f"--fix {name}={value}" for name, value in loose.items())
    problem = (
        f"No whale catalogued as a calf {lack}, so the model must fix {names}. "
        f"For the South African values, give {options}"
    )
    return [Question(problem, fixed=loose)]


def _changed(name: str, model: Model, fixed: Mapping[str, float] | None, age: int | None) -> Model:
    try:
        if age is not None:
            oldest = model.maturity_ages[1]
            limits = 1 + YEARS_TO_FIRST_CALF, oldest + YEARS_TO_FIRST_CALF
            age = whole_number(age, "--first-calving-age", *limits)
            model = model.changed(maturity_ages=(age - YEARS_TO_FIRST_CALF, oldest))
        return model.fixing(fixed) if fixed else model
    except InputError as error:
        raise InputError(f"{name}: {str(error).removeprefix('model: ')}") from None


def distinct_names(models: Sequence[str]) -> ByName:
    """The models by names that differ, even to a file system that ignores case."""
    named = ByName()
    for model in dict.fromkeys(models):
        name, copies = name_of(model), 1
        while name.casefold() in map(str.casefold, named):
            copies += 1
            name = f"{name_of(model)}-{copies}"
        named[name] = model
    return named


def name_of(model: ModelLike) -> str:
    return Path(model).name.removesuffix(".toml") if isinstance(model, str | Path) else "model"


def the_model(name: str) -> str:
    """One that was given as an object has no name of its own."""
    return "the model" if name == "model" else f"the model {name}"
