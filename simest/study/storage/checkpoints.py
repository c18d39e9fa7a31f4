"""Finished replicates on their way to results.nc, in one SQLite file.

SQLite makes each save atomic through kills and full disks, and lets others read meanwhile.
"""

import json
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simest.study.storage.database import Database
from simest.study.storage.schema import Labels, Record

_TABLES = """
CREATE TABLE IF NOT EXISTS attributes (id INTEGER PRIMARY KEY, json TEXT);
CREATE TABLE IF NOT EXISTS layouts (id INTEGER PRIMARY KEY, json TEXT UNIQUE);
CREATE TABLE IF NOT EXISTS records (
    scenario INTEGER, replicate INTEGER, layout INTEGER, texts TEXT, numbers BLOB,
    PRIMARY KEY (scenario, replicate)
);
"""


class Packed(NamedTuple):
    """A record as workers send it and the file keeps it."""

    scenario: int
    replicate: int
    #: JSON: the labels, and the name, type and shape of each array in `numbers`.
    layout: str
    texts: str
    numbers: bytes


def pack(record: Record) -> Packed:
    # The file's attributes give the versions, which are the same for all its records.
    arrays = {name: array for name, array in record.arrays.items() if name != "made_with"}
    texts = {name: array.tolist() for name, array in arrays.items() if array.dtype == object}
    numbers = {name: array for name, array in arrays.items() if name not in texts}
    fields = [(name, array.dtype.str, array.shape) for name, array in numbers.items()]
    return Packed(
        record.scenario,
        record.replicate,
        json.dumps({"labels": record.labels, "fields": fields}),
        json.dumps(texts),
        b"".join(array.tobytes() for array in numbers.values()),
    )


def unpack(packed: Packed) -> Record:
    labels, dtype = _parsed(packed.layout)
    numbers = np.frombuffer(packed.numbers, dtype)[0]
    arrays = {name: numbers[name] for name in dtype.names or ()}
    arrays |= {name: np.array(texts, object) for name, texts in json.loads(packed.texts).items()}
    return Record(packed.scenario, packed.replicate, labels, arrays)


@lru_cache(maxsize=256)
def _parsed(layout: str) -> tuple[Labels, np.dtype[Any]]:
    parsed = json.loads(layout)
    fields = [(name, kind, tuple(shape)) for name, kind, shape in parsed["fields"]]
    return parsed["labels"], np.dtype(fields)


class Checkpoints:
    def __init__(self, path: Path, *, to_write: bool = False) -> None:
        self._database = Database(path, to_write=to_write)
        self._rows = self._database.rows

    def close(self) -> None:
        self._database.close()

    def begin(self, attributes: dict[str, Any]) -> None:
        with self._database.connection as database:
            database.executescript(f"PRAGMA page_size = 8192; BEGIN; {_TABLES}")
            database.execute("REPLACE INTO attributes VALUES (1, ?)", [json.dumps(attributes)])

    def save(self, batch: Iterable[Packed]) -> None:
        with self._database.connection as database:
            for packed in batch:
                database.execute("INSERT OR IGNORE INTO layouts (json) VALUES (?)", [packed.layout])
                database.execute(
                    "INSERT OR IGNORE INTO records "
                    "VALUES (?, ?, (SELECT id FROM layouts WHERE json = ?), ?, ?)",
                    packed,
                )

    def attributes(self) -> dict[str, Any]:
        """What `begin` was given; nothing if it was never called, as in someone else's file."""
        tables = self._rows("SELECT name FROM sqlite_master WHERE type = 'table'")
        columns = self._rows("SELECT name FROM pragma_table_info('attributes')")
        if {("layouts",), ("records",)} - set(tables) or columns != [("id",), ("json",)]:
            return {}
        return json.loads(self._rows("SELECT json FROM attributes")[0][0])

    def outcomes(self, scenario: int) -> Iterator[tuple[int, Labels, dict[str, list[str]]]]:
        """Each record's replicate, its labels, and the status and message of its fits."""
        rows = self._rows(
            "SELECT replicate, layout, texts FROM records WHERE scenario = ?", scenario
        )
        layouts = dict(self._rows("SELECT id, json FROM layouts")) if rows else {}
        for replicate, layout, texts in rows:
            yield replicate, _parsed(layouts[layout])[0], json.loads(texts)

    def replicates_reached(self) -> int:
        return self._rows("SELECT coalesce(max(replicate) + 1, 0) FROM records")[0][0]

    def newest(self) -> int:
        """A mark to read up to, so that a reader sees one moment of a live run."""
        return self._rows("SELECT coalesce(max(rowid), 0) FROM records")[0][0]

    def labels(self) -> Iterator[Labels]:
        return (_parsed(layout)[0] for (layout,) in self._rows("SELECT json FROM layouts"))

    def variables(self) -> set[str]:
        rows = self._rows("SELECT json, texts FROM records JOIN layouts ON id = layout GROUP BY id")
        return {
            name
            for layout, texts in rows
            for name in (*(_parsed(layout)[1].names or ()), *json.loads(texts))
        }

    def records(self, scenario: int, replicates: range, newest: int) -> Iterator[Record]:
        rows = self._rows(
            "SELECT scenario, replicate, json, texts, numbers "
            "FROM records JOIN layouts ON layouts.id = layout "
            "WHERE scenario = ? AND replicate >= ? AND replicate < ? AND records.rowid <= ?",
            *(scenario, replicates.start, replicates.stop, newest),
        )
        return (unpack(Packed(*row)) for row in rows)
