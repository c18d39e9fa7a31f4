"""A study's folder while a run holds it: one study, one run at a time, and nothing lost."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from simest import __version__
from simest.core.array_types import Flags
from simest.core.errors import InputError, SimestError
from simest.study.storage.checkpoints import Checkpoints, Packed
from simest.study.storage.netcdf import Draft, replace_file
from simest.study.storage.results import CHECKPOINTS, RESULTS, Contents, contents_of
from simest.study.storage.schema import PENDING, attributes_of
from simest.study.study import Study

#: Keys of a study that have no bearing on any replicate's numbers.
_INCIDENTAL = {
    "name",
    "replicates",
    *(f"planning.{key}" for key in ("costs", "power", "explanations", "own")),
}
_INCIDENTAL_ANYWHERE = ("description", "ranked_with")
_LONGEST_VALUE_SHOWN = 60


class Folder:
    """Made by `claim`."""

    def __init__(self, path: Path, study: Study, contents: Contents) -> None:
        self.path = path
        #: Which replicates of each scenario are stored.
        self.finished = _finished(study, contents)
        #: The study, with more replicates than it asked for if the folder already has them.
        self.study = study.model_copy(update={"replicates": self.finished.shape[1]})
        stored, self._attributes = contents.attributes(), attributes_of(self.study)
        self._described_as_asked = stored.get("study") == self._attributes["study"]
        if self.finished.all():  # no number will come from the packages now installed
            self._attributes["versions"] = stored["versions"]

    def is_up_to_date(self) -> bool:
        """Whether results.nc has every replicate, and the study's latest words and prices."""
        merged = not (self.path / CHECKPOINTS).exists()
        return bool(self.finished.all()) and merged and self._described_as_asked

    def begin(self) -> None:
        with self._checkpoints() as checkpoints:
            checkpoints.begin(self._attributes)

    def save(self, batch: list[Packed]) -> None:
        with self._checkpoints() as checkpoints:
            checkpoints.save(batch)
        for packed in batch:
            self.finished[packed.scenario, packed.replicate] = True

    def finish(self) -> None:
        """Move the checkpoints into results.nc. Stopping at any point leaves a whole copy."""

        def write(draft: Draft) -> None:
            with contents_of(self.path) as contents:
                contents.merge_into(draft, between_blocks=draft.check)

        with _saving(self.path):
            replace_file(self.path / RESULTS, write)
        with suppress(PermissionError):  # Windows, if someone is reading; the next run removes it
            (self.path / CHECKPOINTS).unlink()

    @contextmanager
    def _checkpoints(self) -> Iterator[Checkpoints]:
        with (
            _saving(self.path),
            closing(Checkpoints(self.path / CHECKPOINTS, create=True)) as opened,
        ):
            yield opened


@contextmanager
def claim(path: Path, study: Study) -> Iterator[Folder]:
    """Hold a folder for this study, or refuse it with the reason."""
    with ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            # The system releases this lock when its process ends, however that happens.
            stack.enter_context(FileLock(path / ".lock", timeout=0))
        except Timeout:
            raise InputError(
                f"{path}: another run is writing to this folder; "
                "wait for it to end, or choose another folder with --out"
            ) from None
        except OSError as error:
            raise InputError(f"{path}: cannot be used as a folder ({error.strerror})") from None
        with contents_of(path) as contents:
            if not contents.is_empty():
                _check_same_study(path, contents.attributes(), study)
            folder = Folder(path, study, contents)
        yield folder


@contextmanager
def _saving(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise SimestError(
            f"{path}: cannot save results ({getattr(error, 'strerror', None) or error}). "
            "What was saved is safe: make room on the disk, and the same command carries on"
        ) from None


def _finished(study: Study, contents: Contents) -> Flags:
    stored = []
    for scenario in range(len(study.scenarios)):
        replicates = contents.checkpoints.finished(scenario) if contents.checkpoints else []
        if contents.results is not None:
            status = contents.results["status"][scenario, 0].values
            replicates += np.flatnonzero(status != PENDING).tolist()
        stored.append(np.array(replicates, dtype=np.intp))
    needed = max(study.replicates, *(1 + int(row.max(initial=0)) for row in stored))
    finished = np.zeros((len(stored), needed), dtype=bool)
    for scenario, row in enumerate(stored):
        finished[scenario, row] = True
    return finished


def _check_same_study(path: Path, attributes: dict[str, Any], study: Study) -> None:
    elsewhere = "choose another folder with --out, or remove this one"
    if (release := json.loads(attributes["versions"])["simest"]) != __version__:
        raise InputError(
            f"{path}: holds results of simest {release}, and those of {__version__} cannot be "
            f"added to them; {elsewhere}"
        )
    stored, asked = json.loads(attributes["study"]), json.loads(attributes_of(study)["study"])
    for key in ("scenarios", "estimators"):
        if list(stored[key]) != list(asked[key]):
            raise InputError(
                f"{path}: holds a different study: its {key} are {', '.join(stored[key])}, "
                f"not {', '.join(asked[key])}; {elsewhere}"
            )
    if difference := next(_differences(stored, asked), None):
        raise InputError(f"{path}: holds a different study: {difference}; {elsewhere}")


def _differences(stored: Any, asked: Any, keys: Iterable[str] = ()) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(asked, dict):
        for key in stored | asked:
            if key not in _INCIDENTAL_ANYWHERE and ".".join([*keys, key]) not in _INCIDENTAL:
                yield from _differences(stored.get(key), asked.get(key), [*keys, key])
    elif stored != asked:
        was, now = ("not set" if value is None else json.dumps(value) for value in (stored, asked))
        brief = max(len(was), len(now)) <= _LONGEST_VALUE_SHOWN
        yield ".".join(keys) + (f" was {was} and is now {now}" if brief else " has changed")
