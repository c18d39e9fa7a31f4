"""What a command prints can be read in any encoding, and a fault of the machine is one message."""

import errno
import json
import os
import sys
from io import FileIO
from pathlib import Path

import pytest

import simest.cli
from simest.cli import app, main, streams
from simest.core.spelling import spelled_for

ROOT = Path(__file__).parents[2]


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Gives the exit status and standard error, with standard output sent to a file."""

    def run(arguments, stdout=tmp_path / "out", encoding="utf-8"):
        with (
            open(stdout, "w", encoding=encoding) as out,  # noqa: PTH123 - or a descriptor
            (tmp_path / "err").open("w", encoding=encoding) as err,
            monkeypatch.context() as patch,
        ):
            patch.setattr(sys, "argv", ["simest", *map(str, arguments)])
            patch.setattr(sys, "stdout", out)
            patch.setattr(sys, "stderr", err)
            try:
                main()
            except SystemExit as stop:
                status = stop.code
        return status, (tmp_path / "err").read_text(encoding)

    return run


@pytest.fixture
def command(monkeypatch):
    """Puts a function in place of the whole command line."""

    def use(function):
        monkeypatch.setattr(simest.cli, "app", lambda: sys.exit(function() or 0))

    return use


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("utf-8", "−0.02 ± ∞ “δ” χ² Pᴬ ωₘ ½ Zoë Ки"),
        ("cp1252", "-0.02 ± inf “delta” chi² P^A omega_m ½ Zoë \\u041a\\u0438"),
        ("cp437", '-0.02 ± ∞ "δ" chi² P^A omega_m ½ Zoë \\u041a\\u0438'),
        ("ascii", '-0.02 +/- inf "delta" chi^2 P^A omega_m 1/2 Zoe \\u041a\\u0438'),
    ],
)
def test_what_an_encoding_lacks_is_spelled_out(run, command, tmp_path, encoding, expected):
    def say():
        for stream in sys.stdout, sys.stderr:
            print("−0.02 ± ∞ “δ” χ² Pᴬ ωₘ ½ Zoë Ки", file=stream, end="")

    command(say)
    assert run([], encoding=encoding) == (0, expected)
    assert (tmp_path / "out").read_text(encoding) == expected


def test_every_sign_in_reports_and_shipped_files_has_a_spelling():
    sources = [
        *ROOT.glob("simest/**/report/*.py"),
        *ROOT.glob("simest/**/report.py"),
        *ROOT.glob("simest/presentation/*.py"),
        *ROOT.glob("simest/*.py"),
    ]
    sources += [*ROOT.glob("simest/cli/*.py"), *ROOT.glob("scenarios/*.toml")]
    sources += [*ROOT.glob("operating_models/models/*"), *ROOT.glob("simest/estimation/models/*")]
    signs = {sign for path in sources for sign in path.read_text("utf-8") if not sign.isascii()}
    assert {"δ", "−"} <= signs
    assert [sign for sign in signs if "\\" in spelled_for("ascii", sign)] == []


def test_help_stays_within_its_frames(run, tmp_path):
    for name in [[], *([found.name] for found in app.registered_commands)]:
        assert run([*name, "--help"], encoding="ascii") == (0, "")
        printed = (tmp_path / "out").read_text("ascii")
        assert "\\u" not in printed
        assert len({len(line) for line in printed.splitlines() if line.startswith("|")}) == 1


def test_json_stays_valid(run, tmp_path):
    (model := tmp_path / "δ−.toml").write_text('extends = "constant"')
    catalogue = ROOT / "tests/data/cases/constant.csv"
    run(["fit", catalogue, "--model", "constant", "--model", model, "--json"], encoding="ascii")
    assert list(json.loads((tmp_path / "out").read_bytes())) == ["constant", "δ−"]


def test_an_error_is_spelled_out_too(run):
    status, said = run(["check", "δ.csv"], encoding="cp1252")
    assert (status, said[:17]) == (2, "error: delta.csv:")


def fail_with(monkeypatch, code):
    """Every write to standard output, which the commands below give an "x", fails."""

    class Failing(FileIO):
        def write(self, data):
            if bytes(data).startswith(b"x"):
                raise OSError(code, os.strerror(code))
            return super().write(data)

    monkeypatch.setattr(streams, "_Redirected", type("Both", (streams._Redirected, Failing), {}))


@pytest.fixture
def prints_then_writes(command, tmp_path):
    def work():
        print("x" * 100_000)
        (tmp_path / "done").touch()

    command(work)
    yield
    assert (tmp_path / "done").exists()


@pytest.mark.parametrize("code", [None, errno.EINVAL], ids=["as it is here", "as on Windows"])
def test_a_closed_pipe_is_no_failure(run, prints_then_writes, monkeypatch, code):
    reader, writer = os.pipe()
    os.close(reader)
    if code:
        fail_with(monkeypatch, code)
    assert run([], stdout=writer) == (0, "")


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EINVAL])
def test_lost_output_is_one_message_once_files_are_written(
    run, prints_then_writes, monkeypatch, code
):
    fail_with(monkeypatch, code)
    assert run([]) == (1, f"error: cannot write to standard output ({os.strerror(code)})\n")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (MemoryError(), "there is not enough memory"),
        (MemoryError("no 8 TiB"), "there is not enough memory (no 8 TiB)"),
        (OSError(errno.ESTALE, "Stale file handle", "runs/a"), "runs/a: Stale file handle"),
        (OSError("unable to lock"), "unable to lock"),
    ],
)
def test_a_fault_of_the_machine_is_one_message(run, command, fault, message):
    def fail():
        raise fault

    command(fail)
    assert run([]) == (1, f"error: {message}\n")
