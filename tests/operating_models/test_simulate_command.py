import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from simest.catalogue.io.reading import read_catalogue
from simest.cli.simulate import command
from simest.core.errors import InputError
from simest.study.runner import run_replicate
from simest.study.simulation import simulate

CASE = Path(__file__).parents[1] / "data" / "cases" / "delta.truth.json"


def test_the_files_hold_the_replicate(tmp_path):
    model = tmp_path / "model.toml"
    model.write_text(
        'extends = "delta"\n[survey]\nskip = 2016\nsecond_flight = "2015-2017"\n'
        "strandings.reporting_rate = 0.2\npregnancy_tests.sample_size.2018 = 20\n"
    )
    out, truth, lives, work = (tmp_path / name for name in ("c.csv", "t.json", "l.csv", "f.csv"))
    command(str(model), 5, out, replicate=2, truth=truth, life_histories=lives, fieldwork=work)
    made = simulate(model, seed=5, replicate=2)

    read = read_catalogue(out, fieldwork=work)
    assert_array_equal(read.histories, made.catalogue.histories)
    assert_array_equal(read.surveyed, made.catalogue.surveyed)
    for name, values in vars(made.catalogue.fieldwork).items():
        assert_array_equal(getattr(read.fieldwork, name), values)
    written = json.loads(truth.read_text())
    names = {*json.loads(CASE.read_text())["parameters"], "female_fraction", "maturity_ages"}
    assert set(written["parameters"]) == names
    assert written["single"]["sigma_beta"] is None
    assert_array_equal(written["annual"]["parous"], made.truth.annual["parous"])
    assert pd.read_csv(lives).records[made.whales[0]] == read.ids[0]


def test_the_truth_as_a_table(tmp_path):
    command("delta", 1, tmp_path / "c.csv", truth=tmp_path / "t.csv")
    values = pd.read_csv(tmp_path / "t.csv", index_col="name").value
    assert (values["rho"], values["delta[2015]"]) == (0.804, 0.867)


@pytest.mark.parametrize(
    ("model", "truth", "message"),
    [
        ("dleta", "t.csv", "did you mean 'delta'"),
        ("delta", "c.csv", "each file needs its own name"),
        ("delta", "missing/t.csv", "there is no folder"),
        ("delta", "t.xlsx", "expected a .csv or .json file"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, model, truth, message):
    with pytest.raises(InputError, match=message):
        command(model, 1, tmp_path / "c.csv", truth=tmp_path / truth)
    assert not list(tmp_path.iterdir())


def test_a_scenario_gives_the_catalogue_that_its_study_fits(tmp_path):
    (study := tmp_path / "study.toml").write_text(
        "seed = 5\n"
        "scenarios.fewer = { extends = 'constant', last_year = 2000, survival = 0.9 }\n"
        "estimators.constant.extends = 'constant'\n"
    )
    command(str(study), 5, tmp_path / "c.csv", replicate=2, scenario="fewer")
    pairs = run_replicate(study, "fewer", 2).pairs.squeeze()
    assert_array_equal(read_catalogue(tmp_path / "c.csv").counts().pairs, pairs)
    with pytest.raises(InputError, match="did you mean 'fewer'"):
        command(str(study), 5, tmp_path / "d.csv", scenario="fever")
    with pytest.raises(InputError, match="simest simulate --scenario NAME"):
        command(str(study), 5, tmp_path / "d.csv")
    assert not (tmp_path / "d.csv").exists()


def test_the_true_values_name_the_life_cycle_and_its_rates(tmp_path):
    out, truth, lives = (tmp_path / name for name in ("c.csv", "t.json", "l.csv"))
    command("argentina", 1, out, truth=truth, life_histories=lives)
    parameters = json.loads(truth.read_text())["parameters"]
    assert list(parameters["life_cycle"]["sightings"]) == ["1", "X", "L"]
    assert parameters["stable"] and parameters["loss"][2002 - 1971] > parameters["loss"][0]
    assert "bereaved" in set(pd.read_csv(lives, dtype=str)["2010"])
    assert {"X", "L", "D"} <= set(pd.read_csv(out, dtype=str).to_numpy().ravel())
