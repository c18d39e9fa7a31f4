"""Reading the checkpoints' file during a save, and after one was killed."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from simest.study.storage import database
from simest.study.storage.database import Database

COUNT = "SELECT count(*) FROM fits"


@pytest.fixture(params=[True, False], ids=["locks", "no locks"])
def writer(request, tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_PAUSE_SECONDS", 0)
    monkeypatch.setattr(database, "_has_locks", lambda *_: request.param)
    with closing(Database(tmp_path / "fits.sqlite", to_write=True)) as opened:
        opened.connection.executescript("CREATE TABLE fits (numbers); INSERT INTO fits VALUES (1)")
        yield opened.connection


def test_a_reader_sees_past_a_killed_save_and_changes_nothing(writer, tmp_path):
    writer.execute("PRAGMA cache_size = 1")  # so that the save reaches the file before its end
    writer.executemany("INSERT INTO fits VALUES (?)", [[bytes(5000)]] * 50)
    killed = shutil.copytree(tmp_path, tmp_path / "killed", ignore=shutil.ignore_patterns("killed"))
    before = {path: path.read_bytes() for path in killed.iterdir()}
    with closing(Database(killed / "fits.sqlite", to_write=False)) as reader:
        assert reader.rows(COUNT) == [(1,)]
    assert len(before) == 2
    assert {path: path.read_bytes() for path in killed.iterdir()} == before


@pytest.mark.parametrize("writer", [False], indirect=True)
def test_without_locks_a_read_that_a_save_overlaps_is_repeated(writer, tmp_path):
    saves = ["INSERT INTO fits VALUES (2)"]

    def save_once():
        if saves:
            writer.executescript(saves.pop())

    with closing(Database(tmp_path / "fits.sqlite", to_write=False)) as reader:
        reader.connection.create_function("save", 0, save_once)
        assert reader.rows("SELECT count(*), save() FROM fits") == [(2, None)]


def test_a_reader_cannot_write(writer, tmp_path):
    with (
        closing(Database(tmp_path / "fits.sqlite", to_write=False)) as reader,
        pytest.raises(sqlite3.OperationalError, match="readonly"),
    ):
        reader.connection.execute("DELETE FROM fits")


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PurePosixPath("/runs/50% #1?/a"), "file:///runs/50%25%20%231%3F/a"),
        (PureWindowsPath(r"C:\runs\a"), "file:///C:/runs/a"),
        (PureWindowsPath(r"\\server\share\a"), "file:////server/share/a"),
    ],
)
def test_an_address_names_no_host(path, uri):
    assert database._uri(path) == uri
