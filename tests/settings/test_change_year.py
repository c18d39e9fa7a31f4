import json
import pickle
import shlex
import sys
from pathlib import Path

import pytest

import simest
from simest import InputError, Model, load_model, load_study
from simest.cli import main
from simest.estimation.model import MODELS
from simest.estimation.truncation import counts_until, model_within
from simest.study.storage.changes import conflict

CASES = Path(__file__).parents[1] / "data" / "cases"
UNTIL_2010 = CASES / "constant.csv"


@pytest.fixture
def command(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["simest", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def study(**estimators):
    return {"scenarios": {"truth": {"extends": "delta"}}, "estimators": estimators}


def test_shipped_models_hold_their_years_as_numbers():
    stored = load_model("all-causes").model_dump(mode="json")
    assert stored["delta"]["free"] == stored["gamma"]["free"] == "2014 to last-1"
    assert stored["beta"]["free"] == "2009 to last-2"
    assert stored["survival"]["steps"] == [2014]
    assert stored["visibility"]["free"] == stored["late_penalty"]["years"] == "2015 to last"
    assert stored["late_penalty"]["reference"] == "first+3 to 2014"
    assert "change_year" not in stored


@pytest.mark.parametrize("name", MODELS.names())
def test_every_calendar_year_of_a_shipped_model_moves(name):
    model = load_model(name)
    usual = model.model_dump_json(exclude={"description"})
    assert model.follows_change_year == ("201" in usual)
    if model.follows_change_year:
        moved = load_model(name, change_year=1994).model_dump_json(exclude={"description"})
        assert moved == usual.replace("201", "199").replace("2009", "1989").replace("2008", "1988")


def test_it_moves_through_extends_and_leaves_numbers_alone(tmp_path):
    (tmp_path / "ours.toml").write_text('extends = "constant"\nchange_year = 2005')
    (tmp_path / "mine.toml").write_text(
        'extends = "ours.toml"\nalpha.steps = [2014, "Change + 2"]\nbeta.trend = "2000-change"\n'
        'fixed = { "gamma[change-1 to change]" = 0.1, "gamma[2014]" = 0.2 }'
    )
    model = load_model(tmp_path / "mine.toml")
    assert (model.alpha.steps, model.beta.trend) == ((2014, 2007), "2000-2005")
    assert model.fixed == {"gamma[2004 to 2005]": 0.1, "gamma[2014]": 0.2}
    moved = pickle.loads(pickle.dumps(model)).fixing({"rho": 0.9}).changed(change_year=2010.0)
    assert (moved.alpha.steps, moved.beta.trend) == ((2014, 2012), "2000-2010")
    assert moved.fixed == {"gamma[2009 to 2010]": 0.1, "gamma[2014]": 0.2, "rho": 0.9}
    assert Model.model_validate_json(moved.model_dump_json()) == moved != model


def test_a_replaced_or_shortened_rate_no_longer_moves():
    model = load_model("delta").changed(delta={"fixed": 0, "free": "2014 to last-1"})
    moved = model.changed(change_year=2005)
    assert (moved.delta.free, moved.late_penalty.years) == ("2014 to last-1", "2006 to last")
    counts = counts_until(simest.read_catalogue(CASES / "delta.csv").counts(), 2012)
    assert not model_within(load_model("delta"), counts).fixing({"rho": 0.9}).delta.free


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("constant", {"change_year": 2005}, "change_year: this model has no year that counts"),
        ("delta", {"change_year": "soon"}, "change_year: expected one year"),
        ("delta", {"change_year": 2005.5}, "change_year: expected one year"),
        ("delta", {"beta": {"free": "change-2019"}}, 'beta.free: .* as in "change to 2019"'),
        ("delta", {"beta": {"free": "change to 2010"}}, "beta.free: .* runs backwards"),
        ("delta", {"beta": {"free": "changed"}}, "beta.free: 'changed' is not a year"),
    ],
)
def test_bad_input(name, keys, message):
    with pytest.raises(InputError, match=message):
        load_model(name).changed(**keys)


