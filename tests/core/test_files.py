"""No write destroys a file, unless it is simest's own unchanged output."""

import errno
import os
import stat
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from simest.core import ledger, replacing
from simest.core.errors import InputError
from simest.core.files import check_distinct, whole_file, write_whole
from simest.core.replacing import FileKeptWarning, remove

pytestmark = pytest.mark.filterwarnings("error::simest.core.replacing.FileKeptWarning")
posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and /dev")
A = Path("a.csv")


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    for name in ("desk", "temporary"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "desk")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))


def files():
    return {path.name: path.read_text() for path in Path().iterdir()}


def write_keeping(path, content):
    with pytest.warns(FileKeptWarning) as caught:
        write_whole(path, content)
    (warning,) = caught
    return warning


def test_a_users_file_is_kept_and_the_warning_names_the_copy_and_the_users_line():
    A.write_text("mine")
    warning = write_keeping(A, "new")
    assert files() == {"a.csv": "new", "a.csv.kept-1": "mine"}
    assert str(warning.message).endswith("kept as a.csv.kept-1")
    assert warning.filename == __file__


def test_our_own_output_is_replaced_until_it_is_edited_and_no_copy_ever_is():
    Path("a.csv.kept-1").write_text("first")
    for seed in range(1000):
        write_whole(A, str(seed))
    A.write_text("998 ")
    write_keeping(A, "new")
    write_whole(A, "newer")
    assert files() == {"a.csv": "newer", "a.csv.kept-1": "first", "a.csv.kept-2": "998 "}


def test_our_output_under_another_name_is_the_users():
    write_whole("b.csv", "ours").rename(A)
    write_keeping(A, "new")


def test_writing_what_a_users_file_holds_makes_no_copy_and_does_not_make_it_ours():
    A.write_text("mine")
    write_whole(A, "mine")
    write_keeping(A, "new")
    assert files() == {"a.csv": "new", "a.csv.kept-1": "mine"}


def test_an_empty_file_is_not_worth_keeping():
    A.touch()
    write_whole(A, "new")
    assert files() == {"a.csv": "new"}


def test_a_file_that_cannot_be_read_is_kept(monkeypatch):
    def digest_of(path):
        if path.name == A.name:
            raise PermissionError(errno.EACCES, "Permission denied")
        return ledger.digest_of(path)

    A.write_text("mine")
    monkeypatch.setattr(replacing, "digest_of", digest_of)
    write_keeping(A, "new")


def test_without_a_cache_folder_the_ledger_is_temporary_and_without_either_all_is_kept(tmp_path):
    (tmp_path / "cache").write_text("in the way")
    write_whole(A, "1")
    write_whole(A, "2")
    (folder,) = (tmp_path / "temporary").iterdir()
    folder.rename(tmp_path / "gone")
    folder.write_text("in the way")
    write_keeping(A, "3")
    assert files() == {"a.csv": "3", "a.csv.kept-1": "2"}


@posix
def test_another_users_ledger_is_not_believed(monkeypatch):
    write_whole(A, "1")
    monkeypatch.setattr(os, "getuid", lambda: A.stat().st_uid + 1)
    write_keeping(A, "2")


def test_the_ledger_forgets_only_its_oldest_entries(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "_PAGE_BYTES", 500)
    for seed in range(30):
        write_whole(A, str(seed))
    (page,) = (tmp_path / "cache/simest/written").iterdir()
    assert page.stat().st_size <= 500


def test_removing_follows_the_same_rule():
    remove(A)
    remove(write_whole(A, "ours"))
    assert files() == {}
    A.write_text("mine")
    with pytest.warns(FileKeptWarning):
        remove(A)
    assert files() == {"a.csv.kept-1": "mine"}


@posix
def test_a_link_stays_and_the_file_behind_it_is_kept():
    Path("real.csv").write_text("mine")
    A.symlink_to("real.csv")
    assert str(write_keeping(A, "new").message).endswith("/desk/real.csv.kept-1")
    write_whole("real.csv", "newer")
    assert A.is_symlink()
    assert files() == {"a.csv": "newer", "real.csv": "newer", "real.csv.kept-1": "mine"}


