"""A study's folder while a run holds it: one study, one run at a time, and nothing lost."""

import json
import re
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simest import __version__
from simest.core.errors import InputError, SimestError
from simest.formatting import listed
from simest.study.storage.changes import conflict
from simest.study.storage.checkpoints import Checkpoints, Packed, unpack
from simest.study.storage.inventory import (
    Inventory,
    common,
    fingerprint,
    of_checkpoints,
    of_results,
)
from simest.study.storage.lazy import release
from simest.study.storage.lock import Lease, locked
from simest.study.storage.netcdf import Draft, remove_drafts, replace_file
from simest.study.storage.opening import reading
from simest.study.storage.provenance import made_with, mixture
from simest.study.storage.results import CHECKPOINTS, RESULTS, Contents, contents_of, not_ours
from simest.study.storage.schema import STORED, attributes_of
from simest.study.study import Study

_ELSEWHERE = "choose another folder with --out, or remove this one"
_AXES = ("scenarios", "estimators")


class Folder:
    """Made by `claim`."""

    def __init__(self, path: Path, study: Study, lease: Lease) -> None:
        self.path, self.study, self._lease = path, study, lease
        self._take_stock()

    def _take_stock(self) -> None:
        asked = json.loads(attributes_of(self.study)["study"])
        with reading(self.path), contents_of(self.path, to_write=True) as contents:
            earlier, recent = _inventories(self.path, contents, self.study)
            held = [one for one in (earlier, recent) if one is not None]
            n_replicates = max([self.study.replicates, *(one.done.shape[-1] for one in held)])
            #: The study, with more replicates than it asked for if the folder already has them.
            self.study = self.study.model_copy(update={"replicates": n_replicates})
            #: Which fits are done, by scenario, estimator and replicate.
            self.done = np.zeros((*(len(asked[key]) for key in _AXES), n_replicates), bool)
            for one in held:
                self.done |= one.laid_out(one.done, asked, n_replicates)
            self._makers = self._makers_of(contents.results, earlier)
            self._catalogues = self._fingerprints(contents.results)
            stored, self._attributes = contents.attributes(), attributes_of(self.study)
        self._described_as_asked = stored.get("study") == self._attributes["study"]
        if self.done.all():  # no number will come from the packages now installed
            self._attributes["versions"] = stored["versions"]
        # The checkpoints say just once which versions made all their fits.
        self._must_merge = recent is not None and not (
            self._can_add_to(recent, asked) and stored["versions"] == self._attributes["versions"]
        )

    @staticmethod
    def _makers_of(
        results: xr.Dataset | None, earlier: Inventory | None
    ) -> dict[str, Counter[str]]:
        """By estimator, how many of the fits done in results.nc have each `made_with`."""
        if results is None or earlier is None:
            return {}
        return {
            name: Counter(results["made_with"][:, column].values[earlier.done[:, column]].tolist())
            for column, name in enumerate(earlier.study["estimators"])
        }

    def mixture(self) -> str:
        """After `begin`: what to say if the finished study will have fits of several versions."""
        fits = Counter[str]()
        for name, text in made_with(self._attributes).items():
            fits += (earlier := self._makers.get(name, Counter()))
            fits[text] += self.done[:, 0].size - earlier.total()
        return mixture(fits)

    def _can_add_to(self, recent: Inventory, asked: dict[str, Any]) -> bool:
        """Checkpoints go by position, and have room for one record of each replicate."""
        if any(list(recent.study[key]) != list(asked[key]) for key in _AXES):
            return False
        recorded = recent.laid_out(recent.stored, asked, self.study.replicates).any(axis=1)
        return not (recorded & ~self.done.all(axis=1)).any()

    def _fingerprints(self, results: xr.Dataset | None) -> dict[int, np.ndarray]:
        """By scenario, of the stored catalogues that must be simulated again for further fits."""
        if results is None:
            return {}
        places = common(results["scenario"].values.tolist(), list(self.study.scenarios))
        done = self.done[..., : results.sizes["replicate"]]
        partly_done = (done & ~done.all(axis=1, keepdims=True)).max(axis=1)
        return {
            row: fingerprint(results["pairs"][stored].values, results["year"]) * partly_done[row]
            for stored, row in zip(*places, strict=True)
            if partly_done[row].any()
        }

    def is_up_to_date(self) -> bool:
        """Whether results.nc has every fit, and the study's latest words and prices."""
        merged = not (self.path / CHECKPOINTS).exists()
        return bool(self.done.all()) and merged and self._described_as_asked

    def begin(self) -> None:
        if self._must_merge:
            self._merge()
            with _saving(self.path), _unless_open(self.path / CHECKPOINTS):
                (self.path / CHECKPOINTS).unlink()
            self._take_stock()
        with self._checkpoints() as checkpoints:
            checkpoints.begin(self._attributes)

    def save(self, batch: list[Packed]) -> None:
        """Each record must have every fit that its replicate lacks."""
        for packed in batch:
            self._check_same_catalogue(packed)
        with self._checkpoints() as checkpoints:
            checkpoints.save(batch)
        for packed in batch:
            self.done[packed.scenario, :, packed.replicate] = True

    def _check_same_catalogue(self, packed: Packed) -> None:
        known = self._catalogues.get(packed.scenario)
        if known is None or packed.replicate >= len(known) or not known[packed.replicate]:
            return
        record = unpack(packed)
        found = fingerprint(record.arrays["pairs"], record.labels["year"])
        if found and found != known[packed.replicate]:
            raise InputError(
                f"{self.path}: scenario '{list(self.study.scenarios)[packed.scenario]}' no longer "
                f"gives the catalogue stored for replicate {packed.replicate}, so new fits would "
                "not compare with the old. External code may draw random numbers of its own, or a "
                "package may have changed; choose another folder with --out"
            )

    def finish(self) -> None:
        """Move the checkpoints into results.nc. Stopping at any point leaves a whole copy."""
        self._merge()
        with suppress(PermissionError):  # Windows, if someone is reading; the next run removes it
            (self.path / CHECKPOINTS).unlink()

    def _merge(self) -> None:
        def write(draft: Draft) -> None:
            with contents_of(self.path, to_write=True) as contents:
                contents.merge_into(draft, between_blocks=draft.check)

        def replace(draft: Path) -> None:
            self._lease.renew()
            release(target)
            with _unless_open(target):
                draft.replace(target)

        target = self.path / RESULTS
        with _saving(self.path):
            self._lease.renew()
            remove_drafts(target)
            replace_file(target, write, replace)

    @contextmanager
    def _checkpoints(self) -> Iterator[Checkpoints]:
        with _saving(self.path):
            self._lease.renew()
            with closing(Checkpoints(self.path / CHECKPOINTS, to_write=True)) as opened:
                yield opened


