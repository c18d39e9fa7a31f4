"""The sentences and tables that the terminal and the page share, and what the terminal prints."""

from functools import partial

import numpy as np
import pandas as pd
from rich.console import Console

from simest.analysis.identifiability.identify import Identifiability
from simest.analysis.identifiability.precision import VERDICTS
from simest.core.years import split_name
from simest.formatting import number, percent, year_ranges
from simest.report.identifiability import summary
from simest.report.terminal import print_frame

#: A yearly rate with more rows than this is summarised by verdict. δ never is.
_MOST_ROWS = 12
_MOST_NAMED, _MOST_RANGES = 4, 2
_OPENINGS = {
    "not estimable": "Not estimable, even with any penalties",
    "set by penalties": "Set by the penalties",
    "weak": "Too uncertain to say much",
    "leans on penalties": "Most of the precision comes from the penalties",
    "leans on random effects": "Most of the precision comes from the random effects",
    "on a bound": "On a bound",
    "estimable": "Determined by the data",
}

_whole_percent = partial(percent, decimals=0)

_WORDS = ("verdict", "confounded with")
#: Narrower than this, the table leaves out the columns that the CSV file and the page have.
_WIDE = 130


def basis(found: Identifiability) -> str:
    years = found.fit.years
    if not found.expected:
        return f"From the catalogue, {years[0]}-{years[-1]}."
    return (
        f"From expected counts, {years[0]}-{years[-1]}. Any σ, and the spread in each sighting "
        "penalty, is held at what a typical catalogue would give."
    )


def warning(found: Identifiability) -> str:
    if found.fit.status == "converged":
        return ""
    return f"The fit did not converge ({found.fit.message}), so these verdicts may be wrong."


def answer(found: Identifiability) -> list[str]:
    """At most five sentences, the main one first."""
    return [*filter(None, [warning(found)]), *findings(found)][:5]


def findings(found: Identifiability) -> list[str]:
    """A sentence for each verdict that was given, worst first."""
    sentences, table = [], found.parameters
    for verdict in VERDICTS:
        if (rows := table[table["verdict"] == verdict]).empty:
            continue
        stems = rows.groupby(lambda name: split_name(name)[0], sort=False)
        names = ", ".join(_label(list(group.index)) for _, group in stems)
        sentence = f"{_OPENINGS[verdict]}: {names}."
        if verdict in ("not estimable", "set by penalties"):
            sentence += "".join(_confounding(rows))
        sentences.append(sentence)
    return sentences


def grouped(found: Identifiability) -> pd.DataFrame:
    """The parameters, with the years of a long series that share a verdict as their median."""
    rows: dict[str, pd.Series] = {}
    for stem, series in found.parameters.groupby(lambda name: split_name(name)[0], sort=False):
        if stem == "delta" or len(series) <= _MOST_ROWS:
            rows |= dict(series.iterrows())
            continue
        for verdict, group in series.groupby("verdict", sort=False):
            rivals = group["confounded_with"].iloc[0] if len(group) == 1 else ""
            medians = group.select_dtypes("number").dropna(axis=1, how="all").median().to_dict()
            rows[_label(list(group.index))] = pd.Series(
                medians | {"verdict": verdict, "confounded_with": rivals}
            )
    return pd.DataFrame([dict(row) for row in rows.values()], list(rows), found.parameters.columns)


def parameter_table(found: Identifiability) -> pd.DataFrame:
    rows = grouped(found)
    return pd.DataFrame(
        {
            "estimate": rows["estimate"].map(number),
            "SE": rows["se"].map(_error),
            "SE without penalties": rows["se_without_penalties"].map(_error),
            "from data": rows["from_data"].map(_whole_percent),
            "from penalties": rows["from_penalties"].map(_whole_percent),
            "verdict": rows["verdict"],
            "confounded with": rows["confounded_with"],
        }
    ).rename_axis("parameter")


def directions_shown(found: Identifiability) -> str:
    count = len(found.directions)
    return "flattest first" if count <= _MOST_ROWS else f"the flattest {_MOST_ROWS} of {count}"


def direction_table(found: Identifiability) -> pd.DataFrame:
    return pd.DataFrame(
        [(str(one), _flat(one.se_without_penalties), _flat(one.se)) for one in found.directions],
        columns=["direction", "SE without penalties", "SE"],
    ).set_index("direction")[:_MOST_ROWS]


def interval_table(found: Identifiability) -> pd.DataFrame:
    return pd.DataFrame(
        [
            {
                label: f"{number(low)} to {number(high)}"
                for label, (low, high) in one.intervals.items()
            }
            for one in found.profiles
        ],
        pd.Index([one.name for one in found.profiles], name="parameter"),
    )


def _confounding(rows: pd.DataFrame) -> list[str]:
    """Who cannot be told from whom, with each set of parameters mentioned once."""
    sentences, told = [], set[str]()
    for name, rivals in rows["confounded_with"].items():
        if rivals and told.isdisjoint([name, *(others := rivals.split(", "))]):
            told.update([name, *others])
            sentences.append(f" The data cannot separate {name} from {' and '.join(others)}.")
    return sentences[:_MOST_NAMED]


def _label(names: list[str]) -> str:
    """One name for several years of one quantity."""
    stems, years = zip(*map(split_name, names), strict=True)
    if len(names) == 1 or not all(year and year.isdigit() for year in years):
        return ", ".join(names)
    ranges = year_ranges(map(int, years))
    if stems[0] != "delta" and ranges.count(",") >= _MOST_RANGES:
        return f"{stems[0]} in {len(names)} years"
    return f"{stems[0]}[{ranges.replace(',', ', ')}]"


def _error(se: float) -> str:
    return number(se, 4 if se < 0.01 else None)


def _flat(se: float) -> str:
    return "flat" if np.isinf(se) else _error(se)


def print_identifiability(found: Identifiability, subject: str) -> None:
    console = Console(markup=False, highlight=False)
    console.print(subject, style="bold")
    console.print(summary.basis(found), end="\n\n")
    if warning := summary.warning(found):
        console.print(warning, style="bold red", end="\n\n")
    for sentence in summary.findings(found):
        console.print(sentence, end="\n\n")

    parameters = summary.parameter_table(found)
    if console.width < _WIDE:
        parameters = parameters.drop(columns=["SE without penalties", "confounded with"])
    _show(console, "Precision (medians where a row is several years)", parameters)
    if found.directions:
        title = f"Flat and nearly flat directions, {summary.directions_shown(found)}"
        _show(console, title, summary.direction_table(found))
    else:
        console.print("No direction is nearly flat.")
    if found.profiles:
        _show(console, "95% profile intervals", summary.interval_table(found))


def _show(console: Console, title: str, frame: pd.DataFrame) -> None:
    words = [0, *(1 + at for at, name in enumerate(frame.columns) if name in _WORDS)]
    headings = ["\n".join(name.rsplit(" ", 1)) for name in frame.columns]
    console.print(title, style="bold")
    print_frame(console, frame.set_axis(headings, axis=1), left=words)
    console.line()
