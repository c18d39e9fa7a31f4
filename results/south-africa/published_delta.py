"""Sets the published δ beside the reference set's and its prior's, and draws the README figure."""

from pathlib import Path

import numpy as np
import pandas as pd

import simest
from simest.presentation.style import GREY, INK, colour, legend_above, panels, styled
from simest.record.prior import Prior
from simest.record.settings import load_record

HERE = Path(__file__).parent
YEARS = list(range(2014, 2020))
NAMES = [f"delta[{year}]" for year in YEARS]
QUANTILES = [0.025, 0.25, 0.5, 0.75, 0.975]

record = load_record("south-africa")
published, se = np.transpose([record.fits["base"].estimates[name] for name in NAMES])
prior = Prior.of(record)
deviates = np.random.default_rng(1).standard_normal((20_000, prior.n_deviates))
draws = {
    "prior": prior.truths(deviates).draws(),
    "members": simest.load_operating_model("south-africa").draws,
}
deltas = {name: pd.DataFrame(own)[NAMES] for name, own in draws.items()}
table = pd.DataFrame({"published": [*published, published.mean()]}, [*NAMES, "mean"])
for name, own in deltas.items():
    inside = (own - published).abs().le(1.96 * se).mean()
    own["mean"] = own.mean(axis=1)
    table = table.join(own.quantile(QUANTILES).T.add_prefix(f"{name}_", axis=1))
    table[f"{name}_below_published"] = own.lt(table["published"]).mean()
    table[f"{name}_in_published_interval"] = inside
table.round(3).to_csv(HERE / "published-delta.csv", index_label="quantity")
print(table.T.round(2).to_string())

# The members' share of a range, over the prior's, is in proportion to the record's likelihood.
edges = np.linspace(0, 0.8, 17)
means = pd.DataFrame(
    {name: np.histogram(own["mean"], edges)[0] / len(own) for name, own in deltas.items()},
    pd.Index(edges[:-1].round(2), name="mean_delta_from"),
)
means["ratio"] = means["members"] / means["prior"]
means.round(4).to_csv(HERE / "mean-delta.csv")
print(
    means.round(3).to_string(), f"highest member: {deltas['members']['mean'].max():.2f}", sep="\n"
)

with styled():
    figure, (yearly, mean) = panels(1, 2, height=3.2)
    shown = {
        "prior": (-0.22, GREY, "the prior"),
        "members": (0, colour(0), "given the published record"),
    }
    for name, (shift, shade, label) in shown.items():
        low, lower, _, upper, high = (table.loc[NAMES, f"{name}_{it}"] for it in QUANTILES)
        yearly.vlines(np.add(YEARS, shift), low, high, shade, linewidth=1.5)
        yearly.vlines(np.add(YEARS, shift), lower, upper, shade, linewidth=7, label=label)
        mean.stairs(100 * means[name], edges, color=shade, linewidth=2)
    label = "published, with its 95% interval"
    yearly.errorbar(np.add(YEARS, 0.22), published, 1.96 * se, fmt="o", color=INK, label=label)
    yearly.set(ylabel="δ: 50% and 95% of parameter sets", ylim=(-0.02, 1))
    mean.axvline(published.mean(), color=INK, linestyle=":")
    mean.annotate(" published", (published.mean(), 45))
    mean.set(xlabel="mean δ in 2014–2019", ylabel="% of parameter sets", ylim=(0, None))
    legend_above(figure)
    figure.savefig(HERE / "published-delta.png", dpi=130)