def test_a_file_whose_change_year_moves_nothing_is_refused(tmp_path):
    (tmp_path / "idle.toml").write_text('extends = "constant"\nchange_year = 2005')
    with pytest.raises(InputError, match=r"idle\.toml: change_year: this model has no year"):
        load_model(tmp_path / "idle.toml")


def test_a_study_sets_sweeps_and_overrides_it():
    swept = study(a={"extends": "delta", "sweep": {"change_year": [2005, 2010]}})
    models = load_study(swept).built_in_models().values()
    assert [model.delta.free for model in models] == ["2005 to last-1", "2010 to last-1"]
    with pytest.raises(InputError, match=r"sweeps it in estimators\.a"):
        load_study(swept, change_year=2000)

    own = {"extends": "delta", "change_year": 2005, "sweep": {"late_penalty.weight": [2]}}
    both = study(a=own, b={"extends": "constant"})
    assert next(iter(load_study(both).built_in_models().values())).late_penalty.years[:4] == "2006"
    for given in (both, load_study(both)):
        moved, constant = load_study(given, change_year=2000).built_in_models().values()
        assert (moved.late_penalty.years, constant.change_year) == ("2001 to last", None)
        with pytest.raises(InputError, match=r"change year, 2030, .* `change_year`"):
            load_study(given, change_year=2030)


def test_stored_fits_are_carried_on_only_with_the_same_years():
    def loaded(**keys):
        return load_study(study(a={"extends": "no-change", **keys}))

    penalty = {"years": "2015 to last", "reference": "first+3 to 2014"}
    in_numbers = json.loads(loaded(late_penalty=penalty).model_dump_json())
    fitted = {"estimators": ["a"]}
    assert conflict(in_numbers, loaded(change_year=2014), fitted) is None
    assert "2006 to last" in conflict(in_numbers, loaded(change_year=2005), fitted)


def test_fit_moves_the_models_that_have_such_years(command):
    options = "--model", "mortality", "--model", "constant", "--change-year", "2e3", "--json"
    code, out, _ = command("fit", UNTIL_2010, *options)
    estimates = json.loads(out)["mortality"]["estimates"]
    early, before, after = (estimates[f"survival[{year}]"] for year in (1980, 1999, 2000))
    assert code == 0
    assert early == before != after


@pytest.mark.parametrize("verb", ["fit", "identify"])
def test_the_option_is_never_ignored(command, verb):
    code, _, err = command(verb, UNTIL_2010, "--model", "constant", "--change-year", 2000)
    assert code == 2
    assert "--change-year: constant has no year that counts from the change" in err


@pytest.mark.parametrize(
    "line", ["run quick", "approximate quick", "design survey-design", "identify delta"]
)
def test_each_command_passes_it_on(command, line):
    code, _, err = command(*line.split(), "--change-year", 2090)
    assert code == 2
    assert "the year 2090 is outside the span" in err


def test_each_function_passes_it_on():
    for call, given in (
        (simest.fit, [UNTIL_2010]),
        (simest.identify, [UNTIL_2010]),
        (simest.approximate, ["delta", "delta"]),
        (simest.approximate_study, ["quick"]),
    ):
        with pytest.raises(InputError, match="the year 2030 is outside the span"):
            call(*given, change_year=2030)


def test_a_catalogue_of_other_years_is_offered_those_that_suit(command):
    _, _, err = command("fit", UNTIL_2010)
    assert "the change year, 2014 (South Africa's)" in err
    assert "--change-year; these surveys allow 1983-2009" in err
    _, _, err = command("fit", UNTIL_2010, "--change-year", 1980)
    assert err.endswith("constant.csv --change-year YEAR\n")


def test_the_next_command_drops_a_change_year_that_no_year_can_mend(command):
    short = "--keep-years", "2007-2010", "--change-year", 2008
    *_, line = command("fit", UNTIL_2010, *short)[2].splitlines()
    assert "constant-detection" in shlex.split(line)
    assert "--change-year" not in line


def test_list_says_which_models_have_a_change_year(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    out = command("list")[1].partition("Estimation models")[2]
    marked = {line.split()[0] for line in out.splitlines() if line.rstrip().endswith("†")}
    assert {"delta-w5", "all-causes"} <= marked
    assert "high-detection" not in marked
    assert "2014, South Africa's" in out
