"""Every command that fills a folder replaces its own files there, and nobody else's."""

from pathlib import Path

import pytest
import tomli_w
from typer.testing import CliRunner

from simest import InputError
from simest.cli import app

pytestmark = pytest.mark.undrawn

COMMANDS = [
    "run plan.toml --replicates 1",
    "design plan.toml --jobs 1",
    "approximate plan.toml",
    "identify constant --model constant --profile rho",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_only_its_own_files_are_replaced(small_study, tmp_path, monkeypatch, command):
    def run():
        return CliRunner().invoke(app, [*command.split(), "--out", "out"], catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    Path("plan.toml").write_text(tomli_w.dumps(small_study()))
    assert run().exit_code == run().exit_code == 0
    others = "results.nc", ".lock", "figures"
    written = [path for path in Path("out").iterdir() if path.name not in others]
    assert len(written) >= 2
    for path in written:
        ours = path.read_bytes()
        path.write_text("a season's notes")
        with pytest.raises(InputError, match=f"{path.name}: simest did not write this"):
            run()
        assert path.read_text() == "a season's notes"
        path.write_bytes(ours)
