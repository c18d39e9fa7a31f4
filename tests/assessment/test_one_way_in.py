"""`fit`, `explain`, `identify` and `project` take the same sources and options."""

import json
import math
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import simest
from simest.catalogue.histories import CALF, COW
from simest.estimation.problem import Problem
from simest.explanation import explained as explanation

pytestmark = pytest.mark.undrawn

YEARS = range(2000, 2021)


class Prepared(Exception):
    pass


def explained(source, **options):
    """Stops before the bootstrap, which takes long."""

    def stop(counts, model):
        raise Prepared(counts)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Prepared) as stopped:
        patch.setattr(explanation, "fit_counts", stop)
        simest.explain(source, **options)
    return stopped.value.args[0]


#: Each gives the counts that the verb fitted.
VERBS = {
    "fit": lambda source, **options: simest.fit(source, "no-change", **options).counts,
    "explain": explained,
    "identify": lambda source, **options: (
        simest.identify(
            source, "no-change", profiles=(), pairs=(), **options
        ).fit.solution.problem.counts
    ),
    "project": lambda source, **options: (
        simest.project(source, 2025, draws=40, model="no-change", **options).source.counts
    ),
}
every_verb = pytest.mark.parametrize("verb", VERBS.values(), ids=VERBS)


@pytest.fixture(scope="module")
def whales():
    model = simest.vary("delta", {"scale": 0.3, "survey": {"effort": 0.9}})
    return simest.simulate(model, seed=1).catalogue


