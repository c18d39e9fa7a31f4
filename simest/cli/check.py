"""`simest check`: describe a catalogue, list its forbidden histories, and say how to fit it."""

import sys

import typer

from simest.cli.next_command import next_command
from simest.cli.options import ChangeYear
from simest.cli.reading import CatalogueFile, FirstCalvingAge, Reader, with_reader_options

_DEFAULT_MODEL = (
    "Unless given a --model or a --change-year, simest fits South Africa's model, which has early "
    "abortions from 2014."
)


@with_reader_options
def command(
    context: typer.Context,
    file: CatalogueFile,
    first_calving_age: FirstCalvingAge = 6,
    change_year: ChangeYear = None,
    *,
    read: Reader,
) -> None:
    """Describe a catalogue, and list the capture histories that the model forbids."""
    from simest.assessment.preparation import FitPlan
    from simest.catalogue.questions import asking_also, combined
    from simest.catalogue.validation import Rules
    from simest.presentation.catalogue import describe

    # Histories can be checked against any age, but the default model has ages of 3 to 16.
    age = min(max(first_calving_age, 3), 16)
    plan = FitPlan.of({"delta": "delta"}, first_calving_age=age, change_year=change_year)
    with asking_also(plan.questions):
        catalogue = read(file)
    print(describe(catalogue), end="\n\n")
    rules = Rules.of(None, first_calving_age)
    forbidden = rules.forbidden(catalogue)
    if forbidden:
        print(rules.question(catalogue, listed=len(forbidden)), flush=True)
    else:
        print("The model allows every capture history.", flush=True)
    questions = plan.questions(catalogue)
    if all(question.answer for question in questions):
        for question in questions[bool(forbidden) :]:
            print(f"note: {question}", file=sys.stderr)
        line = next_command(context, combined(question.answer for question in questions))
        if change_year is None and "--change-year" not in line:
            print(_DEFAULT_MODEL, file=sys.stderr)
        print(f"To fit it, give this command:\n  {line}", file=sys.stderr)
    if forbidden:
        raise typer.Exit(1)
