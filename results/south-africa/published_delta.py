"""Sets the published δ beside the true δ of the reference set, and draws the README's figure."""

from pathlib import Path

import numpy as np
import pandas as pd

import simest
from simest.analysis.record.settings import load_record
from simest.report.style import GREY, INK, colour, legend_above, panels, styled
from simest.variables import CAUSES

HERE = Path(__file__).parent
YEARS = list(range(2014, 2020))
NAMES = [f"delta[{year}]" for year in YEARS]

estimates = load_record("south-africa").fits["base"].estimates
published, se = np.transpose([estimates[name] for name in NAMES])
members = pd.DataFrame(simest.load_operating_model("south-africa").draws)[NAMES]
members["mean"] = members.mean(axis=1)
table = members.quantile([0.025, 0.25, 0.5, 0.75, 0.975]).T.add_prefix("true_", axis=1)
table.insert(0, "published", [*published, published.mean()])
table["share_below_published"] = members.lt(table["published"]).mean()
table["share_in_published_interval"] = (members[NAMES] - published).abs().le(1.96 * se).mean()
table.round(3).to_csv(HERE / "published-delta.csv", index_label="quantity")
print(table.round(2).to_string())

causes = pd.read_csv(HERE / "reference-set.causes.csv", index_col="cause")
with styled():
    figure, (yearly, shares) = panels(1, 2, height=3.2)
    low, lower, _, upper, high = table.loc[NAMES].filter(like="true_").to_numpy().T
    yearly.vlines(YEARS, low, high, colour(0), linewidth=1.5, label="true δ: 95% of parameter sets")
    yearly.vlines(YEARS, lower, upper, colour(0), linewidth=7, label="50% of them")
    beside = np.add(YEARS, 0.18)
    yearly.errorbar(
        beside, published, 1.96 * se, fmt="o", color=INK, label="published δ, with its 95% interval"
    )
    yearly.set(ylabel="δ", ylim=(-0.02, 1))
    words = [CAUSES[name].words for name in causes.index]
    shares.hlines(words, 100 * causes.share_lower, 100 * causes.share_upper, GREY, linewidth=3)
    shares.plot(100 * causes.share, words, "o", color=INK)
    shares.set(xlabel="% of the missing pairs: median and 95%", xlim=(-2, 100), ylim=(4.5, -0.5))
    legend_above(figure)
    figure.savefig(HERE / "published-delta.png", dpi=130)
