"""A folder outlives the version that began it, and says which versions made its fits."""

import json
import re
import shutil
import sqlite3
import tomllib
import warnings
from contextlib import closing
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
import xarray as xr

import simest
from simest.core.errors import InputError, InputWarning
from simest.record.rounds import StoredRounds, mark_of
from simest.record.settings import Duplicates, PublishedRecord, load_record
from simest.study.replicates import run_one
from simest.study.storage.changes import conflict
from simest.study.storage.checkpoints import pack
from simest.study.storage.folder import claim
from simest.study.storage.provenance import mixture
from simest.study.storage.schema import FORMAT_VERSION, STORED, Stored

pytestmark = pytest.mark.undrawn

ROOT = Path(__file__).parents[2]
#: Written by commits 683841f and 31726e4.
FIRST = ROOT / "tests/study/stored/format-1"
SECOND = ROOT / "tests/compatibility/release_0_1_31726e4/stored"
STUDY = {
    "replicates": 2,
    "seed": 5,
    "scenarios": {"usual": {"extends": "constant", "sweep": {"rho": [0.7]}}},
    "estimators": {"base": {"extends": "constant"}},
}
NOW = f"simest {simest.__version__}"


def run(out, study=STUDY, **options):
    with simest.run_study(study, out=out, jobs=1, progress=False, **options) as results:
        return results.load()


def releases(results):
    return [text.partition(",")[0] for text in results.made_with.values.ravel()]


def stop_after(out, replicates, planned=4):
    study = simest.load_study(STUDY, replicates=planned)
    with claim(out, study) as folder:
        folder.begin()
        folder.save([pack(run_one(study, 0, replicate)) for replicate in replicates])


def test_the_version_is_the_same_everywhere():
    def text(name):
        return (ROOT / name).read_text(encoding="utf-8")

    assert tomllib.loads(text("pyproject.toml"))["project"]["version"] == simest.__version__
    for name in "CITATION.cff", "r/DESCRIPTION":
        assert re.findall(r"^[Vv]ersion: (.*)$", text(name), re.MULTILINE) == [simest.__version__]


@pytest.mark.parametrize(("state", "n_old"), [("finished", 2), ("unfinished", 1)])
def test_an_earlier_study_resumes_though_more_is_stored_now(state, n_old, tmp_path, monkeypatch):
    monkeypatch.setitem(STORED, "later", Stored(STORED["se"].dimensions, "a later variable"))
    out = shutil.copytree(FIRST / state, tmp_path / state)
    with simest.open_results(out) as before:
        assert before["later"].isnull().all()
        assert releases(before) == ["simest 0.1.0"] * n_old + [""] * (2 - n_old)
        old = before.isel(replicate=range(n_old)).load()
    with pytest.warns(
        InputWarning, match=f"0.1.0 for {n_old} fits? and {NOW} for {4 - n_old} fits"
    ):
        results = run(out, replicates=4)
    assert releases(results) == ["simest 0.1.0"] * n_old + [NOW] * (4 - n_old)
    xr.testing.assert_equal(results.sel({axis: old[axis] for axis in old.indexes}), old)


def test_each_fit_keeps_its_versions_through_several_stops(tmp_path, monkeypatch):
    out = shutil.copytree(FIRST / "unfinished", tmp_path / "out")
    stop_after(out, [1])
    with monkeypatch.context() as patch:
        patch.setattr(simest, "__version__", "0.1.5")
        stop_after(out, [2])
    with simest.open_results(out) as results:
        assert releases(results) == ["simest 0.1.0", NOW, "simest 0.1.5", ""]
    with pytest.warns(InputWarning, match=f"0.1.5 for 1 fit and {NOW} for 2 fits"):
        assert releases(run(out, replicates=4)) == ["simest 0.1.0", NOW, "simest 0.1.5", NOW]


def test_a_new_estimator_has_the_new_version_and_the_old_one_keeps_its_own(tmp_path):
    out = shutil.copytree(FIRST / "finished", tmp_path / "out")
    study = STUDY | {"estimators": {"twin": {"extends": "constant"}} | STUDY["estimators"]}
    with pytest.warns(InputWarning, match="mixes methods"):
        results = run(out, study)
    assert releases(results) == [NOW, NOW, "simest 0.1.0", "simest 0.1.0"]
    assert "mixes methods" in simest.findings(results)["The fits"][0]


def test_the_report_of_a_mixed_study_says_so(command, tmp_path):
    out = shutil.copytree(SECOND / "watch-finished", tmp_path / "out")
    done = command("run", SECOND / "watch.toml", "--replicates", 3, "--jobs", 1, "--out", out)
    said = f"mixes methods (simest 0.1.0 for 6 fits and {NOW} for 3 fits)"
    for text in done.err + done.out, (out / "report.html").read_text(encoding="utf-8"):
        assert " ".join(text.split()).count(said) == 1


def test_an_earlier_study_that_needs_no_more_fits_is_not_a_mixture(tmp_path):
    out = shutil.copytree(FIRST / "finished", tmp_path / "out")
    with warnings.catch_warnings(action="error", category=InputWarning):
        results = run(out)
    assert releases(results) == ["simest 0.1.0"] * 2
    assert json.loads(results.versions)["simest"] == "0.1.0"


def test_a_change_of_package_is_told_apart_from_a_change_of_method():
    plain, sampled = "simest 1, numpy 2", "simest 1, numpy 2, nutpie 3"
    assert mixture({plain: 5, sampled: 5, "": 3, "simest 2": 0}) == ""
    said = mixture({plain: 5, sampled: 2, sampled.replace("3", "4"): 1})
    assert "packages (nutpie 3 for 2 fits and nutpie 4 for 1 fit)" in said


