import sys
from pathlib import Path

import pytest

from simest.catalogue.io.reading import read_catalogue
from simest.cli import main
from simest.core.advice import spelt_by


@pytest.fixture(autouse=True)
def flags_as_written():
    """tests/settings/test_advice.py has their spelling for Python."""
    with spelt_by(None):
        yield


@pytest.fixture
def save(tmp_path):
    def save(content, name="whales.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, name="whales.csv", **options: read_catalogue(
        save(content, name), **options
    )


@pytest.fixture
def spelled():
    """A catalogue as its first year and each whale's history."""

    def spelled(catalogue):
        histories = map("".join, catalogue.symbols())
        return int(catalogue.years[0]), dict(zip(catalogue.ids, histories, strict=True))

    return spelled


@pytest.fixture
def faults():
    """Small files of the kinds that are easily misread."""
    return Path(__file__).parents[1] / "data" / "faults"


@pytest.fixture
def simest(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["simest", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
