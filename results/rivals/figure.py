"""The power of the test of early abortions against each rival: rivals.csv, and its figure."""

from pathlib import Path

import numpy as np
import pandas as pd

import simest
from simest.core.workers import map_in_workers
from simest.identifiability.rivals.comparison import RETRY, RIVALS, find_rivals
from simest.presentation.style import GREY, INK, MARKERS, colour, legend_above, panels, styled
from simest.variables import TESTS

HERE = Path(__file__).parent
PUBLISHED = np.array([0.501, 0.867, 0.764, 0.155, 0.721, 0.829])
#: Each is varied in turn, with the others as published.
USUAL = {"mean_delta": round(PUBLISHED.mean(), 2), "scale": 1, "years_since": 1}
SETTINGS = {
    "mean_delta": [0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.64],
    "scale": [1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2, 4],
    "years_since": [1, 2, 3, 5, 8, 11, 16],
}
AXES = {
    "mean_delta": "mean δ in 2014–2019",
    "scale": "population, relative to South Africa’s",
    "years_since": "years of survey after the last abortions",
}
SEVEN = "all_but_retry"
STYLES = {
    name: {"label": TESTS.get(name), "color": colour(at), "marker": MARKERS[at], "linewidth": 1}
    for at, name in enumerate(RIVALS)
    if name != RETRY
}
STYLES["conception"] |= {"label": "skipped conception and a rest", "linewidth": 2.5}
STYLES[SEVEN] = {"label": "those seven together", "color": INK, "linestyle": "--"}
STYLES[RETRY] = {"label": "skipped conception with no rest", "color": INK, "linewidth": 2.5}


def rivals_of(case: tuple[str, float]) -> pd.DataFrame:
    given = USUAL | dict([case])
    delta = PUBLISHED * given["mean_delta"] / USUAL["mean_delta"]
    keys = {"scale": given["scale"], "last_year": 2019 + given["years_since"]}
    found = find_rivals(simest.vary("delta", keys | {"delta": {"2014-2019": delta.tolist()}}))
    measures = ("deviance", "power", "most_power", "se")
    rivals = found.rivals | {SEVEN: found.together(*(it for it in RIVALS if it != RETRY))}
    rows = {name: {it: getattr(one, it) for it in measures} for name, one in rivals.items()}
    return pd.DataFrame.from_dict(rows, orient="index")


@styled()
def draw(table: pd.DataFrame) -> None:
    figure, every = panels(1, 3, height=3.8, sharey=True)
    for axes, (setting, label) in zip(every, AXES.items(), strict=True):
        powers = table.power[setting].unstack()
        for name, style in STYLES.items():
            axes.plot(100 * powers[name], **style)
        axes.axvline(USUAL[setting], color=GREY, linestyle="--", linewidth=0.8, zorder=0)
        axes.set(xlabel=label, ylim=(0, 103))
    every[0].set_ylabel("power to show early abortions (%)")
    every[1].set_xscale("log")
    every[1].set_xticks([1 / 16, 1 / 4, 1, 4], ["1/16", "1/4", "1", "4"])
    every[1].minorticks_off()
    every[2].set_xticks([1, 5, 10, 15])
    legend_above(figure, 3)
    figure.savefig(HERE / "rivals.png", dpi=130)


if __name__ == "__main__":
    cases = [(name, value) for name, values in SETTINGS.items() for value in values]
    table = pd.concat(map_in_workers(rivals_of, cases), keys=cases)
    table.rename_axis(["setting", "value", "rival"]).round(3).to_csv(HERE / "rivals.csv")
    draw(table)
