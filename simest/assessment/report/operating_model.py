"""A fit written as an operating-model file, with where the simulator cannot follow it."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

import tomli_w

from simest.assessment.conditioning import Conditioned, calf_shares, condition, stand_ins
from simest.assessment.fitted import FittedModel
from simest.core.files import write_whole
from simest.core.limits import MOST_DRAWS, whole_number
from simest.core.replacing import check_writable
from simest.formatting import dashed, listed, year_ranges
from simest.presentation.quantities import the

#: The first line of both files.
SIGNATURE = "# Written by simest from a fit. Change it by extending it: a new fit will replace it."
SIGNATURE_MARK = re.escape(SIGNATURE).encode()
_FUTURE = (
    "Years with a value of their own are as fitted. Unsurveyed years, and any added by a later "
    "last_year, take `default`, with yearly noise of `sd` on the logit scale."
)


def write_operating_model(fitted: FittedModel, path: Path, draws: int, seed: int) -> Path:
    draws, seed = whole_number(draws, "draws", 0, MOST_DRAWS), whole_number(seed, "seed")
    check_writable(path)  # before the slow draws
    return write_conditioned(condition(fitted, draws, seed), path, caveats(fitted, bool(draws)))


def write_conditioned(conditioned: Conditioned, path: Path, notes: Iterable[str]) -> Path:
    check_writable(path)  # before the draws of an earlier model are replaced
    conditioned.model()  # write nothing that a study would refuse
    table, columns = conditioned.table, conditioned.draws
    if columns:
        rows = [columns, *zip(*columns.values(), strict=True)]
        lines = [SIGNATURE, *(",".join(map(str, row)) for row in rows), ""]
        table = table | {"draws": write_whole(draws_file(path), "\n".join(lines)).name}
    comments = [
        textwrap.fill(text, 98, initial_indent="# ", subsequent_indent="# ")
        for text in (_FUTURE, *notes)
    ]
    return write_whole(path, "\n".join([SIGNATURE, *comments, "", tomli_w.dumps(table)]))


def draws_file(operating_model: Path) -> Path:
    return operating_model.with_suffix(".draws.csv")


def caveats(fitted: FittedModel, has_draws: bool) -> Iterator[str]:
    """Where the simulator cannot follow the fit, and what it assumes instead."""
    problem, optimum, uncertainty = fitted.solution
    if fitted.status != "converged":
        yield "The fit did not converge."
    if fitted.model.recruit_split == "as_printed":
        yield (
            "The fit took the known share of recruits as the papers print it, which no population "
            "of whales can follow. Simulated catalogues will have fewer new cows than it expects "
            "if calf mark retention ρ is above 0.5, and more if below."
        )
    if (over := calf_shares(problem, optimum.values[None])[0] > 1.001).any():
        yield (
            "The fit's detection probability is higher for a calf than for her mother in "
            f"{dashed(year_ranges(problem.counts.years[over]))}. A simulated calf is seen only "
            "with her mother, so fewer will be catalogued then."
        )
    if optimum.values[problem.index("reporting_rate")] > 1:
        yield (
            "The fit's stranding reporting rate is above 1, but a simulated death is counted once "
            "at most."
        )
    if replaced := [the(problem.names[index], problem.glossary) for index in stand_ins(fitted)]:
        yield (
            f"No data bear on {listed(replaced, None)}. Each is taken to be the median of its "
            "rate's estimable yearly values or, if there are none, the value before it."
        )
    if uncertainty.flat.sum() > len(replaced):
        held = ", and do not vary among the draws" if has_draws else ""
        which = "Other values" if replaced else "Values"
        yield f"{which} that the data cannot estimate are as the optimiser left them{held}."
