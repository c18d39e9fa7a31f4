"""The kinds of settings file, and what to say when one is given in place of another."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[1]
_INSTALLED_STUDIES = _PACKAGE / "study" / "scenarios"


@dataclass(frozen=True)
class Kind:
    #: As in "no study is named".
    name: str
    title: str
    #: Holds the files that ship by name.
    folder: Path
    #: The keys that neither other kind has.
    own_keys: tuple[str, ...]
    taken_by: str

    def names(self) -> list[str]:
        return list(_names_in(self.folder))


@cache
def _names_in(folder: Path) -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in folder.glob("*.toml")))


STUDY = Kind(
    "study",
    "a study",
    _INSTALLED_STUDIES if _INSTALLED_STUDIES.is_dir() else _PACKAGE.parent / "scenarios",
    ("scenarios", "estimators", "replicates", "seed", "planning", "costs", "designs", "search"),
    "`simest run`, `simest approximate`, `simest design` or `simest simulate --scenario NAME`",
)
OPERATING_MODEL = Kind(
    "operating model",
    "an operating model",
    _PACKAGE.parent / "operating_models" / "models",
    (
        *("first_year", "last_year", "survey", "departures", "draws", "scale"),
        *("covariates", "removals"),
        *("grey_blazed", "calf_survival", "rho", "maturity_age", "maturity_spread", "r_star"),
    ),
    "`simest simulate`, or to `extends` under [scenarios.NAME] in a study",
)
MODEL = Kind(
    "estimation model",
    "an estimation model",
    _PACKAGE / "estimation" / "models",
    (
        *("early_penalty", "late_penalty", "fixed", "penalties", "recruit_split", "change_year"),
        *("p_calf", "p_adult", "presence", "visibility", "priors", "field_count"),
        *("effort_link", "likelihood", "density_dependence", "borrowed"),
    ),
    "`simest fit FILE --model`, or to `extends` under [estimators.NAME] in a study",
)
RECORD = Kind(
    "published record",
    "a published record",
    _PACKAGE / "record" / "records",
    ("field_counts", "mothers", "cows", "calves", "resightings", "duplicates", "fits", "prior"),
    "`simest plausibility --record` or `simest condition`",
)
LIFE_CYCLE = Kind(
    "life cycle",
    "a life cycle",
    _PACKAGE / "core" / "life_cycles",
    ("moves", "sightings", "births", "recruits", "classes", "reported_dead", "unsexed"),
    "`life_cycle` in an operating model or an estimation model",
)
_KINDS = (STUDY, OPERATING_MODEL, MODEL, RECORD, LIFE_CYCLE)
_CLASSES = {"Study": STUDY, "OperatingModel": OPERATING_MODEL, "Model": MODEL}

#: Both kinds of model have these keys, but write the rates differently.
_RATES = ("alpha", "beta", "gamma", "delta", "survival", "mortality")
_SHARED_KEYS = ("extends", *_RATES, "initial", "female_fraction", "maturity_ages")
_FORMS = ("constant", "free", "trend", "random", "ar1", "walk")
_FORM_KEYS = ("fixed", "steps", "free", "shared", "trend", "random", "covariate")
_TRAJECTORY_KEY = re.compile(r"default|sd|slope|\d.*")

#: Keys at the top of one kind of model, which the other has inside a table.
_SINGLES = ("calf_survival", "rho", "maturity_age", "maturity_spread", "r_star")
_OF_SURVEY = ("p_adult", "presence", "visibility", "effort_link")

_CATALOGUE_SUFFIXES = (".csv", ".tsv", ".inp", ".xlsx", ".xlsm", ".xls", ".ods")
#: Two lines that hold cells or a capture history, and no key or table.
_ROWS = re.compile(r"\s*(?:(?=[^\n]*[,;\t]|[012. ]{4})[^\n=:\[#]+\n\s*){2}")
_CATALOGUE_TAKEN_BY = "`simest check` or `simest fit`"


def mistaken_name(name: str, wanted: Kind) -> str | None:
    """If the name is that of a shipped file of another kind."""
    found = [kind for kind in _KINDS if kind is not wanted and name in kind.names()]
    return f"that is {_titles(found, 'and')}. {_advice(found)}" if found else None


def mistaken_object(given: Any, wanted: Kind) -> str:
    """For anything that is neither a name nor a path."""
    name = type(given).__name__
    expected = f"expected {wanted.title}: a shipped name, the path of a TOML file, or a loaded one"
    if name in _CLASSES:
        return f"{expected}; found {_CLASSES[name].title}"
    if name == "Catalogue":
        return f"{expected}; found a catalogue, which `simest.fit` takes first"
    return f"{expected}; found a value of type {name}"


def mistaken_file(path: Path, text: str, wanted: Kind) -> str | None:
    """For a file that is not TOML. `text` is empty if it is not even text."""
    if path.suffix.lower() in _CATALOGUE_SUFFIXES or _ROWS.match(text[:10_000]):
        return (
            f"this looks like a catalogue, not {wanted.title} in TOML; "
            f"give a catalogue to {_CATALOGUE_TAKEN_BY}"
        )
    if path.suffix.lower() == ".nc":
        return (
            f"this looks like stored results, not {wanted.title} in TOML; "
            "give a study's folder to `simest report`"
        )
    return None


def misplaced_key(table: Mapping[str, Any], wanted: Kind) -> str | None:
    """If a model of this kind has a key of the other kind's, and takes it in another way."""
    for key, value in table.items():
        may_be_yearly = key == "calf_survival" and (
            "life_cycle" in table or not isinstance(value, int | float)
        )
        if wanted is MODEL and key in (*_SINGLES, "reporting_rate") and not may_be_yearly:
            why = "is estimated unless it is fixed"
            if not isinstance(value, int | float):
                why = "has one value for all years, so it cannot take the form of a yearly rate"
                why += ", as `maturation` can" * key.startswith("maturity")
            return (
                f"{key}: in {MODEL.title} this {why}. Leave it out to estimate it, or write "
                f"`fixed.{key}` with a number"
            )
        if wanted is OPERATING_MODEL and key in _OF_SURVEY:
            return f"{key}: in {wanted.title} this belongs to the survey; write `survey.{key}`"
    return None


