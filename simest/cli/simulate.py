"""`simest simulate`: one catalogue from an operating model, and the true values behind it."""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import simest
from simest.core.files import check_outputs, check_suffix, write_whole
from simest.core.ledger import writing_simulated

if TYPE_CHECKING:
    from operating_models.truth import Truth


def command(
    model: Annotated[
        str,
        typer.Argument(
            metavar="OPERATING_MODEL",
            help="A name from simest list, or a TOML file. With --scenario, a study.",
        ),
    ],
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same whales.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The catalogue: .csv, .tsv or .inp.")],
    replicate: Annotated[
        int, typer.Option(metavar="N", help="Which replicate of a study with this seed, from 0.")
    ] = 0,
    truth: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write the true values, as .csv or .json."),
    ] = None,
    life_histories: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write every female's life history, as .csv."),
    ] = None,
    fieldwork: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write the yearly effort and other data."),
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="Simulate this scenario of a study.")
    ] = None,
) -> None:
    """Simulate whales and surveys from an operating model, and write the capture histories."""
    from operating_models.model import OPERATING_MODELS
    from simest.formatting import counted
    from simest.study.loading import STUDIES
    from simest.study.stored import names_results

    outputs = [path for path in (out, truth, life_histories, fieldwork) if path]
    files = OPERATING_MODELS if scenario is None else STUDIES
    check_outputs(outputs, Path(model) if scenario and names_results(model) else files.find(model))
    check_suffix("--truth", truth, ".csv", ".json")
    check_suffix("--life-histories", life_histories, ".csv")
    check_suffix("--fieldwork", fieldwork, ".csv", ".tsv")
    if scenario is None:
        made = simest.simulate(model, seed=seed, replicate=replicate)
    else:
        made = simest.load_study(model, replicates=1).scenario(scenario).whales(seed, replicate)
    with writing_simulated():
        simest.write_catalogue(made.catalogue, out)
        if truth:
            as_json = truth.suffix.lower() == ".json"
            write_whole(truth, _truth_json(made.truth) if as_json else _truth_csv(made.truth))
        if life_histories:
            write_whole(life_histories, made.life_histories().to_csv(lineterminator="\n"))
        if fieldwork:
            simest.write_fieldwork(made.catalogue, fieldwork)
    print(f"Wrote {counted(len(made.catalogue), 'whale')} to {out}", file=sys.stderr)
    if not fieldwork and (made.catalogue.covariates or made.catalogue.fieldwork.removals.any()):
        print(
            "note: a fit needs its covariates or removals; --fieldwork writes them", file=sys.stderr
        )
    if not made.truth.rates.cycle.births:
        print("note: the life cycle has no `births`, so this is a closed cohort", file=sys.stderr)


def _truth_csv(truth: "Truth") -> str:
    rows = (f"{name},{'' if math.isnan(value) else value}" for name, value in truth.flat().items())
    return "\n".join(["name,value", *rows, ""])


def _truth_json(truth: "Truth") -> str:
    single = {name: None if math.isnan(value) else value for name, value in truth.single.items()}
    content = {
        "years": truth.years,
        "parameters": truth.parameters(),
        "single": single,
        "annual": truth.annual,
    }
    return json.dumps(content, default=lambda array: array.tolist(), indent=1) + "\n"
