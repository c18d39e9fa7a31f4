"""Cached machine code is never run after the source behind it has changed."""

import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
JIT = "simest.core.jit"
INPUTS = "simest.estimation.kernel.inputs"
PROBE_MODULE = "simest.estimation.kernel.probe"

PROBE = f"""
from {JIT} import compiled
{{imports}}

@compiled
def probe(x):
    return {{expression}}

try:
    print(probe(1.0), sum(probe.stats.cache_hits.values()))
except ZeroDivisionError:
    print("raised", 0)
"""


@pytest.fixture
def checkout(tmp_path):
    for package in ("simest", "operating_models"):
        unwanted = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / package, tmp_path / package, ignore=unwanted)
    return tmp_path


def file_of(module, checkout):
    return checkout / Path(import_module(module).__file__).relative_to(ROOT)


def run_probe(checkout, script=""):
    """What the probe returns, and whether its machine code came from the cache."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": "1"}
    environment["NUMBA_CACHE_DIR"] = str(checkout / "cache")
    command = [sys.executable, "-c", script or f"import {PROBE_MODULE}"]
    printed = subprocess.check_output(command, cwd=checkout, env=environment, text=True)
    answer, hits = printed.splitlines()[-1].split()
    return answer, hits == "1"


def write_probe(checkout, imports, expression):
    source = PROBE.format(imports=imports, expression=expression)
    (checkout / "simest" / "estimation" / "kernel" / "probe.py").write_text(source)


@pytest.mark.parametrize(
    ("imports", "expression", "edited", "line", "before", "after"),
    [
        (f"from {INPUTS} import N_TERMS", "N_TERMS", INPUTS, "N_TERMS = 70", "10", "70"),
        (
            "from operating_models import (\n    seeds,\n    layout as stages,\n)",
            "stages.ABSENT",
            "operating_models.layout",
            "ABSENT = 70",
            "0",
            "70",
        ),
        (
            "import operating_models.population as population",
            "population.ABSENT",
            "operating_models.layout",
            "ABSENT = 70",
            "0",
            "70",
        ),
        ("", "x / (x - 1)", JIT, "_OPTIONS['error_model'] = 'python'", "inf", "raised"),
    ],
    ids=["beside it", "in another package", "through another module", "numba's options"],
)
def test_an_edit_to_anything_compiled_in_is_noticed(
    checkout, imports, expression, edited, line, before, after
):
    write_probe(checkout, imports, expression)
    assert run_probe(checkout) == (before, False)
    with file_of(edited, checkout).open("a") as file:
        file.write(f"{line}\n")
    assert run_probe(checkout) == (after, False)


def test_an_edit_to_anything_else_costs_no_compiling(checkout):
    write_probe(checkout, f"from {INPUTS} import N_TERMS", "N_TERMS")
    assert run_probe(checkout) == ("10", False)
    with file_of("simest.variables", checkout).open("a") as file:
        file.write("UNRELATED = 1\n")
    assert run_probe(checkout) == ("10", True)


EDIT = f"""
import importlib, time
import {INPUTS} as inputs

def edit(value):
    time.sleep(0.05)  # files are stamped by a coarse clock
    with open(inputs.__file__, "a") as file:
        print("N_TERMS =", value, file=file)
"""


def test_an_edit_is_noticed_when_modules_are_reloaded(checkout):
    write_probe(checkout, f"from {INPUTS} import N_TERMS", "N_TERMS")
    reload = "edit(70); importlib.reload(inputs); importlib.reload(probe)"
    assert run_probe(checkout, f"{EDIT}import {PROBE_MODULE} as probe; {reload}") == ("70", False)


def test_code_from_before_an_edit_is_not_kept_for_a_later_process(checkout):
    write_probe(checkout, f"from {INPUTS} import N_TERMS", "N_TERMS")
    assert run_probe(checkout, f"{EDIT}edit(70); import {PROBE_MODULE}") == ("10", False)
    assert run_probe(checkout) == ("70", False)
