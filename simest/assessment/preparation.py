"""What stands between a catalogue and a fit, found all at once and before any slow import."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.counts import Counts
from simest.catalogue.io.code_book import CodeBook
from simest.catalogue.io.surveys import main_series
from simest.catalogue.questions import YEAR, Question, UnsettledError
from simest.catalogue.unused import left_out_notes
from simest.catalogue.validation import Drop, Forbidden, Rules
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import load_life_cycle
from simest.core.limits import whole_number
from simest.estimation.model import Model, at_change_year, load_model
from simest.estimation.suitability import why_unsuited, why_untestable
from simest.formatting import counted, in_words, listed, year_ranges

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
#: What advice calls a model file that the user has yet to write.
PLAIN_MODEL = "MODEL.toml"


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
    def book(self) -> CodeBook:
        """The codes of every model."""
        cycles = [self.main_cycle, *(rules.cycle for rules in self.rules.values())]
        return CodeBook(tuple(dict.fromkeys(cycles)), of_models=True)

    @cached_property
    def main_cycle(self) -> LifeCycle:
        """The one by which the data are summed up. Each model then reads them by its own."""
        cycles = (model.cycle for model in self.models.values())
        return max(cycles, key=lambda cycle: (bool(cycle.births), len(cycle.every_code)))

    @cached_property
    def rules(self) -> dict[str, Rules]:
        """Of each different life cycle, under the name of its strictest model."""
        found: dict[str, Rules] = {}
        for name, model in sorted(self.models.items(), key=lambda it: -it[1].first_calving_age):
            if all(model.cycle.table != other.cycle.table for other in found.values()):
                with_calf = self.main_cycle.birth_codes
                found[name] = Rules.of(model.cycle, model.first_calving_age, with_calf)
        return found

    def prepare(self, catalogue: Catalogue, source: str = "") -> Data:
        """The whales that every model allows, or every reason why they cannot be fitted."""
        if obstacles := self._obstacles(catalogue):
            raise UnsettledError(self._with_advice(obstacles, catalogue))
        kept, dropped = self._allowed(catalogue, self.drop)
        notes = list(catalogue.notes)
        for name, rules in self.rules.items():
            whose = f"{name}: " * (len(self.rules) > 1)
            left_out = left_out_notes(catalogue, rules.cycle, rules.with_calf)
            notes += [whose + note for note in left_out if whose + note not in notes]
        return Data(kept.counts(self.main_cycle), source, tuple(notes), tuple(dropped))

    def _allowed(self, catalogue: Catalogue, drop: Drop) -> tuple[Catalogue, list[Forbidden]]:
        dropped: list[Forbidden] = []
        while True:
            n_before = len(dropped)
            for rules in self.rules.values():
                catalogue, more = rules.applied(catalogue, drop)
                dropped += more
            # A sighting dropped for one life cycle may leave a gap that another forbids.
            if len(dropped) == n_before or len(self.rules) == 1:
                return catalogue, dropped

    def check(self, counts: Counts) -> None:
        """As `prepare`, for the counts of a saved fit, from which nothing can be left out."""
        for name, rules in self.rules.items():
            try:
                read = counts.read_by(rules.cycle)
            except InputError as error:
                raise InputError(f"{the_model(name)}: {error}") from None
            for age in range(rules.first_calving_age if rules.cycle.birth_codes else 0):
                if read.calf_next[:, :-1].trace(age):
                    raise InputError(
                        f"this fit's catalogue has a first calf at age {age}, which the model "
                        f"forbids; give --first-calving-age {age}"
                    )
            if found := _forbidden_in(read, rules):
                raise InputError(
                    f"this fit's catalogue has a history that {the_model(name)} forbids: {found}; "
                    "give the catalogue itself, from which it can be dropped"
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
        counts = catalogue.counts(self.main_cycle)
        return [*obstacles, *known_age_questions(self.models.values(), counts)]

    def _obstacles(self, catalogue: Catalogue, has_years: bool = True) -> list[Question]:
        """Without `has_years`, the catalogue's years only number its occasions."""
        found = []
        broken = (rules for rules in self.rules.values() if rules.forbidden(catalogue))
        if self.drop is None and (rules := next(broken, None)):
            found.append(rules.question(catalogue))
            if not found[0].answer:
                return found
        counts = self._allowed(catalogue, self.drop or "sightings")[0].counts(self.main_cycle)
        if counts.surveyed.sum() < 2:
            return [*found, Question("the catalogue has only one survey; a fit needs at least two")]
        for name, rules in self.rules.items():
            if not counts.read_by(rules.cycle).pairs.any() and not counts.new_calves.any():
                codes = listed(rules.cycle.every_code)
                problem = f"{the_model(name)} uses none of these records; its codes are {codes}"
                return [*found, Question(problem)]
        return [*found, *self._unsuited(catalogue, counts, has_years)]

    def _unsuited(
        self, catalogue: Catalogue | None, counts: Counts, has_years: bool = True
    ) -> list[Question]:
        causes = {name: _why_unsuited(model, counts) for name, model in self.models.items()}
        if not any(causes.values()):
            return []
        lines = [
            f"{the_model(name)} cannot be fitted to this catalogue: {cause}"
            if has_years
            else f"{the_model(name)} may not suit this catalogue's years"
            for name, cause in causes.items()
            if cause
        ]
        if any(re.match(r"\w+\.covariates?\b", cause) for cause in causes.values()):
            return [Question("\n".join(lines))]  # a model without it is no way out
        answer: dict[str, Any] = {}
        seen = counts.pairs + counts.new_calves
        main = main_series(dict(zip(counts.years.tolist(), seen.astype(int).tolist(), strict=True)))
        has_strays = len(main) < len(counts.years) and main[0] > counts.years[0] + 2
        if catalogue is not None and has_years and has_strays:
            lines.append(f"Nearly all sightings are in {year_ranges(main)}: give --keep-years.")
            answer["keep_years"] = year_ranges(main)
            kept = slice(main[0] - counts.years[0], main[-1] - counts.years[0] + 1)
            counts = Catalogue(main, catalogue.histories[:, kept], catalogue.surveyed[kept]).counts(
                self.main_cycle
            )
        suited = [name for name in causes if not _why_unsuited(self.models[name], counts)]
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
        if own := [it for name, it in self.models.items() if causes[name] and it.life_cycle]:
            # The spare models have the right whale's life cycle.
            if isinstance(cycle := own[0].life_cycle, str) and len(causes) == 1:
                lines.append(plain_model_advice(cycle))
                answer["model"] = PLAIN_MODEL
                answer |= {} if self.change_year is None else {"change_year": None}
                return [Question("\n".join(lines), **answer)]
            return [Question("\n".join(lines))]
        spare = next(it for it in _FOR_ANY_YEARS if not _why_unsuited(load_model(it), counts))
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
            return not any(_why_unsuited(model, counts) for model in moved.values())

        return list(filter(suits, counts.years.tolist()))