def test_a_posterior_needs_no_other_package(tmp_path):
    sampling = {"chains": 1, "samples": 20, "warmup": 50}
    study = {
        "scenarios": {"short": {"extends": "constant", "last_year": 1990}},
        "estimators": {
            "plain": {"extends": "constant-detection"},
            "bayes": {"extends": "constant-detection", "posterior": sampling},
        },
    }
    plain, bayes = run(tmp_path, study, replicates=1).made_with.values.ravel()
    assert plain.startswith(f"{NOW}, numpy {np.__version__}, scipy")
    assert bayes == plain


def test_a_posterior_keeps_the_versions_that_sampled_it(tmp_path):
    old = simest.open_posterior(SECOND / "posterior.nc")
    again = simest.open_posterior(old.save(tmp_path / "again.nc"))
    assert json.loads(again.versions) == {"simest": "0.1.0"}
    new = json.loads(simest.Posterior(old.fit, old.draws, old.seconds).versions)
    assert new["simest"] == simest.__version__


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        (["estimators", "base", "model", "female_fraction"], 0.54),
        (["scenarios", "usual (rho=0.7)", "model", "departures", "missed_match"], 0.1),
    ],
)
def test_a_key_that_an_earlier_release_lacked_matters_only_if_it_is_set(keys, value):
    study = simest.load_study(STUDY)
    table = stored = study.model_dump(mode="json")
    for key in keys[:-1]:
        table = table[key]
    del table[keys[-1]]
    fitted = {key: list(stored[key]) for key in ("scenarios", "estimators")}
    assert conflict(stored, study, fitted) is None

    changed = json.loads(json.dumps(STUDY))
    table = next(iter(changed[keys[0]].values()))
    for key in keys[3:-1]:
        table = table.setdefault(key, {})
    table[keys[-1]] = value
    assert f"was not set and is now {value}" in conflict(stored, simest.load_study(changed), fitted)


@pytest.mark.parametrize("state", ["finished", "unfinished"])
def test_a_folder_of_a_later_format_is_refused_untouched(state, tmp_path):
    (path,) = shutil.copytree(FIRST / state, tmp_path / state).iterdir()
    if state == "finished":
        with h5netcdf.File(path, "a") as file:
            file.attrs["format_version"] = FORMAT_VERSION + 1
    else:
        with closing(sqlite3.connect(path)) as database, database:
            change = "UPDATE attributes SET json = json_set(json, '$.format_version', ?)"
            database.execute(change, [FORMAT_VERSION + 1])
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"format {FORMAT_VERSION + 1}, .* install a newer simest"):
        run(path.parent, replicates=3)
    assert path.read_bytes() == before


@pytest.mark.parametrize("finish", [True, False])
def test_a_later_releases_variables_are_never_dropped(finish, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(simest, "__version__", "0.10.0")
        patch.setitem(STORED, "later", Stored(STORED["aic"].dimensions, "a later variable"))
        stop_after(tmp_path, [0], planned=1)
        if finish:
            run(tmp_path, replicates=1)
    with simest.open_results(tmp_path) as results:
        assert releases(results) == ["simest 0.10.0"]
    with pytest.raises(InputError, match=r"0\.10\.0 stored later in this.*install a newer"):
        run(tmp_path)


def test_rounds_of_the_shipped_record_keep_the_mark_that_31726e4_gave_them():
    assert mark_of(load_record("south-africa"), 1500, 1) == (
        "ad582f743fb59178ac3de0e564e2f16660b0c9e852ef9fc7375a8eadd7cf2d92"
    )


def test_a_later_key_changes_the_mark_of_a_round_only_if_it_is_set():
    class LaterDuplicates(Duplicates):
        later: float = 0.5

    class LaterRecord(PublishedRecord):
        duplicates: LaterDuplicates

    def mark(**later):
        duplicates = LaterDuplicates(**dict(record.duplicates), **later)
        return mark_of(LaterRecord(**dict(record) | {"duplicates": duplicates}), 100, 1)

    record = load_record(SECOND / "record.toml")
    assert mark() == mark_of(record, 100, 1) != mark(later=0.6)


def test_earlier_rounds_are_used_with_a_warning_and_later_ones_refused(tmp_path):
    out, record = shutil.copytree(SECOND / "rounds", tmp_path / "out"), SECOND / "record.toml"
    options = {"simulations": 100, "members": 5, "checkpoints": out, "jobs": 1}

    def stop(line):  # at the sampling of the members, which is slow
        raise KeyboardInterrupt(line)

    with pytest.warns(InputWarning, match="rounds of simest 0.1"), pytest.raises(KeyboardInterrupt):
        simest.condition(record, rounds=3, tell=stop, **options)
    with pytest.raises(InputError, match=r"round-2\.npz: has the counts alone"):
        simest.condition(record, rounds=2, **options)
    np.savez(out / "round-1.npz", format_version=2)
    with pytest.raises(InputError, match=r"round-1\.npz: stored in format 2"):
        simest.condition(record, rounds=3, **options)


def test_the_last_round_of_a_short_run_gives_a_longer_run_its_counts():
    store = StoredRounds(SECOND / "rounds", load_record(SECOND / "record.toml"), 100, 1)
    every = list("abcdefg")
    whole, part = (store.read(2, wanted, every).values for wanted in (every, every[:5]))
    np.testing.assert_array_equal(part, whole[:, :5])
