"""`simest verify`: find faults in likelihood code."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated

import typer

from simest.presentation.shell import command_line

_FEATURES = "What your code supports"


def command(
    context: typer.Context,
    target: Annotated[
        str,
        typer.Argument(
            help="The negative log-likelihood, f(parameters, histories), as FILE.py:FUNCTION. "
            "With --command, a program and its arguments."
        ),
    ],
    gradient: Annotated[
        str | None, typer.Option(help="Code for the gradient, given in the same way as TARGET.")
    ] = None,
    objective: Annotated[
        str | None,
        typer.Option(
            help="Code for the published model's objective, with its penalties and the Laplace "
            "approximation, given in the same way as TARGET."
        ),
    ] = None,
    is_command: Annotated[
        bool, typer.Option("--command", help="TARGET is a command that exchanges lines of JSON.")
    ] = False,
    one_shot: Annotated[
        bool, typer.Option("--one-shot", help="TARGET is a command to start afresh for each call.")
    ] = False,
    life_cycle: Annotated[
        list[str] | None,
        typer.Option(
            help="Your code's life cycle: a shipped name or a TOML file. Repeat it to lay several "
            "together.",
            metavar="NAME",
            rich_help_panel=_FEATURES,
        ),
    ] = None,
    likelihood: Annotated[
        str,
        typer.Option(
            help="full, or conditional on each animal's first capture.", rich_help_panel=_FEATURES
        ),
    ] = "full",
    without: Annotated[
        list[str] | None,
        typer.Option(
            help="What your code lacks: delta (early abortions), yearly-survival, yearly-beta, "
            "skipped-years, calves, boundaries (probabilities of exactly 0 or 1), or yearly-RATE "
            "for a life cycle's own rate. For --objective: rho-penalty, random-beta or "
            "random-gamma.",
            metavar="FEATURE",
            rich_help_panel=_FEATURES,
        ),
    ] = None,
    having: Annotated[
        list[str] | None,
        typer.Option(
            "--with",
            help="What your code adds: yearly-alpha, yearly-gamma, female-fraction, "
            "maturity-ages, yearly-calf-survival or maturation. For --objective: autocorrelation.",
            metavar="FEATURE",
            rich_help_panel=_FEATURES,
        ),
    ] = None,
    recruit_split: Annotated[
        str,
        typer.Option(
            help="The share of recruits already catalogued: consistent for P^C rho, "
            "as_printed for the papers' P^C (1 - rho), or both.",
            rich_help_panel=_FEATURES,
        ),
    ] = "consistent",
    only: Annotated[
        list[str] | None,
        typer.Option(help="Check only this property. May be repeated.", metavar="PROPERTY"),
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same cases.")] = 0,
    examples: Annotated[int, typer.Option(help="How many small test cases to generate.")] = 100,
    timeout: Annotated[
        float, typer.Option(help="Seconds allowed for a call; the first gets three times this.")
    ] = 10.0,
) -> None:
    """Test your code for the likelihood, and show the smallest catalogue on which it fails."""
    from simest.testing import PROPERTIES, Command, Support
    from simest.testing.outcomes import conclusion
    from simest.testing.runner import outcomes

    def code(text: str) -> Command | str:
        return Command(text, one_shot) if is_command or one_shot else text

    cycle = life_cycle[0] if life_cycle and len(life_cycle) == 1 else life_cycle or None
    support = Support.declared(having or (), without or (), recruit_split, cycle, likelihood)
    slopes, penalised = (code(text) if text else None for text in (gradient, objective))
    results = []
    with _no_hypothesis_folder():
        for outcome in outcomes(
            code(target), slopes, penalised, support, only or PROPERTIES, seed, examples, timeout
        ):
            print(outcome.summary(), flush=True)
            results.append(outcome)

    print(f"\n{conclusion(results, partial(_replay, context))}")
    if any(outcome.failure for outcome in results):
        raise typer.Exit(1)


def _replay(context: typer.Context, name: str) -> str:
    """The command that was given, for one property alone."""
    words = ["simest", "verify", context.params["target"]]
    for option in context.command.params:
        value = context.params[option.name or ""]
        if option.name not in ("target", "only", "seed") and value and value != option.default:
            for each in value if isinstance(value, list | tuple) else [value]:
                words += [option.opts[0]] if each is True else [option.opts[0], str(each)]
    return command_line(*words, "--seed", context.params["seed"], "--only", name)


@contextmanager
def _no_hypothesis_folder() -> Iterator[None]:
    """Hypothesis would otherwise leave its cache wherever the command is run."""
    from hypothesis.configuration import set_hypothesis_home_dir

    with tempfile.TemporaryDirectory() as scratch:
        set_hypothesis_home_dir(scratch)
        try:
            yield
        finally:
            set_hypothesis_home_dir(None)
