import shlex
import shutil
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from simest.cli import app
from simest.core.errors import InputError
from simest.testing import Command, Support, verify
from tests.testing.faults import FAULTS, PLAIN, source_with

TARGET = f"{PLAIN}:negative_log_likelihood"


def run(*arguments):
    return CliRunner().invoke(app, ["verify", *arguments], catch_exceptions=False)


def test_the_plain_example_passes():
    result = run(TARGET, "--examples", "12")
    assert result.exit_code == 0
    assert result.output.endswith("No error was found: 9 passed, 3 skipped.\n")


def test_a_repeated_failure_is_shown_once_and_the_verdict_comes_last(tmp_path):
    (tmp_path / "broken.py").write_text("def f(parameters, histories):\n    raise KeyError('S')")
    only = ["--only", "enumeration", "--only", "older-model"]
    result = run(f"{tmp_path}/broken.py:f", "--examples", "2", *only)
    assert result.output.count("The code raised") == 1
    assert "These failed with the same message: older-model." in result.output
    assert result.output.splitlines()[-1].startswith("The code fails: 2 failed.")


def test_a_run_that_skips_everything_does_not_claim_to_pass():
    assert run(TARGET, "--only", "gradient").output.endswith("Nothing was tested: 1 skipped.\n")


def test_a_failure_exits_with_1_and_replays(tmp_path):
    (tmp_path / "my model.py").write_text(source_with(*FAULTS["β a year late"][1:]))

    def in_a_shell(*arguments):
        command = [sys.executable, "-m", "simest", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    options = ["--without", "delta", "--seed", "3", "--examples", "9", "--only", "enumeration"]
    first = in_a_shell("verify", "my model.py:negative_log_likelihood", *options)
    assert (first.returncode, first.stderr) == (1, "")
    replay = shlex.split(first.stdout.split("To replay: ")[1].splitlines()[0])
    assert in_a_shell(*replay[1:]).stdout == first.stdout
    assert not (tmp_path / ".hypothesis").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.py:f"], "absent.py: no such file"),
        ([str(PLAIN)], "expected FILE.py:FUNCTION"),
        ([f"{PLAIN}:negative_loglikelihood"], "did you mean 'negative_log_likelihood'"),
        (["no_such_module:f"], "cannot be imported: ModuleNotFoundError"),
        ([TARGET, "--gradient", "absent.py:f"], "absent.py: no such file"),
        ([TARGET, "--without", "deltas"], "did you mean 'delta'"),
        ([TARGET, "--without", "delta", "--with", "delta"], "both supported and unsupported"),
        ([TARGET, "--recruit-split", "printed"], "did you mean 'as_printed'"),
        ([TARGET, "--only", "order"], "did you mean 'whale-order'"),
        ([TARGET, "--timeout", "nan"], "timeout: expected"),
        ([TARGET, "--examples", "0"], "examples: expected"),
        ([TARGET, "--seed", "-1"], "seed: expected"),
        (["--command", "'unclosed"], "cannot read the command"),
        (["--command", f"{sys.executable} absent.R"], "absent.R: no such file"),
        ([f"{PLAIN.with_name('tmb_peer.R')}:nll"], "other languages need --command"),
        (["--command", ""], "the command is empty"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        run(*arguments)


def test_a_linked_file_finds_what_is_beside_the_real_one(tmp_path):
    real = tmp_path / "real"
    real.mkdir()
    shutil.copy(PLAIN, real / "beside.py")
    (real / "data.txt").touch()
    (real / "model.py").write_text(
        "import pathlib\nfrom beside import negative_log_likelihood as f\n"
        "pathlib.Path(__file__).with_name('data.txt').read_text()"
    )
    (tmp_path / "model.py").symlink_to(real / "model.py")
    assert run(f"{tmp_path}/model.py:f", "--examples", "2", "--only", "enumeration").exit_code == 0


def test_the_working_folder_hides_no_installed_module(tmp_path, monkeypatch):
    shutil.copy(PLAIN, tmp_path / "beside.py")
    (tmp_path / "colorsys.py").write_text("raise ImportError")
    (tmp_path / "my_model.py").write_text(
        "import sys\nsys.modules.pop('colorsys', None)\nimport colorsys\n"
        "from beside import negative_log_likelihood as f"
    )
    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if folder])
    monkeypatch.chdir(tmp_path)
    assert run("my_model:f", "--examples", "2", "--only", "enumeration").exit_code == 0


def has_tmb():
    probe = ["Rscript", "-e", "find.package(c('TMB', 'jsonlite'))"]
    return shutil.which("Rscript") and subprocess.run(probe, capture_output=True).returncode == 0


def test_the_tmb_peer_passes():
    if not has_tmb():
        pytest.skip("needs R with TMB and jsonlite")
    peer = ["Rscript", PLAIN.with_name("tmb_peer.R")]
    report = verify(
        Command(peer),
        gradient=Command([*peer, "gradient"]),
        support=Support(
            yearly_survival=False, boundaries=False, female_fraction=True, recruit_split="both"
        ),
        examples=20,
        timeout=200,
    )
    assert {outcome.status for outcome in report.outcomes} == {"passed"}, str(report)
