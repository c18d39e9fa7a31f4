import re
from pathlib import Path

import pytest

import simest
from simest.core.advice import VALUES, respelt
from simest.r.calling import in_r_terms


@pytest.mark.parametrize(
    ("message", "python", "r"),
    [
        ("--to: expected a year", "`to`: expected a year", "`to`: expected a year"),
        ("give --from.", "give `start`.", "give `start`."),
        ("give --first-year YEAR, or", "give first_year=YEAR, or", "give first_year = YEAR, or"),
        ("--no-survey 1986,2001-2002 if", "no_survey='1986,2001-2002' if", None),
        ("Try --target-accept 0.95.", "Try target_accept=0.95.", "Try target_accept = 0.95."),
        ("with --posterior.", "with posterior=True.", "with posterior = TRUE."),
        ("--posterior: no data", "`posterior`: no data", None),
        ("--drop-forbidden-sightings to", "drop_forbidden_sightings=True to", None),
        ("--fix a=0.8 --fix b=8.", "fixed={'a': 0.8, 'b': 8}.", 'fixed = c("a" = 0.8, "b" = 8).'),
        ("--columns 'id=Whale ID' if", "columns={'id': 'Whale ID'} if", None),
        ("or --columns freq= if not", "or columns={'freq': ''} if not", None),
        ("--codes .=0, and", "codes={'.': '0'}, and", None),
        ("--codes NA=.,2=C (", "codes={'NA': '.', '2': 'C'} (", None),
        ("--codes '>0=1' says", "codes={'>0': '1'} says", None),
        ("by --where site!=north", "by where='site!=north'", None),
        ("the model's --model constant, or", "the model's model='constant', or", None),
    ],
)
def test_a_flag_becomes_an_argument(message, python, r):
    assert respelt(message) == python
    assert in_r_terms(message) == r if r else "--" not in in_r_terms(message)


@pytest.mark.parametrize(
    "message",
    [
        "give it to `simest fit FILE --model`",
        "simest fit --posterior does",
        "found 'Rscript fit.R --seed 1'",
        "runs/--out: no such file",
    ],
)
def test_commands_and_what_a_user_typed_are_left_alone(message):
    assert respelt(message) == message


def test_every_flag_in_a_message_has_an_argument_or_is_for_the_terminal_alone():
    package = Path(simest.__file__).parent
    files = [file for file in package.rglob("*.py") if file.parent.name != "cli"]
    named = {
        flag
        for file in files
        for flag in re.findall(r"(?<![\w(-])--([a-z]+(?:-[a-z]+)*)", file.read_text("utf-8"))
    }
    assert named - set(VALUES) <= {"full", "json", "help", "profile", "scenario", "command"}


def test_one_error_has_keywords_in_python_and_flags_on_the_command_line(command):
    with pytest.raises(simest.InputError, match=r"^`to`: .* to start earlier, give `start`$"):
        simest.project("constant", 2000)
    assert re.match(r"error: --to: .* give --from$", command("project constant --to 2000")[1])