def plain_model_keys(life_cycle: str | list[str]) -> dict[str, Any]:
    """Of a model that has this life cycle, and that suits a series of any length."""
    if load_life_cycle(life_cycle).births:
        return {"extends": _FOR_ANY_YEARS[-1], "life_cycle": life_cycle}
    return {"life_cycle": life_cycle, "likelihood": "conditional", "p_adult": "constant"}


def plain_model_advice(life_cycle: str | list[str]) -> str:
    keys = plain_model_keys(life_cycle).items()
    lines = (f"  {key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys)
    return "\n".join([f"Write a model file, {PLAIN_MODEL}, such as:", *lines])


def _why_unsuited(model: Model, counts: Counts) -> str:
    return why_unsuited(model, counts.read_by(model.cycle))


def _forbidden_in(counts: Counts, rules: Rules) -> str:
    """The first reason, if there is one. Without histories, only intervals can be judged."""
    if counts.histories is not None:
        found = rules.forbidden(Catalogue(counts.years, counts.histories.cells, counts.surveyed))
        return found[0].reason if found else ""
    gaps = range(1, rules.cycle.least_interval or 0)
    gap = next((gap for gap in gaps if counts.cow_next[:, :-1].trace(gap)), 0)
    return f"calves only {counted(gap, 'year')} apart" if gap else ""


def known_age_questions(models: Iterable[Model], counts: Counts) -> list[Question]:
    """About the parameters that these counts say nothing of, if a model leaves any of them free."""
    blind = [
        model
        for model in models
        if model.cycle.births and not counts.read_by(model.cycle).calf_next[:, :-1].any()
    ]
    held = [
        {*it.fixed, *it.penalties, *it.absent, *it.cycle.declared, *_borrowed(it)} for it in blind
    ]
    loose = {
        name: value
        for name, value in FROM_KNOWN_AGES.items()
        if any(name not in one for one in held)
    }
    if not loose:
        return []
    lack = "was seen again" if counts.new_calves.any() else "is in the file"
    names = listed(map(in_words, loose))
    options = " ".join(f"--fix {name}={value}" for name, value in loose.items())
    problem = (
        f"No whale catalogued as a calf {lack}, so the model must fix {names}. "
        f"For the South African values, give {options}"
    )
    return [Question(problem, fixed=loose)]


def _borrowed(model: Model) -> tuple[str, ...]:
    return model.borrowed.names if model.borrowed else ()


def borrowed_values(model: Model) -> list[str]:
    """The parameters that it fixes at the South African estimates."""
    return [name for name, value in FROM_KNOWN_AGES.items() if model.fixed.get(name) == value]


def _changed(name: str, model: Model, fixed: Mapping[str, float] | None, age: int | None) -> Model:
    try:
        if age is not None and model.cycle.births:
            oldest, wait = model.maturity_ages[1], model.cycle.years_to_first_calf
            age = whole_number(age, "--first-calving-age", 1 + wait, oldest + wait)
            model = model.changed(maturity_ages=(age - wait, oldest))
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
