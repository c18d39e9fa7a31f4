"""What is said of δ's rivals, of the assumptions that keep them away, and of its twin."""

import math
import textwrap
from collections.abc import Iterator

import pandas as pd
import tomli_w
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simest.formatting import dashed, listed, number, percent, year_ranges
from simest.identifiability.rivals.comparison import ALL, NONE, RETRY, RIVALS, USUAL_RIVALS, Rivalry
from simest.identifiability.rivals.search import Rival
from simest.identifiability.rivals.twin import Twin
from simest.performance.model_choice import LEVEL
from simest.presentation.blocks import Block, Paragraph, Table
from simest.presentation.style import INK, colour, panels, styled
from simest.variables import TESTS

#: The power at which a test is said to tell δ from a rival.
_ENOUGH_POWER = 0.8
_RIVALS = TESTS | {
    "conception": "skipped conception and a rest",
    RETRY: "skipped conception with no rest",
    ALL: "all together",
}
_RELAXED = {
    NONE: "none",
    "alpha": "α may vary",
    "maturity": "maturity may be delayed",
    "memory": "rests may have memory",
    "detection": "detection may fall",
    ALL: "all together",
}


def answer(found: Rivalry) -> list[str]:
    """One sentence, or none if the truth has no early abortions."""
    if not found.years:
        return []
    if RETRY in found.rivals and found.rivals[RETRY].is_exact:
        return [
            "However large δ is, no catalogue could tell early abortions from "
            f"{_RIVALS[RETRY]}; that would take pregnancy tests."
        ]
    powers = {name: rival.power for name, rival in found.rivals.items()}
    weak = sorted(
        (it for it in powers if it != ALL and powers[it] < _ENOUGH_POWER), key=powers.__getitem__
    )
    together = f"{percent(powers[ALL], decimals=0)} against all together"
    if found.rivals[ALL].is_exact:
        together = "none against all together, which can give the very same catalogues"
    if weak:
        each = [f"{percent(powers[it], decimals=0)} against {_RIVALS[it]}" for it in weak[:2]]
        rest = f"under {_ENOUGH_POWER:.0%} against {len(weak) - 2} more"
        said = f"of only {', '.join([*each, *[rest] * (len(weak) > 2)])}, and {together}"
    else:
        least = min(power for name, power in powers.items() if name != ALL)
        said = f"of {percent(least, decimals=0)} against the nearest single rival, and {together}"
    if lacking := [TESTS[name] for name in RIVALS if name not in (*found.rivals, RETRY)]:
        said += f"; {listed(lacking)} could not be tried in this life cycle, and might leave less"
    return [f"If {_truth(found)}, a test for early abortions would have a power {said}."]


def absent(found: Rivalry) -> list[str]:
    """For a model that estimates δ, fitted to an operating model that has none."""
    if found.years or not found.rivals:
        return []
    return [
        "The operating model has no early abortions, so any δ here stands in for another cause; "
        "give it a δ to see which rivals could give the same catalogues."
    ]


def warnings(found: Rivalry) -> list[str]:
    if found.failure:
        return [f"The rivals of early abortions were not compared: {found.failure}."]
    return []


def _truth(found: Rivalry) -> str:
    source = "the fit" if isinstance(found.source, tuple) else "the operating model"
    return f"δ averaged {found.mean_delta:.2g} in {_years(found)}, as in {source}"


def _years(found: Rivalry) -> str:
    return dashed(year_ranges(found.years))


def rivals_table(found: Rivalry) -> pd.DataFrame:
    return _table(found.rivals, _RIVALS, "rival with no δ")


def assumptions_table(found: Rivalry) -> pd.DataFrame:
    return _table(found.assumptions, _RELAXED, "assumption relaxed")


def _table(rivals: dict[str, Rival], words: dict[str, str], heading: str) -> pd.DataFrame:
    rows = [
        (_deviance(it.deviance), percent(it.power, decimals=0), _se(it.se))
        for it in rivals.values()
    ]
    index = pd.Index([words[name] for name in rivals], name=heading)
    return pd.DataFrame(rows, index, ["deviance", "power", "SE of δ"])