def mistaken_table(table: Mapping[str, Any], wanted: Kind) -> str | None:
    """If the keys show another kind of file, and nothing shows the kind that is wanted."""
    signs = dict(reversed(list(_signs(table))))
    parents = [kind for kind in _KINDS if table.get("extends") in kind.names()]
    if wanted in signs or parents == [wanted] or not (signs or wanted is STUDY):
        return misplaced_key(table, wanted)
    if found := [kind for kind in _KINDS if kind in signs][:1]:
        key = signs[found[0]]
    elif wanted is STUDY and (shared := [key for key in _SHARED_KEYS if key in table]):
        either = [OPERATING_MODEL, MODEL]
        found = [kind for kind in either if kind in parents] or either
        key = shared[0]
    else:
        return None
    cause = (
        f"this looks like {_titles(found, 'or')}, not {wanted.title}, since it has `{key}`. "
        f"{_advice(found)}"
    )
    if misplaced_key({key: table.get(key)}, wanted):
        section = "fixed" if wanted is MODEL else "survey"
        return f"{cause}. If it is {wanted.title}, write `{section}.{key}`"
    return cause


def _signs(table: Mapping[str, Any]) -> Iterator[tuple[Kind, str]]:
    """A key is no sign of a kind that would refuse its value."""
    for kind in _KINDS:
        for key in kind.own_keys:
            value = table.get(key)
            is_by_year = isinstance(value, Mapping) and any(map(_TRAJECTORY_KEY.fullmatch, value))
            if key in _SINGLES and not isinstance(value, int | float):
                continue
            if key in table and not (key in _OF_SURVEY and (is_by_year or type(value) is list)):
                yield kind, key
    if "initial" in table:
        yield (OPERATING_MODEL if isinstance(table["initial"], Mapping) else MODEL), "initial"
    for name in _RATES:
        rate = table.get(name)
        if isinstance(rate, Mapping):
            yield from ((MODEL, f"{name}.{key}") for key in rate if key in _FORM_KEYS)
            by_year = filter(_TRAJECTORY_KEY.fullmatch, rate)
            yield from ((OPERATING_MODEL, f"{name}.{key}") for key in by_year)
        elif rate in _FORMS:
            yield MODEL, f'{name} = "{rate}"'


def _titles(kinds: list[Kind], conjunction: str) -> str:
    return f" {conjunction} ".join(kind.title for kind in kinds)


def _advice(kinds: list[Kind]) -> str:
    return ". ".join(f"Give {kind.title} to {kind.taken_by}" for kind in kinds)
