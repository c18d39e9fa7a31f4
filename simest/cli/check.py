"""`simest check`: describe a catalogue, list its forbidden histories, and say how to fit it."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from simest.cli.next_command import next_command
from simest.cli.options import ChangeYear
from simest.cli.reading import (
    CatalogueFile,
    FirstCalvingAge,
    LifeCycles,
    Reader,
    life_cycle_given,
    with_reader_options,
)
from simest.core.errors import InputError

_DEFAULT_MODEL = (
    "Unless given a --model or a --change-year, simest fits South Africa's model, which has early "
    "abortions from 2014."
)


@with_reader_options
def command(
    context: typer.Context,
    file: CatalogueFile,
    first_calving_age: FirstCalvingAge = None,
    change_year: ChangeYear = None,
    life_cycle: LifeCycles = None,
    model: Annotated[
        str | None,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="The estimation model to check it for, with its life cycle; by default delta.",
        ),
    ] = None,
    *,
    read: Reader,
) -> None:
    """Describe a catalogue, and list the capture histories that the model forbids."""
    from simest.assessment.preparation import DEFAULT_MODEL, FitPlan, name_of
    from simest.catalogue.questions import asking_also, combined
    from simest.catalogue.unused import left_out_notes
    from simest.catalogue.validation import Rules
    from simest.core.kinds import LIFE_CYCLE, MODEL
    from simest.estimation.model import load_model, resolve_model
    from simest.presentation.catalogue import describe

    given = life_cycle_given(life_cycle)
    if model and given:
        raise InputError("give --model or --life-cycle, not both: a model has its own life cycle")
    given = None if given == "right-whale" else given
    namesakes = [it for it in LIFE_CYCLE.names() if it == given and it in MODEL.names()]
    name = next(iter(namesakes), None) if given else model or DEFAULT_MODEL
    loaded = load_model(name) if name else resolve_model(_plain_keys(given), Path(), "--life-cycle")
    cycle, age = loaded.cycle, first_calving_age
    if age is not None:  # histories can be checked against any age, but a model has limits
        wait = cycle.years_to_first_calf
        age = min(max(age, 1 + wait), loaded.maturity_ages[1] + wait)
    models = {name_of(name): name} if name else {"model": loaded}
    plan = FitPlan.of(models, first_calving_age=age, change_year=change_year)
    with asking_also(plan.questions):
        catalogue = read(file, plan.book if model else cycle)
    for note in left_out_notes(catalogue, cycle) if model else ():
        print(f"note: {note}", file=sys.stderr)
    print(describe(catalogue, cycle), end="\n\n")
    rules = Rules.of(cycle, first_calving_age or loaded.first_calving_age)
    forbidden = rules.forbidden(catalogue)
    if forbidden:
        print(rules.question(catalogue, listed=len(forbidden)), flush=True)
    else:
        print("The model allows every capture history.", flush=True)
    questions = plan.questions(catalogue)
    for question in questions[bool(forbidden) :]:
        print(f"note: {question}", file=sys.stderr)
    if all(question.answer for question in questions):
        chosen = {"model": name or "MODEL.toml"} if given else {}
        answers = combined([{"life_cycle": None}, chosen, *(it.answer for it in questions)])
        line = next_command(context, answers)
        if name is DEFAULT_MODEL and change_year is None and "--change-year" not in line:
            print(_DEFAULT_MODEL, file=sys.stderr)
        if not name:
            keys = _plain_keys(given).items()
            lines = "".join(f"\n  {key} = {json.dumps(value)}" for key, value in keys)
            print(f"Write a model file, MODEL.toml, such as:{lines}", file=sys.stderr)
        print(f"To fit it, give this command:\n  {line}", file=sys.stderr)
    if forbidden:
        raise typer.Exit(1)


def _plain_keys(life_cycle: str | list[str] | None) -> dict[str, Any]:
    """Of a model that has this life cycle, and that suits a series of any length."""
    from simest.core.life_cycles.files import load_life_cycle

    if load_life_cycle(life_cycle).births:
        return {"life_cycle": life_cycle, "p_adult": "constant", "p_calf": "constant"}
    return {"life_cycle": life_cycle, "likelihood": "conditional", "p_adult": "constant"}