@contextmanager
def claim(path: Path, study: Study) -> Iterator[Folder]:
    """Hold a folder for this study, or refuse it with the reason."""
    with ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            lease = stack.enter_context(locked(path, activity=path / CHECKPOINTS))
        except OSError as error:
            raise InputError(f"{path}: cannot be used as a folder ({error.strerror})") from None
        yield Folder(path, study, lease)


@contextmanager
def _saving(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise SimestError(
            f"{path}: cannot save results ({getattr(error, 'strerror', None) or error}). "
            "What was saved is safe: make room on the disk, and the same command carries on"
        ) from None


@contextmanager
def _unless_open(path: Path) -> Iterator[None]:
    """Windows will not replace or remove a file that any program has open."""
    try:
        yield
    except PermissionError:
        raise SimestError(
            f"{path}: cannot be replaced, most likely because it is open in a program such as R or "
            "a notebook. Every fit is safe: close it there, and the same command carries on"
        ) from None


def _inventories(
    path: Path, contents: Contents, study: Study
) -> tuple[Inventory | None, Inventory | None]:
    """Of results.nc and of the checkpoints, once it is sure that this study may add to them."""
    earlier = recent = None
    if (results := contents.results) is not None:
        _check_variables(path / RESULTS, results.attrs, results.data_vars)
        if not _is_as_written(results):
            raise not_ours(path / RESULTS)
        earlier = of_results(results)
    if (checkpoints := contents.checkpoints) is not None and checkpoints.newest():
        _check_variables(path / CHECKPOINTS, checkpoints.attributes(), checkpoints.variables())
        recent = of_checkpoints(checkpoints)
    for one in filter(None, (earlier, recent)):
        if reason := conflict(one.study, study, one.fitted()):
            raise InputError(
                f"{path}: holds a different study: {reason}; put that back, or {_ELSEWHERE}"
            )
    return earlier, recent


def _is_as_written(results: xr.Dataset) -> bool:
    """A user may have saved a selection of the results, or added to them, under the same name."""
    try:
        study = json.loads(results.attrs["study"])
        labels = {key[:-1]: list(study[key]) for key in _AXES}
        labels["replicate"] = list(range(results.sizes["replicate"]))
        dimensions = {name: stored.dimensions for name, stored in STORED.items()}
        return {name: array.dims for name, array in results.items()} == dimensions and all(
            results[axis].values.tolist() == own for axis, own in labels.items()
        )
    except (KeyError, TypeError, ValueError):
        return False


def _check_variables(file: Path, attributes: dict[Any, Any], variables: Iterable[Any]) -> None:
    """Any release's fits can be added to, unless that would lose variables that a later one has."""
    try:
        release = json.loads(attributes["versions"])["simest"]
        is_later = _numbers(release) > _numbers(__version__)
    except (KeyError, TypeError, ValueError):
        raise not_ours(file) from None
    if unknown := sorted(set(map(str, variables)) - STORED.keys()):
        if not is_later:
            raise not_ours(file)
        raise InputError(
            f"{file}: simest {release} stored {listed(unknown)} in this, which {__version__} would "
            f"lose; install a newer simest, or choose another folder with --out"
        )


def _numbers(release: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", release)]
