"""The summaries of one approximation, and of a calibration."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from simest.approximation.calibration import Calibration
from simest.approximation.measures import Approximation
from simest.approximation.report import figures
from simest.formatting import counted, dashed, in_words, number, percent, significant
from simest.presentation.blocks import Block, first_rows
from simest.presentation.summary import Figures, Summary

#: A rate with more periods than this is left to the figure.
_MOST_PERIODS = 8


class ApproximationSummary(Summary[Approximation]):
    PARTS = ("measure()", "to_dataset()", "plot()")

    def warnings(self) -> list[str]:
        doubt = "The fit did not converge, so these values may be wrong."
        return [] if self.found.converged else [doubt]

    def brief(self) -> Iterator[Block]:
        names = _main_quantities(self.found)
        measures = (
            self.found.measure(name, list(names.values()))
            for name in ("truth", "estimate", "bias", "se", "coverage")
        )
        rows = {
            label: {
                "true value": number(truth),
                "typical estimate": number(estimate),
                "bias": significant(bias, se, signed=True),
                "standard error": significant(se, se),
                "coverage of 95% interval": percent(coverage, decimals=0),
            }
            for label, truth, estimate, bias, se, coverage in zip(names, *measures, strict=True)
        }
        yield from ("What a simulation study would find, approximated from expected counts.", "")
        yield from first_rows(pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity"))

    def figures(self) -> Figures:
        dataset, problem = self.found.to_dataset(), self.found.fit.problem
        lives, absent = list(problem.cycle.life_cycle_rates), problem.model.absent
        rates = dataset[["annual_truth", "annual_estimate"]].sel(series=lives)
        changes = (rates.max("year") - rates.min("year") > 1e-9).to_array().any("variable")
        main = [*changes.series.values[changes.values].tolist(), *{"calved"} - absent]
        kinds = {"summary": main or ["survival"]}
        kinds |= {name: [name] for name in problem.glossary.yearly if name not in absent}
        draw = partial(figures.approximation, dataset, problem.glossary)
        return {kind: partial(draw, own) for kind, own in kinds.items()}


class CalibrationSummary(Summary[Calibration]):
    PARTS = ("model", "changes", "pairs", "plot()")

    def answer(self) -> list[str]:
        deviance, years = number(self.found.deviance, 1), counted(len(self.found.pairs), "year")
        return [
            f"The calibrated model is left with a Poisson deviance of {deviance} from the "
            f"target's counts, over {years}. Sampling variation alone gives about 1 a year."
        ]

    def brief(self) -> Iterator[Block]:
        changes = pd.json_normalize(self.found.changes, sep=" ").iloc[0].rename(dashed)
        return first_rows(changes.map(number).rename_axis("setting").to_frame("value"))

    def figures(self) -> Figures:
        return {"counts": partial(figures.calibration, self.found)}


def _main_quantities(found: Approximation) -> dict[str, str]:
    """By label, a name: each rate period by period, final numbers, and the single quantities."""
    dataset, names = found.to_dataset(), {}
    problem, words = found.fit.problem, partial(in_words, glossary=found.fit.problem.glossary)
    first = ["delta"] * problem.cycle.has_published_rates + ["survival"]
    for rate in dict.fromkeys([*first, *problem.cycle.life_cycle_rates]):
        # The last year's rates lead beyond the data.
        own = dataset.sel(series=rate).isel(year=slice(-1))
        levels = np.nan_to_num([own.annual_truth, own.annual_estimate])
        starts = np.flatnonzero(~np.isclose(levels[:, 1:], levels[:, :-1]).all(axis=0)) + 1
        runs = [
            own.year.values[run]
            for run in np.split(np.arange(own.sizes["year"]), starts)
            if own.annual_rmse.values[run[0]] != 0
        ]
        for run in runs if len(runs) <= _MOST_PERIODS else ():
            span = f"{run[0]}" if len(run) == 1 else f"{run[0]}–{run[-1]}"
            names[f"{words(rate)} in {span}"] = f"{rate}[{run[0]}]"
    judged = (
        (dataset.rmse != 0)
        & dataset.truth.notnull()
        & ~dataset.parameter.isin(list(problem.model.absent))
    )
    single = dataset.parameter.values[judged.values].tolist()
    numbers = [name for name in ("calved", "parous") if name not in problem.model.absent]
    others = [*(f"{name}[{dataset.year.values[-1]}]" for name in numbers), *single]
    return names | {words(name): name for name in others}
