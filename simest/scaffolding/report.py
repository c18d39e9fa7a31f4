"""The commented files of a study of another population, and what is said about them."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from textwrap import wrap
from typing import Any, NamedTuple

from simest.core.errors import InputError
from simest.core.files import read_bytes, write_whole
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.core.limits import shown
from simest.core.replacing import remove
from simest.core.settings import validate
from simest.core.tables import plain_table
from simest.formatting import counted, year_ranges
from simest.presentation.outputs import check_replaceable
from simest.scaffolding.from_facts import Facts, SteadyPopulation, solve

MARK = "# Written by simest new, for you to edit."
OPERATING_MODEL, ESTIMATION_MODEL, STUDY = (
    "operating-model.toml",
    "estimation-model.toml",
    "study.toml",
)
_CHANGES = ("early-abortion", "longer-rests", "more-deaths")
YOURS, DERIVED, BORROWED, ASSUMED = "yours", "derived", "South Africa", "assumed"

#: Below these, a catalogue says too little to estimate the maturity curve, or yearly variation.
_FEW_RETURNS, _FEW_PAIRS, _FEW_YEARS = 20, 10, 10
#: With fewer parous females at the start, replicates differ widely from the facts.
_FEW_FOUNDERS = 10
#: Time for two calving intervals before a change, and for one after it.
_YEARS_BEFORE, _YEARS_AFTER = 7, 4


def new_study(
    folder: str | Path,
    *,
    years: str | Sequence[int],
    parous: float | None = None,
    total: float | None = None,
    size_year: int | None = None,
    calving_interval: float | None = None,
    change_year: int | None = None,
    growth: float | None = None,
    survival: float | None = None,
    calf_survival: float | None = None,
    age_at_first_calf: float | None = None,
    maturity_age: float | None = None,
    detection: float | None = None,
    calf_histories: float | None = None,
    rho: float | None = None,
) -> Path:
    """Write an operating model, an estimation model and a study for another population.

    The population grows steadily, at rates solved to give the facts. What they leave open is
    borrowed from South Africa, and a comment in the files says where each value came from.

    Args:
        folder: Where to write operating-model.toml, estimation-model.toml and study.toml. With a
            `change_year`, there is also an estimation model for each cause of the change.
        years: The years surveyed: "1991-2018", "1991-2005,2008-2018", or each year in a list.
        parous: Mature females, less those in their first year of maturity. Give this or `total`.
        total: The number of whales of both sexes and all ages.
        size_year: The year of that number, if nothing changes. By default, the last.
        calving_interval: The mean years between a female's calves, seen or not.
        change_year: The year from which the study's scenarios change a rate. By default none does.
        growth: The yearly growth on the log scale, as 0.05 for 5%.
        survival: Yearly survival from age 1.
        calf_survival: Survival through the first year of life.
        age_at_first_calf: Its mean. Give this or `maturity_age`, or neither.
        maturity_age: The midpoint of the maturity curve, which published fits call a_m.
        detection: The mean probability that a mother with a calf is seen in a survey year.
        calf_histories: The number of female calves catalogued, over all the years.
        rho: The probability that a catalogued calf can be recognised as an adult.

    Returns:
        The path of the study file.

    Example:
        >>> import simest
        >>> study = simest.new_study("bay", years="1995-2024", parous=300, calving_interval=3.6)
        >>> simest.load_operating_model(study.with_name("operating-model.toml")).first_year
        1995
    """
    facts = dict(locals())
    if not isinstance(facts.pop("folder"), str | os.PathLike):
        raise InputError(f"folder: expected the path of a folder, found {shown(folder)}")
    return write_files(population_with(facts), Path(folder))[-1]


def population_with(facts: dict[str, Any]) -> SteadyPopulation:
    return solve(validate(Facts, plain_table(facts, ""), ""))


def write_files(population: SteadyPopulation, folder: Path) -> list[Path]:
    """The study comes last."""
    files = {
        OPERATING_MODEL: [*_operating_model(population)],
        ESTIMATION_MODEL: [*_estimation_model(population)],
        **{_model_file(name): [*_changed_model(it)] for name, it in _changes(population).items()},
        STUDY: [*_study(population)],
    }
    check_replaceable(folder, dict.fromkeys(files, re.escape(MARK).encode()))
    for name, lines in files.items():
        write_whole(folder / name, "\n".join([MARK, *lines, ""]))
    for path in (folder / _model_file(name) for name in _CHANGES):
        if path.name not in files and _is_ours(path):  # of a change that the study no longer has
            remove(path)
    return [folder / name for name in files]


def _is_ours(path: Path) -> bool:
    return path.is_file() and MARK.encode() in read_bytes(path)


class Figure(NamedTuple):
    what: str
    value: str
    source: str


def figures(population: SteadyPopulation) -> list[Figure]:
    """What a reader would check against what they know of the population."""
    rates, year = population.rates, population.size_year
    at = year - rates.years[0]

    def figure(what: str, value: str, fact: str, otherwise: str = DERIVED) -> Figure:
        return Figure(what, value, _source(population, fact, otherwise))

    has_age = population.facts.maturity_age is not None
    return [
        figure(f"parous females in {year}", f"{population.parous[at]:,.0f}", "parous"),
        figure(f"all whales in {year}", f"{population.total[at]:,.0f}", "total"),
        figure("growth a year", f"{rates.r_star:.1%}", "growth"),
        figure(
            "mean calving interval",
            f"{population.calving_interval:.2f}",
            "calving_interval",
            BORROWED,
        ),
        figure(
            "mean age at first calf",
            f"{population.age_at_first_calf:.1f}",
            "age_at_first_calf",
            DERIVED if has_age else BORROWED,
        ),
        figure("survival from age 1", f"{rates.survival[0]:.3f}", "survival", BORROWED),
        figure("survival of calves", f"{rates.calf_survival:.3f}", "calf_survival", BORROWED),
        figure("detection probability", f"{rates.p_adult[0]:.2f}", "detection", ASSUMED),
        Figure(f"pairs seen in {rates.years[0]}", f"{population.pairs[0]:,.0f}", DERIVED),
        Figure(f"pairs seen in {rates.years[-1]}", f"{population.pairs[-1]:,.0f}", DERIVED),
        figure("calf histories", f"{population.calves.sum():,.0f}", "calf_histories", ASSUMED),
    ]


def figure_lines(population: SteadyPopulation) -> list[str]:
    return [f"  {what:<24}{value:>9}   {source}" for what, value, source in figures(population)]


def cautions(population: SteadyPopulation) -> Iterator[str]:
    facts, first, last = population.facts, population.facts.years[0], population.facts.years[-1]
    if population.parous[0] < _FEW_FOUNDERS:
        yield (
            f"There are only about {counted(round(population.parous[0]), 'parous female')} in "
            f"{first}, so replicates will differ widely in size and growth."
        )
    if population.returning_calves < _FEW_RETURNS:
        yield (
            "Too few catalogued calves could return as mothers (about "
            f"{population.returning_calves:.0f}), so the estimation model is given the true "
            "maturity curve and rho (the share of them that can be recognised as adults). That "
            "flatters its precision. In a fit to real data they are assumptions: see [fixed] in "
            f"{ESTIMATION_MODEL}."
        )
    if not _varies(population):
        yield "The catalogue is small, so the estimation model has no yearly variation in it."
    if (change := facts.change_year) is not None:
        sizes = "; or ".join(one.size for one in _changes(population).values())
        yield (
            f"The scenarios assume that from {change}, {sizes}. Edit {STUDY} to match the fall in "
            "your own counts."
        )
        if change - first < _YEARS_BEFORE:
            yield (
                f"The series has only {counted(change - first, 'year')} before the change, so the "
                "earlier rates will be poorly estimated."
            )
        if last - change < _YEARS_AFTER:
            rests = " Longer rests could not yet be seen, and are left out." * (last - change < 2)
            yield (
                f"The series has only {counted(last - change, 'year')} after the change, so its "
                f"causes will be hard to tell apart.{rests}"
            )


def _source(population: SteadyPopulation, name: str, otherwise: str = BORROWED) -> str:
    if getattr(population.facts, name, None) is not None:
        return YOURS
    return DERIVED if name in population.solved else otherwise


def _varies(population: SteadyPopulation) -> bool:
    """Whether there is enough data to estimate yearly variation."""
    pairs = population.pairs[population.surveyed]
    return len(pairs) >= _FEW_YEARS and float(pairs.mean()) >= _FEW_PAIRS


def _comment(text: str) -> list[str]:
    return wrap(text, 100, initial_indent="# ", subsequent_indent="# ")


def _key(name: str, value: float | str, comment: str) -> str:
    return f"{f'{name} = {_number(value)}':<39}  # {comment}"


def _number(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def _noisy(population: SteadyPopulation, rate: str) -> str:
    median, sd = population.noise(rate)
    return f"{{ default = {median:.6g}, sd = {sd:g} }}" if sd else _number(median)


def _operating_model(population: SteadyPopulation) -> Iterator[str]:
    rates, facts = population.rates, population.facts

    def rate(name: str, meaning: str) -> str:
        value = getattr(rates, name)
        value = value[0] if name in rates.trajectories else value
        return _key(name, value, f"{_source(population, name)}: {meaning}")

    yield "# The operating model: the simulated whales, and the survey of them. On average it has"
    yield "#"
    yield from (f"#{line}" for line in figure_lines(population))
    yield "#"
    yield from _comment(
        f"Each value is marked as {YOURS}; as {DERIVED} from your facts and the other values; as "
        f"borrowed from {BORROWED} (Brandão et al. 2023); or as {ASSUMED}, where nothing is "
        "published. An edit here does not move the derived values, so to change a fact and keep "
        "the others, run simest new again."
    )
    yield ""
    yield f'description = "Steady growth of {rates.r_star:.1%} a year, {_span(population)}"'
    yield _key("first_year", facts.years[0], YOURS)
    yield _key("last_year", facts.years[-1], YOURS)
    yield ""
    yield f"# The calving cycle. An sd is yearly variation on the logit scale, and is {ASSUMED}."
    yield rate("alpha", "a mother skips her year of rest")
    beta = _source(population, "beta", ASSUMED)
    rests = RIGHT_WHALE.declared["beta"].meaning.removeprefix("probability that ")
    yield _key("beta", _noisy(population, "beta"), f"{beta}: {rests}")
    yield rate("gamma", "a late abortion")
    yield _key("delta", 0, f"{BORROWED}, before its change: an early abortion")
    yield ""
    yield "# Survival and maturity. A first calf comes two or more years after maturity."
    yield rate("survival", "each year, from age 1")
    yield rate("calf_survival", "the first year of life")
    yield rate("maturity_age", "midpoint of the maturity curve (a_m)")
    yield rate("maturity_spread", "its spread")
    yield _key("maturity_ages", str(list(rates.maturity_ages)), f"{BORROWED}: earliest and latest")
    yield rate("female_fraction", "share of calves that are female")
    yield ""
    yield "# The first year has the stages and ages of steady growth at the rates above."
    yield _key("r_star", rates.r_star, f"{_source(population, 'growth', DERIVED)}: that growth")
    for stage, number in zip(RIGHT_WHALE.stages, rates.initial, strict=True):
        yield _key(f"initial.{stage}", number, f"{DERIVED}: {stage} females")
    yield ""
    yield rate("rho", "a catalogued calf is known as an adult")
    yield ""
    yield "[survey]"
    detection = f"{DERIVED if facts.detection else ASSUMED}: median detection probability"
    yield _key("p_adult", _noisy(population, "p_adult"), detection)
    share = f"{_source(population, 'calf_share', ASSUMED)}: a female calf, if seen, is catalogued"
    yield _key("calf_share", rates.calf_share[0], share)
    each = rates.female_fraction * population.pairs.sum() / 100
    yield f"# Each 0.01 of calf_share gives about {float(f'{each:.3g}'):,g} calf histories."
    if skipped := year_ranges(rates.years[~population.surveyed].tolist()):
        ranges = ", ".join(f'"{part}"' for part in skipped.split(","))
        yield _key("skip", f"[{ranges}]", f"{YOURS}: years with no survey")


def _estimation_model(population: SteadyPopulation) -> Iterator[str]:
    rates = population.rates
    yield from _comment(
        "The estimation model: what is fitted to each catalogue, simulated or real. It extends "
        "nothing, so it inherits none of South Africa's years or penalties."
    )
    yield ""
    yield f'description = "No change in any rate, {_span(population)}"'
    yield _key("initial", '"stable"', "the first year is one of steady growth")
    yield _key("delta", 0, "no early abortions")
    for name in "alpha", "gamma", "survival":
        yield f'{name} = "constant"'
    shared = f"{BORROWED}, as in the operating model"
    yield _key("maturity_ages", str(list(rates.maturity_ages)), shared)
    yield _key("female_fraction", rates.female_fraction, shared)
    yield ""
    varies = _varies(population)
    if not varies:
        yield '# The catalogue is too small to estimate yearly variation. To try, write "random".'
    form = '"random"' if varies else '"constant"'
    yield _key("beta", form, "a yearly random effect" if varies else "one estimate for all years")
    yield _key(
        "p_adult", form if population.noise("p_adult")[1] else '"constant"', "a mother is seen"
    )
    yield _key("p_calf", '"constant"', "a female calf is catalogued")
    yield from _comment(
        'The South African fits have p_adult = "free" and p_calf = "free", with penalties on the '
        "first and last years. The manual's page on model files says how to set those."
    )
    if population.returning_calves < _FEW_RETURNS:
        yield ""
        yield from _comment(
            "Too few catalogued calves return to estimate these. They are the operating model's "
            "true values, which a real fit would not know; delete a line to estimate one."
        )
        yield "[fixed]"
        for name in "rho", "maturity_age", "maturity_spread":
            yield _key(name, getattr(rates, name), _source(population, name))


class Change(NamedTuple):
    description: str
    #: The key and value that make it happen in a scenario, and what they mean.
    key: str
    value: float
    size: str
    #: The line that lets a model estimate it.
    estimated: str


def _changes(population: SteadyPopulation) -> dict[str, Change]:
    """By the name of the scenario and of its matching estimator."""
    if (year := population.facts.change_year) is None:
        return {}
    after = f'"{year} to last"'
    beta = round((1 + population.noise("beta")[0]) / 2, 3)
    survival = round(0.95 * population.rates.survival[0], 3)
    random = ', random = "independent"' * _varies(population)
    changes = {
        "early-abortion": Change(
            f"Early abortions from {year}",
            f"delta.{after}",
            0.4,
            "40% of pregnancies end early",
            _key("delta", f'{{ fixed = 0, shared = "{year} to last-1" }}', '"free": one a year'),
        ),
        "longer-rests": Change(
            f"Longer rests from {year}",
            f"beta.{after}",
            beta,
            "rests last twice as long",
            f"beta = {{ steps = [{year}]{random} }}",
        ),
        "more-deaths": Change(
            f"More deaths from {year}",
            f"survival.{after}",
            survival,
            "5% fewer survive each year",
            f"survival = {{ steps = [{year}] }}",
        ),
    }
    if year > population.facts.years[-1] - 2:  # a longer rest shows in the count two years later
        del changes["longer-rests"]
    return changes


def _model_file(name: str) -> str:
    return f"{name}-model.toml"


def _changed_model(change: Change) -> Iterator[str]:
    yield "# An estimation model that allows for one change."
    yield ""
    yield f'description = "{change.description}"'
    yield f'extends = "{ESTIMATION_MODEL}"'
    yield change.estimated


def _study(population: SteadyPopulation) -> Iterator[str]:
    year, span, changes = population.facts.change_year, _span(population), _changes(population)
    yield "# The study: catalogues are simulated from each scenario, and fitted by each estimator."
    yield ""
    question = (
        f"How well would surveys in {span} estimate abundance, with all or half the flying?"
        if year is None
        else f"Would surveys in {span} find a change in {year}, and its cause?"
    )
    yield f'description = "{question}"'
    yield "replicates = 100"
    yield "seed = 1"
    scenarios: dict[str, list[str]] = {"no-change": []}
    scenarios |= {
        name: [_key(it.key, it.value, f"{ASSUMED}: {it.size}")] for name, it in changes.items()
    }
    if year is None:
        scenarios["half-the-flying"] = [_key("survey.effort", 0.5, f"{ASSUMED}: an example")]
    for name, keys in scenarios.items():
        yield from ("", f"[scenarios.{name}]", f'extends = "{OPERATING_MODEL}"', *keys)
    models = {"no-change": ESTIMATION_MODEL} | {name: _model_file(name) for name in changes}
    for name, file in models.items():
        yield from ("", f"[estimators.{name}]", f'extends = "{file}"')


def _span(population: SteadyPopulation) -> str:
    return f"{population.facts.years[0]}-{population.facts.years[-1]}"
