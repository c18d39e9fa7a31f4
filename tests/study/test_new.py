"""`simest new`: the simulated whales have the facts that were asked for."""

import re
import shlex

import numpy as np
import pytest

import simest
from simest import new_study
from simest.core.replacing import FileKeptWarning

BAY = {"years": "1995-2024", "parous": 300}


def flags(facts):
    return [f"--{name.replace('_', '-')}={value}" for name, value in facts.items()]


def assert_averages(values, wanted, error_under):
    """Within four standard errors, which must be small enough for the test to mean something."""
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    assert error < error_under
    assert abs(np.mean(values) - wanted) < 4 * error


@pytest.mark.parametrize(
    "facts",
    [
        {"parous": 850, "calving_interval": 3.3, "growth": 0.056},
        pytest.param(
            {"total": 2000, "size_year": 2000, "calving_interval": 5.5, "growth": -0.02},
            marks=pytest.mark.slow,
        ),
        pytest.param(
            {"parous": 850, "calving_interval": 2.8, "growth": 0.03, "survival": 0.97},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_simulated_populations_have_the_size_growth_and_surveys_asked_for(facts, tmp_path):
    new_study(tmp_path, years="1991-2005,2008-2018", detection=0.4, calf_histories=60, **facts)
    model = simest.load_operating_model(tmp_path / "operating-model.toml")
    made = [simest.simulate(model, seed=1, replicate=number) for number in range(150)]
    key, at = "parous" if "parous" in facts else "total", facts.get("size_year", 2018) - 1991
    assert_averages([one.truth.annual[key][at] for one in made], facts[key], 0.01 * facts[key])
    assert_averages([one.truth.single["growth_rate"] for one in made], facts["growth"], 0.0005)
    surveyed = made[0].catalogue.surveyed
    assert made[0].catalogue.years[~surveyed].tolist() == [2006, 2007]
    assert_averages([one.truth.annual["p_adult"][surveyed].mean() for one in made], 0.4, 0.002)
    assert_averages([one.catalogue.counts().new_calves.sum() for one in made], 60, 1)


@pytest.mark.parametrize(
    ("interval", "age"),
    [
        pytest.param(2.5, 6.5, marks=pytest.mark.slow),
        (3.15, 9.3),
        pytest.param(5, 12, marks=pytest.mark.slow),
    ],
)
def test_simulated_females_calve_at_the_interval_and_age_asked_for(interval, age, tmp_path):
    # Nobody dies, and only the first years are counted, so no long wait is cut short.
    facts = {"calving_interval": interval, "age_at_first_calf": age, "survival": 1}
    new_study(tmp_path, years="1971-2020", parous=600, size_year=1971, calf_survival=0.2, **facts)
    model = simest.load_operating_model(tmp_path / "operating-model.toml")
    intervals, ages = [], []
    for replicate in range(20):
        lives = simest.simulate(model, seed=1, replicate=replicate).life_histories()
        calving = (lives[list(range(1971, 2021))] == "calving").to_numpy()
        whale, year = calving.nonzero()
        intervals.append(np.diff(year)[(np.diff(whale) == 0) & (year[:-1] < 15)].mean())
        born = lives.born.to_numpy(float, na_value=np.nan) - 1971
        ages.append(
            (calving.argmax(axis=1) - born)[calving.any(axis=1) & (born >= 0) & (born < 15)].mean()
        )
    assert_averages(intervals, interval, 0.01 * interval)
    assert_averages(ages, age, 0.05)


@pytest.mark.parametrize(
    "facts",
    [
        {"years": "2018-2024", "parous": 30},
        {"years": "2018-2024", "parous": 30, "change_year": 2021, "calf_histories": 0},
        {"years": "1950-1990", "total": 20000, "change_year": 1951, "detection": 1},
        {"years": [*range(1950, 1970), 1975.0, 1980], "parous": 100, "change_year": 1979},
    ],
)
def test_the_study_has_no_year_or_penalty_of_south_africas(facts, tmp_path):
    study = simest.load_study(new_study(tmp_path, **facts))
    for model in study.built_in_models().values():
        assert model.early_penalty is None and model.late_penalty is None and not model.penalties
        assert not model.follows_change_year
    for file in tmp_path.glob("*-model.toml"):
        if file.name != "operating-model.toml":
            assert simest.load_model(file).description
    if "change_year" in facts:
        assert list(study.scenarios) == list(study.estimators)
    for file in tmp_path.iterdir():
        text = file.read_text(encoding="utf-8")
        assert not re.search(r"\b2014\b", text)
        assert max(map(len, text.splitlines())) <= 100


def test_every_value_of_the_operating_model_says_where_it_came_from(tmp_path):
    new_study(tmp_path, **BAY, growth=0.04, survival=0.98, calving_interval=4)
    text = (tmp_path / "operating-model.toml").read_text(encoding="utf-8")
    sources = dict(re.findall(r"^([\w.]+) = .*# (yours|derived|South Africa|assumed)", text, re.M))
    assert set(re.findall(r"^([\w.]+) = ", text, re.M)) - set(sources) == {"description"}
    assert [sources[key] for key in ("survival", "calf_survival", "beta", "gamma", "p_adult")] == [
        *("yours", "derived", "derived", "South Africa", "assumed")
    ]
    written = simest.load_operating_model(tmp_path / "operating-model.toml")
    lender = simest.load_operating_model("baseline")
    for key in (key for key, source in sources.items() if source == "South Africa"):
        assert getattr(written, key) == getattr(lender, key), key


def test_it_ends_with_a_command_for_a_study_that_fits(command, tmp_path):
    folder = tmp_path / "my bay"
    done = command("new", folder, "--years=2010-2024", "--parous=40", "--change-year=2019")
    assert done.code == 0
    assert "given the true maturity curve" in " ".join(done.out.split())
    assert "from 2019, 40% of pregnancies end early; or rests" in " ".join(done.out.split())
    program, verb, study, *_ = shlex.split(done.out.splitlines()[-1])
    assert (program, verb) == ("simest", "run")
    assert (simest.run_replicate(study, "early-abortion", 0).status == "converged").all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"years": "2024-1995"}, "--years: expected the years surveyed"),
        ({"years": "1995,2024"}, "--years: calving intervals cannot be seen"),
        ({"total": 900}, "give --parous or --total, and not both"),
        ({"parous": 3}, "--parous: at a growth of"),
        ({"parous": 1e7}, "--parous: about"),
        ({"parous": "nan"}, "--parous: expected a finite number"),
        ({"size_year": 1990}, "--size-year: expected a year from 1995 to 2024"),
        ({"change_year": 2024}, "--change-year: expected a year from 1996 to 2023"),
        ({"calving_interval": 1.5}, "--calving-interval: expected a mean from 2.1"),
        ({"age_at_first_calf": 4.6}, "give it as --maturity-age"),
        ({"survival": 0.013}, "--survival: expected greater than or equal to 0.5"),
        ({"growth": 5.6}, "if you mean 5.6%, write 0.056"),
        ({"growth": 0.07, "calving_interval": 5}, "--growth: 0.07 cannot be reached"),
        ({"growth": 0.01, "survival": 0.99, "calf_survival": 0.9}, "already give a growth of"),
        ({"calf_histories": 5000}, "--calf-histories: these surveys would see only"),
    ],
)
def test_impossible_facts_get_one_message_and_no_files(changes, message, command, tmp_path):
    done = command("new", tmp_path / "bay", *flags(BAY | changes))
    assert done.code == 2
    assert message in done.err
    assert done.err.count("\n") == 1
    assert not (tmp_path / "bay").exists()


def test_a_users_own_file_is_refused_and_an_edited_one_is_kept(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text("replicates = 7\n")
    with pytest.raises(simest.InputError, match="simest did not write this"):
        new_study(tmp_path, **BAY)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["replicates = 7\n"]

    study.unlink()
    edited = new_study(tmp_path, **BAY).read_bytes() + b"# my note\n"
    study.write_bytes(edited)
    with pytest.warns(FileKeptWarning):
        new_study(tmp_path, **BAY, growth=0.03)
    assert [file.read_bytes() for file in tmp_path.glob("*.kept-*")] == [edited]
