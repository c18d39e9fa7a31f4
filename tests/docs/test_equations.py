"""The kernel quotes each numbered equation of docs/model.md, above the step that computes it."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
KERNEL = ROOT / "simest" / "estimation" / "kernel"


def equations(text, margin):
    found = re.findall(rf"^{margin}\((\d+)\) +(.+(?:\n{margin}     .+)*)", text, re.MULTILINE)
    return [(int(number), lines.split(f"\n{margin}     ")) for number, lines in found]


def test_the_kernel_and_the_manual_state_the_same_equations():
    manual = equations((ROOT / "docs" / "model.md").read_text(encoding="utf-8"), "    ")
    files = set(KERNEL.glob("*.py")) - {KERNEL / "generate.py"}  # it repeats what it generates
    kernel = equations("".join(path.read_text(encoding="utf-8") for path in files), "# ")
    assert [number for number, _ in manual] == list(range(1, len(manual) + 1))
    assert manual
    assert sorted(kernel) == manual
