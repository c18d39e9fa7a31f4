"""A program that a study names: it is given a catalogue file, and prints JSON."""

import hashlib
import json
import os
import re
import subprocess
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any, Self

from pydantic import Field, field_validator

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.io.writing import write_catalogue, write_fieldwork
from simest.core.errors import InputError
from simest.core.processes import Child, ExternalError, StartError, find_program, is_script
from simest.core.settings import Settings, validate
from simest.study.external.function import DEFAULT_TIMEOUT

_FILES = {"{catalogue}": write_catalogue, "{fieldwork}": write_fieldwork}
_ROOM_FOR_LAST_WORDS = 1 << 16


class CommandSettings(Settings):
    description: str = ""
    #: The program and its arguments. No shell sees them.
    command: tuple[str, ...]
    timeout: float = Field(DEFAULT_TIMEOUT, gt=0)

    @field_validator("command", mode="before")
    @classmethod
    def _takes_the_catalogue(cls, command: Any) -> Any:
        if not isinstance(command, list | tuple):
            raise ValueError(
                'expected a list such as ["Rscript", "fit.R", "{catalogue}"], '
                f"since commands run without a shell; found {command!r}"
            )
        if not any("{catalogue}" in str(argument) for argument in command[1:]):
            raise ValueError('no argument holds "{catalogue}", which stands for the file to fit')
        return [str(part) if type(part) in (int, float) else part for part in command]


class EstimatorCommand(CommandSettings):
    #: Of the files that the command names, so that a changed script makes a different study.
    checksums: dict[str, str]
    folder: Path = Field(exclude=True)

    @classmethod
    def resolve(cls, table: Mapping[str, Any], beside: Path, place: str) -> Self:
        settings = validate(CommandSettings, table, place)
        checksums = _checksums(settings.command, beside)
        return cls(**dict(settings), checksums=checksums, folder=beside.resolve())

    def check(self) -> None:
        """Raise ExternalError unless this machine has the program and the files it names."""
        self._program()
        found = _checksums(self.command, self.folder)
        for name in self.command[1:]:
            if name not in found and (is_script(name) or name in self.checksums):
                raise ExternalError(f"{self.folder / name}: no such file")
        for name, checksum in self.checksums.items():
            if found.get(name) != checksum:
                raise ExternalError(f"{self.folder / name} is not as it was when the run began")

    def run(self, catalogue: Catalogue) -> Any:
        # Windows will not remove a file that a child of the command still has open.
        with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            arguments = [self._program(), *self.command[1:]]
            for mark, write in _FILES.items():
                if any(mark in argument for argument in arguments):
                    try:
                        write(catalogue, path := Path(scratch, f"{mark.strip('{}')}.csv"))
                    except InputError as error:
                        raise StartError(str(error)) from None
                    arguments = [argument.replace(mark, str(path)) for argument in arguments]
            folder = self.folder if self.folder.is_dir() else Path(scratch)
            try:
                return _last_json(_output_of(arguments, folder, self.timeout))
            except ExternalError:
                self._check_surroundings(Path(scratch))
                raise

    def _check_surroundings(self, scratch: Path) -> None:
        """A command that failed is not to blame if its script has gone, or its disk is full."""
        try:
            self.check()
            with TemporaryFile(dir=scratch) as file:
                file.write(bytes(_ROOM_FOR_LAST_WORDS))
        except ExternalError as error:
            raise StartError(str(error)) from None
        except OSError as error:
            raise StartError(f"cannot write in {scratch.parent} ({error.strerror})") from None

    def _program(self) -> str:
        name = self.command[0]
        if found := find_program(str(self.folder / name) if os.path.dirname(name) else name):  # noqa: PTH120 - Path drops "./"
            return found
        raise StartError(f"cannot find a program '{name}' to run")


def _checksums(command: tuple[str, ...], folder: Path) -> dict[str, str]:
    checksums = {}
    for argument in command:
        with suppress(OSError, ValueError):  # most arguments are not files
            if (folder / argument).is_file():
                checksums[argument] = hashlib.sha256((folder / argument).read_bytes()).hexdigest()
    return checksums


def _output_of(arguments: list[str], folder: Path, timeout: float) -> str:
    try:
        child = Child(arguments, cwd=folder, stdin=subprocess.DEVNULL)
    except OSError as error:
        raise StartError(f"cannot start {arguments[0]} ({error.strerror})") from None
    with closing(child), child.exchange(timeout):
        output, _ = child.process.communicate()
        if child.process.returncode:
            raise EOFError
    return output.decode("utf-8-sig", errors="replace")


def _last_json(output: str) -> Any:
    """The last JSON object that begins a line: optimisers tend to print as they go."""
    found, end = None, 0
    for opening in re.finditer(r"^[ \t]*(\{)", output, re.MULTILINE):
        if opening.start(1) >= end:
            with suppress(json.JSONDecodeError):
                found, end = json.JSONDecoder().raw_decode(output, opening.start(1))
    if found is None:
        raise ExternalError(f"printed no JSON object; its output ends {output.strip()[-200:]!r}")
    return found