def _deviance(deviance: float) -> str:
    return number(deviance, 0 if deviance >= 10 or not deviance else 1 if deviance >= 1 else 2)


def _se(se: float) -> str:
    return "not estimable" if math.isinf(se) else "over 1" if se > 1 else number(se)


def rivals_note(found: Rivalry) -> str:
    said = (
        f"These suppose that {_truth(found)}. Deviance: how near the rival can come; 0 is the same "
        f"catalogues. Power: of a {LEVEL:.0%} test of δ with only that rival free, where simest "
        f"explain frees all. SE: of that mean; it is {_se(found.se)} with no rival free. A test "
        "can show that there was some δ even where its size is not estimable."
    )
    if found.is_simplified:
        said += " Any departures, draws and autocorrelation are left out."
    if found.search and not found.search.truth.cycle.has_m_arrays:
        said += " These come from simulated histories, and so are rough."
    return said


def assumptions_note(found: Rivalry) -> str:
    usual = listed(_RIVALS[name] for name in USUAL_RIVALS if name in found.rivals)
    return (
        f"In every row, δ is tested against {usual} together. Power that is lost in a row came "
        "from that assumption, and not from the data."
    )


def blocks(found: Rivalry, *, full: bool = False) -> Iterator[Block]:
    """For the terminal. Only the `full` text has the assumptions."""
    if found.years:
        more = "" if full else " --full shows which assumptions the test rests on."
        yield from ("", Table.of(rivals_table(found)), Paragraph(rivals_note(found) + more, "dim"))
    if found.years and full:
        yield from ("", Table.of(assumptions_table(found)))
        yield Paragraph(assumptions_note(found), "dim")


@styled()
def figure(found: Rivalry) -> Figure:
    """The power against each rival, and with each assumption relaxed."""
    parts = (
        ("Against each rival", found.rivals, _RIVALS),
        ("With an assumption relaxed", found.assumptions, _RELAXED),
    )
    drawn, both = panels(1, 2, height=3.0)
    for axes, (title, rivals, words) in zip(both, parts, strict=True):
        powers = [rival.power for rival in rivals.values()]
        colours = [colour(int(power < _ENOUGH_POWER)) for power in powers]
        axes.barh([words[name] for name in rivals], powers, 0.65, color=colours)
        axes.axvline(LEVEL, color=INK, linewidth=0.8, linestyle=":")
        deviances = [_deviance(rival.deviance) for rival in rivals.values()]
        for place, text in enumerate(["deviance", *deviances], -1):
            axes.text(1.22, max(place, -0.8), text, ha="right", va="center")
        axes.set(xlim=(0, 1.22), ylim=(len(found.rivals) - 0.4, -1.2), title=title)
        axes.set_xticks([0, 0.25, 0.5, 0.75, 1])
        axes.set_xlabel(f"power of a {LEVEL:.0%} test of δ")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(False, axis="y")
    return drawn


def twin_sentence(twin: Twin) -> str:
    if not twin.rivals:
        return "The truth has no early abortions, so it is its own twin."
    names = [it for it in twin.rivals if it != "conception" or RETRY not in twin.rivals]
    causes, rival = "; ".join(_RIVALS[it] for it in names), twin.rival
    said = f"In place of early abortions, the twin changes these together: {causes}."
    if rival.is_exact:
        return f"{said} Yearly noise aside, it gives the very same catalogues."
    return f"{said} Its deviance from the truth is {_deviance(rival.deviance)}."


def twin_text(twin: Twin) -> str:
    """An operating model's file, which needs no other."""
    table = twin.model.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    table["description"] = "The nearest population with no early abortions"
    comment = textwrap.fill(twin_sentence(twin), 98, initial_indent="# ", subsequent_indent="# ")
    return "\n".join([comment, "", tomli_w.dumps(table)])
