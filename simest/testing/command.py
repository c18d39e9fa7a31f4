"""Code in another language: a command that is sent a line of JSON and answers with one."""

import json
import os
import shlex
import signal
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from operating_models.errors import InputError
from simest.testing.cases import Case
from simest.testing.failures import Failure, Kind

_LINES_SHOWN = 5
_SECONDS_TO_END = 1


@dataclass(frozen=True)
class Command:
    """A program and its arguments, as a list or as one string. No shell is involved."""

    arguments: str | Sequence[str | os.PathLike[str]]
    #: Start the program afresh for every request, and close its input after the request.
    one_shot: bool = False

    def words(self) -> list[str]:
        if not isinstance(self.arguments, str):
            return [os.fspath(word) for word in self.arguments]
        try:
            # On Windows a backslash separates folders and escapes nothing.
            return shlex.split(self.arguments.replace(os.sep, "/"))
        except ValueError as error:
            raise InputError(f"cannot read the command {self.arguments!r}: {error}") from None


@dataclass
class Conversation:
    """Requests to a command, and the value under `key` in each of its replies."""

    command: Command
    key: str
    process: Any = None

    @property
    def running(self) -> bool:
        return self.process is not None

    def ask(self, case: Case, seconds: float) -> Any:
        answered_before = self.running
        if not self.running:
            self._start()
        self.chatter: deque[str] = deque(maxlen=_LINES_SHOWN)
        # Pipes have no portable time limit, so another thread does the waiting.
        waiter = ThreadPoolExecutor(1)
        self.exchange = waiter.submit(self._exchange, case)
        waiter.shutdown(wait=False)
        try:
            reply = self.exchange.result(seconds)
        except TimeoutError:
            hint = "; it must answer each line at once and flush, or else be run one-shot"
            raise TimeoutError(("" if answered_before else hint) + self._last_words()) from None
        if reply is None:
            hint = "; if it answers only once, run it one-shot" if answered_before else ""
            what = f"the command ended without a reply (exit status {self.process.wait()}){hint}"
            what += self._last_words()
            self.stop()
            raise Failure(Kind.RAISED, what, case)
        if self.command.one_shot:
            self.stop()
        if reply.get("error"):
            raise Failure(Kind.RAISED, f"the command reported: {reply['error']}", case)
        if self.key not in reply:
            what = f"the reply has no key '{self.key}': {json.dumps(reply)[:200]}"
            raise Failure(Kind.NOT_A_NUMBER, what, case)
        return reply[self.key]

    def _start(self) -> None:
        if not (words := self.command.words()):
            raise InputError("the command is empty")
        self.errors = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            self.process = subprocess.Popen(
                words,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self.errors,
                start_new_session=True,
            )
        except OSError as error:
            self.errors.close()
            raise InputError(f"cannot run '{words[0]}': {error.strerror}") from None

    def _exchange(self, case: Case) -> dict[str, Any] | None:
        """The first line of output that is a JSON object; None if the command ends first."""
        process, chatter = self.process, self.chatter
        request = json.dumps(case._asdict(), default=lambda array: array.tolist())
        with suppress(OSError):  # It has already ended, and its output says why.
            process.stdin.write(request.encode() + b"\n")
            process.stdin.flush()
            if self.command.one_shot:
                process.stdin.close()
        for raw in process.stdout:
            line = raw.decode("utf-8-sig", errors="replace").strip()
            with suppress(ValueError):
                if isinstance(reply := json.loads(line), dict):
                    return reply
            chatter.append(line)
        process.wait()
        return None

    def _last_words(self) -> str:
        self.errors.seek(0)
        errors = self.errors.read().decode(errors="replace").splitlines()[-_LINES_SHOWN:]
        lines = [line[:200] for line in [*self.chatter, *errors] if line.strip()]
        return "".join(f"\n  | {line}" for line in lines)

    def stop(self) -> None:
        if not self.running:
            return
        process, self.process = self.process, None
        # A program that is idle ends by itself when its input does, and so can tidy up.
        if self.exchange.done():
            with suppress(OSError, subprocess.TimeoutExpired):
                process.stdin.close()
                process.wait(_SECONDS_TO_END)
        _kill_with_children(process)
        if wait([self.exchange], _SECONDS_TO_END).done:
            for pipe in (process.stdin, process.stdout):
                with suppress(OSError):
                    pipe.close()
        self.errors.close()


def _kill_with_children(process: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        process.kill()
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
