"""Makes results again, each with its report and its fingerprint.

    python results/remake.py [NAME ...] [--runs FOLDER]

A study is run in runs/NAME, and carries on if it was stopped. So after a change to the code,
delete that folder first. The repository keeps no files of figures, so no page here points to any.
"""

import argparse
import gzip
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

import fingerprints
from fingerprints import HERE, RECORD

import simest
from simest.cli.showing import show
from simest.display.summaries import report_of
from simest.record.report.plausibility import PlausibilitySummary

#: A table of more bytes than this is kept gzipped, so that the repository stays small.
LARGE_TABLE = 100_000
#: This one is not kept at all. The run's own folder has it after `simest report`.
BY_YEAR = "measures-by-year.csv.gz"


def run(*arguments: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True)


def clear(name: str, files: Iterable[str]) -> None:
    """Or simest would keep them beside the new ones, as work that might be a user's own."""
    for file in files:
        (HERE / name / file).unlink(missing_ok=True)
        (HERE / name / f"{file}.gz").unlink(missing_ok=True)


def compress_large_tables(folder: Path) -> None:
    """The folder's page then calls each by its new name."""
    page = folder / "report.html"
    for table in folder.glob("*.csv"):
        if table.name != fingerprints.FILE and table.stat().st_size > LARGE_TABLE:
            packed = table.with_suffix(".csv.gz")
            packed.write_bytes(gzip.compress(table.read_bytes(), mtime=0))
            table.unlink()
            page.write_bytes(page.read_bytes().replace(table.name.encode(), packed.name.encode()))


def remake_study(name: str, runs: Path) -> None:
    folder = runs / Path(name).name
    with simest.run_study(fingerprints.study_of(name), out=folder) as results:
        fingerprint = fingerprints.of_study(results, results.sizes["replicate"])
        summary = report_of(results, figure_files=False)
        clear(name, summary.MARKS)
        show(summary, HERE / name, full=False)
    (HERE / name / BY_YEAR).unlink(missing_ok=True)
    compress_large_tables(HERE / name)
    fingerprints.write(name, fingerprint)


def remake_record() -> None:
    """From the shipped reference set. README.md has the commands that condition a new one."""
    clear(RECORD, PlausibilitySummary.MARKS)
    subject = f"The operating model {RECORD}, and the {RECORD} record"
    found = simest.plausibility(RECORD, RECORD)
    PlausibilitySummary(found, subject=subject, figure_files=False).write(HERE / RECORD)
    run(HERE / RECORD / "published_delta.py")
    run(HERE / RECORD / "without_delta.py")
    fingerprints.write(RECORD, fingerprints.of_record())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, every result")
    parser.add_argument("--runs", type=Path, default=Path("runs"), help="folder for the replicates")
    given = parser.parse_args()
    for name in given.names or fingerprints.names():
        remake_record() if name == RECORD else remake_study(name, given.runs)
