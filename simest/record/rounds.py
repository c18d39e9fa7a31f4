"""Finished rounds of conditioning, kept in a folder so that any later release can carry on."""

import json
from hashlib import sha256
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np
from pydantic import BaseModel

from simest.core.array_types import Floats
from simest.core.errors import InputError
from simest.core.files import write_whole
from simest.record.figures import Figure
from simest.record.settings import PublishedRecord
from simest.study.storage.opening import check_format_version
from simest.study.storage.provenance import versions, versions_to_store

FORMAT_VERSION = 1
#: The one release whose rounds name neither their format nor their versions.
_UNNAMED = json.dumps({"simest": "0.1.0"})
#: The keys of a record and its models in that release. Never add to these: a later key is part of
#: a round's mark only if it is set, and so leaves the marks of earlier rounds as they were.
_FIRST_KEYS = """
    description first_year field_counts duplicates mothers cows resightings calves fits prior source
    by_year factor sd yearly_sd last_year model estimates terms not_judged extends usual causes
    absent onset most change_year alpha beta gamma delta survival p_adult p_calf presence visibility
    early_penalty late_penalty fixed penalties effort_link field_count priors initial recruit_split
    female_fraction maturity_ages steps free shared trend random hold_last covariate years reference
    weight spread floor mean ratio cv calf_survival rho maturity_age maturity_spread r_star
    reporting_rate calving receptive resting sigma autocorrelation step slope mortality scale
    grey_blazed survey departures draws effort calf_share flown skip pattern second_flight
    count_only pregnancy_tests strandings start every fly sample_size sensitivity specificity
    detection_sd resting_sd missed_match false_match receptive_after_loss carrying_capacity
    density_exponent
"""


class Round(NamedTuple):
    figures: list[Figure]
    #: simulation × deviate, and simulation × figure.
    deviates: Floats
    values: Floats


class StoredRounds:
    """A file for each finished round, marked with all the settings that its numbers depend on."""

    def __init__(
        self, folder: Path | None, record: PublishedRecord, simulations: int, seed: int
    ) -> None:
        self._folder, self._mark = folder, mark_of(record, simulations, seed)
        #: Of simest, where that is not this version, among the rounds that have been read.
        self.other_versions: set[str] = set()

    def read(self, number: int, wanted: list[Figure], every: list[Figure]) -> Round | None:
        """The last round of a short run has `every` figure, though a longer run wants fewer."""
        if self._folder is None or not (path := self._path(number)).exists():
            return None
        try:
            with np.load(path) as stored:
                check_format_version(int(stored.get("format_version", 1)), FORMAT_VERSION, path)
                mark, deviates, values = stored["mark"], stored["deviates"], stored["values"]
                release = json.loads(str(stored.get("versions", _UNNAMED)))["simest"]
        except (BadZipFile, EOFError, KeyError, ValueError):
            raise InputError(
                f"{path}: this is damaged; delete it, and it will be made again"
            ) from None
        if mark != self._mark:
            raise InputError(
                f"{self._folder}: holds rounds of another record, prior, seed or number of "
                "simulations; choose another folder"
            )
        if values.shape[1] == len(every):
            values = values[:, [figure in wanted for figure in every]]
        if values.shape[1] != len(wanted):
            raise InputError(
                f"{path}: has the counts alone, so it cannot be the last round; ask for more rounds"
            )
        self.other_versions |= {release} - {versions()["simest"]}
        return Round(wanted, deviates, values)

    def write(self, number: int, simulated: Round) -> None:
        if self._folder is not None:
            np.savez(
                content := BytesIO(),
                format_version=FORMAT_VERSION,
                versions=versions_to_store(),
                mark=self._mark,
                deviates=simulated.deviates,
                values=simulated.values,
            )
            write_whole(self._path(number), content.getvalue())

    def _path(self, number: int) -> Path:
        assert self._folder is not None
        return self._folder / f"round-{number + 1}.npz"


def mark_of(record: PublishedRecord, simulations: int, seed: int) -> str:
    settings = record.model_dump_json(exclude=_unset_later_keys(record) | {"description": True})
    return sha256(repr((settings, simulations, seed)).encode()).hexdigest()


def _unset_later_keys(settings: Any) -> dict[Any, Any]:
    """At any depth, in the form of pydantic's `exclude`."""
    if not isinstance(settings, BaseModel | dict):
        return {}
    found: dict[Any, Any] = {
        key: inner for key, value in dict(settings).items() if (inner := _unset_later_keys(value))
    }
    if isinstance(settings, BaseModel):
        fields = type(settings).model_fields
        for key in fields.keys() - _FIRST_KEYS.split():
            if getattr(settings, key) == fields[key].get_default(call_default_factory=True):
                found[key] = True
    return found
