"""`simest check`: describe a catalogue, list its forbidden histories, and say how to fit it."""

import sys
from pathlib import Path
from typing import Annotated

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
    from simest.assessment.preparation import (
        DEFAULT_MODEL,
        PLAIN_MODEL,
        FitPlan,
        name_of,
        plain_model_advice,
        plain_model_keys,
    )
    from simest.catalogue.questions import Question, UnsettledError, asking_also, combined
    from simest.catalogue.unused import left_out_notes
    from simest.catalogue.validation import Rules
    from simest.core.kinds import LIFE_CYCLE, MODEL
    from simest.estimation.model import load_model, resolve_model
    from simest.presentation.catalogue import describe

    given = life_cycle_given(life_cycle)
    if model and given:
        raise InputError("give --model or --life-cycle, not both: a model has its own life cycle")
    name: str | None = model or DEFAULT_MODEL
    # `fit` has no --life-cycle, so the next command needs a model in its place.
    for_fit = []
    if given is None or given == "right-whale":
        loaded = load_model(model or DEFAULT_MODEL)
    elif isinstance(given, str) and given in {*LIFE_CYCLE.names()} & {*MODEL.names()}:
        name, loaded = given, load_model(given)
        for_fit = [Question("A fit takes its life cycle from its model.", model=given)]
    else:
        name, loaded = None, resolve_model(plain_model_keys(given), Path(), "--life-cycle")
        for_fit = [Question(plain_model_advice(given), model=PLAIN_MODEL)]
    cycle, age = loaded.cycle, first_calving_age
    if age is not None:  # histories can be checked against any age, but a model has limits
        wait = cycle.years_to_first_calf
        age = min(max(age, 1 + wait), loaded.maturity_ages[1] + wait)
    models = {name_of(name): name} if name else {"model": loaded}
    plan = FitPlan.of(models, first_calving_age=age, change_year=change_year)
    try:
        with asking_also(plan.questions):
            catalogue = read(file, plan.book if model else cycle)
    except UnsettledError as error:
        error.questions += [] if "model" in error.answers else for_fit
        raise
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
        line = next_command(context, combined(it.answer for it in [*for_fit, *questions]))
        if name is DEFAULT_MODEL and change_year is None and "--change-year" not in line:
            print(_DEFAULT_MODEL, file=sys.stderr)
        if not name:
            print(*for_fit, file=sys.stderr)
        print(f"To fit it, give this command:\n  {line}", file=sys.stderr)
    if forbidden:
        raise typer.Exit(1)
