"""Writes catalogue.csv beside this file: simulated whales, as a spreadsheet might hold them."""

import csv
from pathlib import Path

from operating_models import vary
from simest import simulate

CELLS = {"0": "", "1": "1", "C": "c", ".": "."}

model = vary("delta", {"scale": 0.25, "survey": {"skip": [1994]}})
catalogue = simulate(model, seed=1).catalogue
years = catalogue.years.tolist()
rows = [
    [f"R{number:03d}", "grey blaze" * ("C" in history)] + [CELLS[symbol] for symbol in history]
    for number, history in enumerate(catalogue.symbols(), start=1)
]
# A slip of the kind that `simest check` finds: calves in consecutive years.
slip = {2003: "1", 2004: "1", 1994: "."}
rows.append(["R999", "match to be checked", *(slip.get(year, "") for year in years)])

with Path(__file__).with_name("catalogue.csv").open("w", encoding="utf-8-sig", newline="") as file:
    sheet = csv.writer(file, delimiter=";")
    sheet.writerows(
        [["Right whale calvings (simulated)"], [], ["Whale ID", "Notes", *years], *rows]
    )