@posix
def test_a_hard_link_keeps_its_content_and_counts_as_the_same_file():
    os.link(write_whole(A, "old"), "b.csv")
    with pytest.raises(InputError, match=r"b\.csv: each file needs its own name"):
        check_distinct(A, None, "b.csv")
    write_whole(A, "new")
    assert files() == {"a.csv": "new", "b.csv": "old"}


@posix
def test_a_loop_of_links_is_refused():
    A.symlink_to(A)
    check_distinct(A)
    with pytest.raises(InputError, match=r"a\.csv: cannot write the file"):
        write_whole(A, "new")


def test_a_read_only_file_is_refused():
    write_whole(A, "old").chmod(0o444)
    with pytest.raises(InputError, match=r"a\.csv: the file is read-only"):
        write_whole(A, "new")
    assert files() == {"a.csv": "old"}


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_permissions_are_carried_over(mode):
    write_whole(A, "old").chmod(mode)
    assert stat.S_IMODE(write_whole(A, "new").stat().st_mode) == mode


@posix
def test_a_name_of_the_greatest_length_is_written_but_never_without_its_copy():
    path = write_whole("a" * 255, "ours")
    path.write_text("mine")
    with pytest.raises(InputError, match="cannot write the file"):
        write_whole(path, "new")
    assert files() == {path.name: "mine"}


@posix
def test_a_pipe_is_written_to_even_if_its_reader_stops():
    reader, writer = os.pipe()
    write_whole(f"/dev/fd/{writer}", "whales")
    assert os.read(reader, 99) == b"whales"
    with whole_file(Path(f"/dev/fd/{writer}")) as file:
        os.close(reader)
        file.write("more")
    os.close(writer)


@posix
def test_redirected_output_is_added_to(capfd):
    A.write_text("log ")
    with A.open("a") as log:
        write_whole(f"/dev/fd/{log.fileno()}", "whales")
    assert files() == {"a.csv": "log whales"}
    os.write(1, b"before ")
    write_whole("/dev/stdout", "whales")
    assert capfd.readouterr().out == "before whales"


@pytest.mark.parametrize("failing", ["a.csv", ".part"])
def test_a_rename_that_fails_leaves_the_folder_as_it_was(monkeypatch, failing):
    def replace(source, target, real=Path.replace):
        if source.name.endswith(failing):
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(source, target)

    A.write_text("mine")
    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(InputError, match=r"a\.csv: cannot write the file \(No space"):
        write_whole(A, "new")
    assert files() == {"a.csv": "mine"}


def test_an_interrupted_write_leaves_the_folder_as_it_was():
    A.write_text("mine")
    with pytest.raises(KeyboardInterrupt), whole_file(A) as file:
        file.write("half")
        raise KeyboardInterrupt
    assert files() == {"a.csv": "mine"}


def test_writers_at_once_keep_the_users_file_and_never_mix_their_own():
    A.write_text("mine")
    texts = [f"{seed} " * 5000 for seed in range(100)]
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(4) as pool:
        list(pool.map(write_whole, [A] * len(texts), texts))
    found = files()
    assert found.pop("a.csv") in texts
    assert "mine" in found.values()
    assert set(found.values()) <= {"mine", *texts}
    assert len(found) <= 4


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(replacing, "_OPEN_FILES_ARE_LOCKED", True)
    monkeypatch.setattr(replacing, "_WAITS", (0, 0))

    def deny(method, times):
        denials, real = iter(range(times)), getattr(Path, method)

        def denied(path, *arguments, **options):
            if next(denials, None) is not None:
                raise PermissionError(errno.EACCES, "Access is denied")
            return real(path, *arguments, **options)

        monkeypatch.setattr(Path, method, denied)

    return deny


@pytest.mark.parametrize(("method", "times"), [("open", 1), ("replace", 3)])
def test_on_windows_a_file_open_in_excel_is_named(windows, method, times):
    A.write_text("mine")
    windows(method, times)
    with pytest.raises(InputError, match=r"a\.csv: cannot write .* such as Excel, close it"):
        write_whole(A, "new")
    assert files() == {"a.csv": "mine"}


def test_on_windows_a_brief_lock_is_waited_out(windows):
    windows("replace", 2)
    assert write_whole(A, "new").read_text() == "new"