@pytest.fixture(scope="module")
def folder(whales, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    simest.write_catalogue(whales, folder / "whales.csv")
    simest.fit(whales, "mortality").save(folder / "mortality.nc")
    return folder


@every_verb
def test_a_data_frame_a_file_and_a_catalogue_take_the_same_options(verb, whales, folder):
    options = {"keep_years": YEARS, "fixed": {"rho": 0.8}, "first_calving_age": 5}
    expected = simest.read_catalogue(folder / "whales.csv", keep_years=YEARS).counts()
    for source in whales.to_frame(), folder / "whales.csv":
        assert not verb(source, **options).differs_from(expected)
    counts = verb(whales, **options)
    assert np.array_equal(counts.cow_next, expected.cow_next)
    assert counts.fieldwork.effort.tolist() == [0.9] * len(YEARS)


@every_verb
def test_a_saved_fit_gives_its_data_but_cannot_be_read_again(verb, whales, folder):
    assert not verb(folder / "mortality.nc").differs_from(whales.counts())
    with pytest.raises(simest.InputError, match=r"^`keep_years`: this is only for a catalogue"):
        verb(folder / "mortality.nc", keep_years=YEARS)
    with pytest.raises(simest.InputError, match=r"first calf at age \d, which the model forbids"):
        verb(folder / "mortality.nc", first_calving_age=10)


@every_verb
def test_the_keywords_that_an_error_advises_are_taken(verb, whales):
    histories = whales.histories.copy()
    histories[0, :] = 0
    histories[0, 5:7] = COW
    frame = replace(whales, histories=histories).to_frame().replace("C", "2")
    with pytest.raises(simest.InputError) as error:
        verb(frame)
    assert "--" not in str(error.value)
    advised = eval(f"dict({str(error.value).splitlines()[-1]})")
    assert set(advised) == {"codes", "drop_forbidden_sightings"}
    assert verb(frame, **advised).new_calves.sum() == (histories == CALF).sum()


@every_verb
def test_a_misspelt_keyword_gets_the_nearest(verb, whales):
    with pytest.raises(simest.InputError, match="no argument 'keep_year'; did you mean 'keep_y"):
        verb(whales, keep_year=YEARS)


def test_the_keys_of_a_model_are_not_taken_for_models_by_name(whales):
    with pytest.raises(simest.InputError, match=r"estimation model.*dict"):
        simest.fit(whales, {"extends": "delta"})


def test_a_saved_fit_keeps_its_model_unless_another_is_named(folder, command):
    path = folder / "mortality.nc"
    saved = simest.open_fit(path)
    assert simest.fit(path).aic == pytest.approx(saved.aic)
    assert simest.fit(saved, "delta").model == simest.load_model("delta")
    assert simest.project(saved, 2025, draws=40).source is saved
    assert simest.project(saved, 2025, draws=40, model="delta").source.name == "delta"
    found = json.loads(command("identify", path, "--json", "--fix", "rho=0.8").out)
    assert len([name for name in found["parameters"] if name.startswith("survival[")]) > 1
    assert "rho" not in found["parameters"]


@pytest.mark.parametrize("verb", ["fit", "explain"])
def test_an_operating_model_is_no_catalogue(verb):
    with pytest.raises(simest.InputError, match="simulate a catalogue from it first"):
        getattr(simest, verb)(simest.load_operating_model("delta"))


def test_a_name_is_in_a_fit_if_it_gives_an_estimate(folder):
    saved = simest.open_fit(folder / "mortality.nc")
    assert all(name in saved for name in ("alpha", "rho", "mortality[2015]"))
    assert not any(name in saved for name in ("mortality", "alpha[1900]", "rhoo", 3))


def test_a_future_takes_mortality(command):
    def future(rate):
        said = command("project", "constant", "--to", 2015, "--json", "--future", f"port:{rate}")
        return json.loads(said.out)["projection"]

    assert future("mortality=0.03") == future(f"survival={math.exp(-0.03)!r}")


def test_a_posterior_too_large_for_memory_is_refused_before_any_work(folder, command, tmp_path):
    said = command(
        "fit", folder / "whales.csv", "--posterior", "--samples", 100000, "--out", tmp_path
    )
    assert said.code == 2
    assert "about 20 GB of memory" in said.err
    assert not list(tmp_path.iterdir())
    with pytest.raises(simest.InputError, match=r"at most 39682 samples"):
        simest.project(folder / "mortality.nc", 2025, posterior=True, samples=100000)


@pytest.mark.skipif(os.name != "posix", reason="makes a link")
@pytest.mark.parametrize(
    "line",
    [
        *("explain {}", "fit {}", "identify {}", "project {} --to 2030"),
        *("condition south-africa", "plausibility delta", "run quick", "design survey-design"),
    ],
)
def test_a_folder_that_cannot_be_written_is_refused_before_any_work(
    line, folder, command, tmp_path, monkeypatch
):
    # A link to a disk that is gone, since root may write in any folder that is there.
    (tmp_path / "disk").symlink_to(tmp_path / "gone")
    monkeypatch.setattr(Problem, "of", None)
    words = [word.format(folder / "whales.csv") for word in line.split()]
    said = command(*words, "--out", tmp_path / "disk" / "out")
    assert (said.code, said.out) == (2, "")
    assert "out: cannot be written to" in said.err


@pytest.mark.parametrize(
    ("line", "table"),
    [
        ("fit --restarts 0 --bootstrap 0 --retrospective 0", "models.csv"),
        ("explain --bootstrap 19 --jobs 1", "explanation.csv"),
        ("identify --profile rho", "parameters.csv"),
        ("project --to 2025 --draws 40", "risks.csv"),
    ],
)
def test_warnings_go_wherever_the_result_goes(line, table, whales, command, tmp_path):
    histories = whales.histories.copy()
    histories[: len(whales) // 8, 5:7] = COW
    path, model, out = tmp_path / "whales.csv", tmp_path / "model.toml", tmp_path / "out"
    simest.write_catalogue(replace(whales, histories=histories), path)
    model.write_text(
        'extends = "no-change"\ndelta.shared = "2014-2019"\npenalties.rho = { mean = 0.8, sd = 5 }'
    )
    said = command(
        *line.split(), path, "--model", model, "--drop-forbidden", "--json", "--out", out
    )
    [page] = out.glob("*.html")
    for text in "is too large a share", "penalties.rho.sd: 5 is taken as":
        assert said.err.count(text) == 1
        assert text in " ".join(json.loads(said.out)["warnings"])
        assert text in pd.read_csv(out / table).warnings[0]
        assert text.split(": ")[-1] in page.read_text("utf-8")
