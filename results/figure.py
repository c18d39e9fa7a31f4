"""Draws the README's figure: python results/figure.py runs/identifiability"""

import sys
from pathlib import Path

import simest
from simest.report.study.figures import plot_by_year

TRUTHS = ("delta", "late-abortion", "missed", "mortality", "no-delta", "baseline")

results = simest.open_results(sys.argv[1])
figure = plot_by_year(results, "delta", [(truth, "delta") for truth in TRUTHS], first_year=2011)
for axes, truth in zip(figure.axes, TRUTHS, strict=True):
    axes.set_title(f"truth: {truth}", loc="left", fontsize=9)
for text, label in zip(figure.legends[0].texts, ("true δ", "estimated δ"), strict=True):
    text.set_text(label)
figure.savefig(Path(__file__).with_name("delta-under-each-truth.png"), dpi=130)
