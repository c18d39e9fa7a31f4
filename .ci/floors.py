"""Prints each dependency pinned to the lowest version that pyproject.toml allows."""

import re
import sys
import tomllib
from pathlib import Path

with (Path(__file__).parents[1] / "pyproject.toml").open("rb") as file:
    requirements = tomllib.load(file)["project"]["dependencies"]

for requirement in requirements:
    if ";" in requirement:  # a further cap, for another platform
        continue
    if not (found := re.fullmatch(r"([\w.-]+)>=([\w.]+)(?:,<[\w.]+)?", requirement)):
        sys.exit(f"pyproject.toml: expected NAME>=VERSION, found '{requirement}'")
    print(f"{found[1]}=={found[2]}")
