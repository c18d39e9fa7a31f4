"""A short pass through every library that simest depends on, for `make floors`."""

import csv
import json
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import openpyxl

import simest
from simest.cli import main

STUDY = """
replicates = 2
scenarios.steady.extends = "constant"
estimators.constant.extends = "constant"
"""
LIKELIHOOD = "from simest.testing.reference import negative_log_likelihood as value"


def run(line: str, status: int = 0) -> tuple[str, str]:
    """Standard output and error. Commands share this process, so that each import is paid once."""
    sys.argv = ["simest", *line.split()]
    out, err = StringIO(), StringIO()
    try:
        with redirect_stdout(out), redirect_stderr(err):
            main()
    except SystemExit as stop:
        assert stop.code == status, f"simest {line}\n{out.getvalue()}{err.getvalue()}"
    return out.getvalue(), err.getvalue()


def check_usage() -> None:
    assert "--drop-forbidden" in run("fit --help")[0]
    for line, message in {
        "fit": "missing argument 'file'.",
        "simulate constant --out whales.csv": "missing option '--seed'.",
    }.items():
        said = run(line, status=2)[1]
        assert message in said.lower(), said


def check_fit() -> None:
    run("simulate constant --seed 1 --out whales.csv")
    book = openpyxl.Workbook()
    for row in csv.reader(Path("whales.csv").read_text(encoding="utf-8").splitlines()):
        book.active.append([int(cell) if cell.isdigit() else cell for cell in row])
    book.save("whales.xlsx")
    quickly = "--restarts 1 --bootstrap 2 --retrospective 1 --draws 2"
    fitted = json.loads(run(f"fit whales.xlsx --model constant --json --out fit {quickly}")[0])
    assert abs(fitted["estimates"]["survival[2000]"]["estimate"] - 0.987) < 0.01
    assert simest.open_fit("fit/constant.nc").objective == fitted["objective"]


def check_study() -> None:
    Path("study.toml").write_text(STUDY, encoding="utf-8")
    run("run study.toml --jobs 2 --out study")
    run("report study --out again")
    with simest.open_results("study") as results:
        assert (results.status == "converged").all()
    assert Path("again/measures.csv").read_bytes() == Path("study/measures.csv").read_bytes()


def check_kit() -> None:
    Path("likelihood.py").write_text(LIKELIHOOD, encoding="utf-8")
    run("verify likelihood.py:value --only whale-order --examples 3 --timeout 100")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for check in check_usage, check_fit, check_study, check_kit:
            check()
    print("The lowest versions of the dependencies work.")
