"""One kind of file or name, given where another is wanted."""

import re
from itertools import permutations

import pytest

import simest
from simest import InputError
from simest.core.kinds import MODEL, OPERATING_MODEL, STUDY
from simest.study.loading import StudyFile

LOAD = {
    STUDY: simest.load_study,
    OPERATING_MODEL: simest.load_operating_model,
    MODEL: simest.load_model,
}
COMMAND = {STUDY: "simest run", OPERATING_MODEL: "simest simulate", MODEL: "--model"}
NAME = {STUDY: "quick", OPERATING_MODEL: "baseline", MODEL: "no-change"}
PAIRS = [
    pytest.param(found, wanted, id=f"{found.name} as {wanted.name}")
    for found, wanted in permutations(LOAD, 2)
]


def refusal(load, given):
    with pytest.raises(InputError) as caught:
        load(given)
    return str(caught.value)


def test_each_kind_lists_just_the_keys_that_no_other_has():
    schemas = {STUDY: StudyFile, OPERATING_MODEL: simest.OperatingModel, MODEL: simest.Model}
    for kind, schema in schemas.items():
        others = [other.model_fields for other in schemas.values() if other is not schema]
        assert set(kind.own_keys) == set(schema.model_fields).difference(*others, ["mortality"])


@pytest.mark.parametrize(
    "line", ["mortality = 0.013", "mortality.steps = 2000", 'initial = "stable"']
)
def test_a_key_that_both_kinds_of_model_have_is_no_sign_of_an_operating_model(tmp_path, line):
    (tmp_path / "mine.toml").write_text(f'extends = "delta"\n{line}')
    assert isinstance(simest.load_model(tmp_path / "mine.toml"), simest.Model)


@pytest.mark.parametrize(("found", "wanted"), PAIRS)
def test_a_file_or_name_or_object_of_another_kind(found, wanted):
    file = found.folder / f"{'quick' if found is STUDY else 'constant'}.toml"
    message = refusal(LOAD[wanted], file)
    assert message.startswith(f"{file}: this looks like {found.title}, not {wanted.title}")
    assert COMMAND[found] in message
    message = refusal(LOAD[wanted], NAME[found])
    assert f"'{NAME[found]}'; that is {found.title}" in message
    assert COMMAND[found] in message
    message = refusal(LOAD[wanted], LOAD[found](NAME[found]))
    assert re.fullmatch(f"expected {wanted.title}: .*; found {found.title}", message)


@pytest.mark.parametrize(
    ("text", "wanted", "message"),
    [
        ('extends = "delta"\ngamma = 0.1', STUDY, "an operating model or an estimation model"),
        ('extends = "no-change"', STUDY, "like an estimation model, not a study"),
        ('extends = "no-change"', OPERATING_MODEL, "extends: .*that is an estimation model"),
        ('extends = "delta"\ngamma = "ar1"', OPERATING_MODEL, "like an estimation model"),
        ('extends = "delta"\nbeta.steps = 2000', OPERATING_MODEL, "like an estimation model"),
        ('extends = "delta"\nmortality = "walk"', OPERATING_MODEL, "like an estimation model"),
        ('extends = "delta"\ninitial.calving = 9', MODEL, "like an operating model"),
        ('extends = "delta"\ndelta.2015 = 0.1', MODEL, "like an operating model"),
        ('extends = "delta"\nrho = 0.9', MODEL, "write `fixed.rho`"),
        ('extends = "delta"\np_adult = 0.9', OPERATING_MODEL, "write `survey.p_adult`"),
        # With a sign of the right kind, a stray key is only a stray key.
        ("fixed.rho = 0.9\nseed = 1", MODEL, "seed: unknown key"),
        ("replicates: 100\nseed: 2023\n", STUDY, "not valid TOML"),
    ],
)
def test_a_short_file_is_judged_by_what_it_has(tmp_path, text, wanted, message):
    (tmp_path / "mine.toml").write_text(text)
    assert re.search(f"mine.toml: .*{message}", refusal(LOAD[wanted], tmp_path / "mine.toml"))


@pytest.mark.parametrize(
    ("text", "wanted", "message"),
    [
        ("maturity_age = { steps = [2003] }", MODEL, "maturity_age: .* as `maturation` can"),
        ('extends = "delta"\nrho = "random"', MODEL, "rho: .* one value for all years"),
        ('beta = "ar1"\nmaturity_age.2003 = 9', MODEL, "maturity_age: .* one value for all years"),
        ('reporting_rate = "trend"', MODEL, "reporting_rate: .* one value for all years"),
        ('extends = "no-change"\nrho = 0.9', MODEL, "rho: .* write `fixed.rho`"),
        ('extends = "no-change"\nfirst_year = 1990', MODEL, "first_year: unknown key"),
        ('extends = "delta"\np_adult.2003 = 0.5', OPERATING_MODEL, "p_adult: .*`survey.p_adult`"),
        ('extends = "baseline"\npresence = 0.5', OPERATING_MODEL, "presence: .*`survey.presence`"),
    ],
)
def test_a_slip_in_the_right_kind_of_file_is_not_blamed_on_its_kind(
    tmp_path, text, wanted, message
):
    (tmp_path / "mine.toml").write_text(text)
    assert re.search(f"mine.toml: {message}", refusal(LOAD[wanted], tmp_path / "mine.toml"))


def test_a_single_parameter_given_a_form_from_python():
    with pytest.raises(InputError, match=r"model: rho: .* one value for all years"):
        simest.load_model("delta").changed(rho={"steps": [2003]})


def test_a_model_extended_as_a_scenario(tmp_path):
    (tmp_path / "mine.toml").write_text("late_penalty.weight = 2")
    study = {"scenarios": {"a": {"extends": str(tmp_path / "mine.toml")}}, "estimators": {"b": {}}}
    message = refusal(simest.load_study, study)
    assert re.match("study: scenarios.a: extends: .*mine.toml: .*an estimation model", message)


@pytest.mark.parametrize("wanted", LOAD, ids=lambda kind: kind.name)
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("whales.csv", b"id,2000,2001\nA,1,0\n"),
        ("whales.txt", b"0100100\n1001000\n"),
        ("whales.toml", b"id\tyear\r\nA\t2000\r\n"),
        ("whales.xlsx", b"PK\x03\x04"),
    ],
)
def test_a_catalogue(tmp_path, wanted, name, content):
    (tmp_path / name).write_bytes(content)
    message = refusal(LOAD[wanted], tmp_path / name)
    assert f"{name}: this looks like a catalogue, not {wanted.title}" in message
    assert "`simest fit`" in message


def test_a_command_refuses_before_it_makes_a_folder(command, tmp_path):
    status, told = command("run delta")
    assert status == 2
    assert "that is an operating model and an estimation model" in told
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("key", ["survey.skip", "delta.2014-2019"])
def test_a_dotted_key_is_told_to_nest(key):
    table, inner = key.split(".")
    message = refusal(lambda changes: simest.vary("delta", changes), {key: 0})
    assert f"put '{inner}' in a table named '{table}'" in message
