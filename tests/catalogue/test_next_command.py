"""One message lists every problem, and the command that it ends with gives a fit."""

import json
import shlex
from types import SimpleNamespace

import pytest

import simest as package
from simest.cli.next_command import as_options


def copied(message):
    program, *words = shlex.split(message.splitlines()[-1])
    assert program == "simest"
    return words


@pytest.fixture(scope="module")
def clean():
    changes = {"scale": 0.2, "last_year": 2005, "survey": {"skip": [1990]}}
    return package.simulate(package.vary("constant", changes), seed=1).catalogue


@pytest.mark.parametrize("first", ["check", "fit"])
def test_an_untidy_table_is_fitted_by_the_second_command(first, clean, simest, save):
    rows = [
        f"{name};{year};{'mother' if symbol == '1' else 'newborn'};Bay"
        for name, history in zip(clean.ids, clean.symbols(), strict=True)
        for year, symbol in zip(clean.years, history, strict=True)
        if symbol in "1C"
    ]
    name, year, *_ = next(row for row in rows if "mother" in row and ";1985;" in row).split(";")
    rows += [f"{name};{int(year) + 1};mother;Bay", "Old;1950;mother;Bay", "NA;1999;mother;Bay"]
    file = save("\n".join(["Tag;Season;seen as;Site", *rows]), "my whales.csv")

    status, _, message = simest(first, file, "--where", "Site=Bay")
    assert status == 2
    assert message.startswith("error: there are 6 things to settle.")
    assert "add your own answer to number 4" in message
    status, out, said = simest(*copied(message), "--no-survey", 1990, "--json")
    assert status == 0
    assert "dropped 1 of" in said
    assert json.loads(out)["objective"] == pytest.approx(package.fit(clean, "constant").objective)


def test_every_unknown_code_is_listed_and_a_rule_settles_them(faults, simest, spelled):
    file = faults / "counts-in-cells.csv"
    message = simest("check", file)[2]
    assert "unknown code '2'; also unknown: '3', '4', '5'" in message
    assert ">0=1" in copied(message)
    catalogue = package.read_catalogue(file, codes={">0": 1})
    assert spelled(catalogue)[1] == {"Ka": "10010", "Lo": "01001", "Mi": "00100"}


def test_what_cannot_be_guessed_is_a_blank_to_fill_in(faults, simest):
    message = simest("fit", faults / "covariate.inp")[2]
    assert "fill in YEAR" in message
    assert "--group-columns 1 --first-year YEAR" in message.splitlines()[-1]


def test_python_is_given_keywords(read):
    with pytest.raises(package.InputError) as refusal:
        read("id,2001,2003\nKa,x,\nLo,,x\n")
    assert str(refusal.value).splitlines()[-1] == "  codes={'x': '1'}, none_seen='2002'"


def test_the_command_is_quoted_for_the_shell_in_use(monkeypatch):
    answers = {"codes": {">0": "1"}, "no_survey": "1986,1990", "keep_years": "1980-2000"}
    assert as_options(answers) == "--codes '>0=1' --no-survey 1986,1990 --keep-years 1980-2000"
    monkeypatch.setattr("simest.presentation.shell.os", SimpleNamespace(name="nt"))
    assert as_options(answers) == '--codes ">0=1" --no-survey "1986,1990" --keep-years 1980-2000'


def test_a_first_calf_at_five_may_be_right(faults, simest):
    status, out, said = simest("check", faults / "age-five.csv")
    assert status == 1
    assert "maturity_ages = [3, 14]" in out
    fitted = simest(*copied(said))
    assert "4 whales" in fitted[1]
    assert "dropped" not in fitted[2]


def test_all_sightings_are_not_taken_for_calvings(faults, simest, tmp_path):
    file = faults / "all-sightings.csv"
    status, _, said = simest("fit", file, "--model", "constant")
    assert status == 2
    assert "These look like all sightings, not calvings" in said
    assert "give this command" not in said
    said = simest("convert", file, "--drop-forbidden", "--out", tmp_path / "out.csv")[2]
    assert "warning: Dropping 50 of 60 whales (83%) is too large a share" in said
    assert len(said.splitlines()) < 7


def test_a_penalty_names_the_years_that_it_lacks(faults, simest):
    options = ["--no-survey", "1951-1970,1972-1989", "--model", "constant"]
    status, _, said = simest("fit", faults / "early-strays.csv", *options)
    assert status == 2
    assert "1953-1962 has 0" in said
    assert "--keep-years 1990-2008" in said.splitlines()[-1]
