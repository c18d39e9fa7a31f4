import json

import numpy as np
import pytest
from typer.testing import CliRunner

import simest
from simest.cli import app
from simest.record.figures import measure, published_figures
from simest.record.plausibility import joint_p_value
from simest.record.settings import load_record
from tests.browser import assert_leads_with_the_answer, opened


def record_file(folder, text):
    (path := folder / "record.toml").write_text(text, encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def average_counts(tmp_path_factory):
    """A record of the counts that `constant` gives on average."""
    counts = simest.expected_counts("constant")
    mothers = "\n".join(f"{year} = {counts.pairs[year - 1979]:.0f}" for year in range(2003, 2011))
    text = f"first_year = 1979\ncows.by_year.2010 = {counts.new_cows.sum():.0f}\n"
    return record_file(tmp_path_factory.mktemp("record"), f"{text}[mothers.by_year]\n{mothers}")


def test_each_figure_is_measured_as_it_was_published():
    record = load_record("south-africa")
    figures = published_figures(record)
    catalogue = simest.simulate(simest.vary("missed", {"last_year": 2023}), seed=1).catalogue
    values = measure(figures, record, catalogue, np.random.default_rng(1))
    found = {figure.key: value for figure, value in zip(figures, values, strict=True)}
    histories = catalogue.until(2020).histories
    calves = (histories == 2).any(axis=1).sum()
    assert (found["calves[2020]"], found["cows[2020]"]) == (calves, len(histories) - calves)
    assert found["resightings[1998]"] + found["cows[1998]"] == (histories[:, :20] == 1).sum()
    assert found["field_counts[2018]"] > found["mothers[2018]"] == (histories[:, 39] == 1).sum()
    base, heavy = (
        simest.fit(
            catalogue.until(2020), simest.load_model(name).changed(recruit_split="as_printed")
        )
        for name in ("delta", "delta-w8")
    )
    assert found["base: survival"] == pytest.approx(base["survival[1979]"].estimate)
    assert found["weight-8: se(delta[2017])"] == pytest.approx(heavy["delta[2017]"].se)
    loss = heavy.components["adult_histories"] - base.components["adult_histories"]
    assert found["weight-8: adult_histories - base"] == pytest.approx(loss, abs=1e-6)
    published = {figure.key: figure for figure in figures}
    assert published["weight-8: adult_histories - base"].value == 11
    assert not published["base: random_effects"].judged
    assert not published["base: se(resting[2020])"].judged
    assert published["base: resting[2020]"].judged


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({}, "plausible"),
        ({"scale": 2}, "implausible"),
        ({"draws": {"survival": [0.95, 0.96, 0.97, 0.98, 0.987, 0.995, 1]}}, "too wide to judge"),
    ],
)
def test_a_truth_passes_only_by_being_right_and_sharp(average_counts, changes, verdict):
    found = simest.plausibility(simest.vary("constant", changes), average_counts, jobs=1)
    assert found.verdict == verdict


def test_figures_that_pass_one_by_one_can_fail_together():
    generator = np.random.default_rng(1)
    together = generator.normal(size=(200, 1)) + 0.1 * generator.normal(size=(200, 4))
    assert joint_p_value(together + 1.2, np.zeros(4)) > 0.1
    assert joint_p_value(together + np.array([1.2, -1.2, 1.2, -1.2]), np.zeros(4)) < 0.01


def test_the_joint_p_value_is_uniform_under_the_truth():
    rows = np.random.default_rng(1).lognormal(size=(40, 60))
    p_values = [joint_p_value(np.delete(rows, at, 0) - rows[at], np.zeros(60)) for at in range(40)]
    assert sorted(p_values) == pytest.approx(np.arange(1, 41) / 40)


def test_the_command_leaves_out_years_that_the_truth_lacks(tmp_path):
    options = ["--replicates", "20", "--jobs", "1", "--json", "--out", str(tmp_path)]
    done = CliRunner().invoke(app, ["plausibility", "constant", *options])
    assert done.exit_code == 0, done.output
    found = json.loads(done.stdout)
    assert sorted(found["figures"]) == [
        f"{it}[{y}]" for it in ("cows", "resightings") for y in (1998, 2003)
    ]
    assert "Values of 2014–2016, 2018–2023 are left out" in found["answer"]
    assert "from a short trial of 20 catalogues" in found["answer"]
    assert "Butterworth" in (tmp_path / "plausibility.html").read_text(encoding="utf-8")
    with opened(tmp_path / "plausibility.html") as page:
        assert_leads_with_the_answer(page)


def test_the_terminal_lists_every_value_only_on_request(average_counts, command):
    options = (
        "plausibility",
        "constant",
        "--record",
        average_counts,
        "--replicates",
        20,
        "--jobs",
        1,
    )
    short, full, alias = (command(*options, *flag).out for flag in ([], ["--full"], ["--all"]))
    assert full == alias
    assert short.count("mothers seen in") == 0 < full.count("mothers seen in") == 8
    assert short.rpartition("\n\n")[2].startswith("This operating model could have given")


def test_extending_a_record_keeps_what_it_does_not_name(tmp_path):
    text = """extends = "south-africa"
    field_counts.by_year.2024 = 300
    fits.base.estimates.rho = [0.9, 0.1]
    prior.usual.initial.calving = [10, 20]"""
    real, own = load_record("south-africa"), load_record(record_file(tmp_path, text))
    assert own.field_counts.by_year == real.field_counts.by_year | {2024: 300}
    assert own.fits["base"].estimates == real.fits["base"].estimates | {"rho": (0.9, 0.1)}
    assert own.prior.usual == real.prior.usual | {"initial.calving": (10, 20)}


FIT = 'first_year = 1979\n[fits.a]\nlast_year = 2010\nmodel = "constant"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("first_year = 1979\n[cows]", "at least one count or fit"),
        ("first_year = 1979\ncows.by_year.1970 = 5", "cows.by_year: 1970 is before first_year"),
        ("first_year = 1979\ncows.by_year.1990 = -5", "cows.by_year.1990: expected"),
        ("first_year = 1979\ncows.1990 = 5", "cows.1990: unknown key"),
        ("first_year = 1979\ncows.by_year.1990-1995 = 5", "expected one year for each count"),
        ("first_year = 1990\ncows.by_year.1999 = 5", "begins in 1979, but the record's"),
        ("first_year = 1979\ncows.by_year.2015 = 5", "ends in 2010, before"),
        (FIT + "estimates.rh = [0.8, 0.1]", "fits.a.estimates.rh: not reported.*'rho'"),
        (FIT + 'estimates."parous[2015]" = [8, 1]', "expected a year from 1979 to 2010"),
        (FIT + "estimates.rho = [80, 5]", "estimates.rho: expected 0 to 1.*0.8"),
        (FIT + "estimates.rho = 0.8", "estimates.rho: expected an estimate and its standard error"),
        (FIT + 'not_judged = ["rho"]', "not_judged: 'rho' is not given"),
        (FIT.replace("constant", "delta"), "fits.a.model: delta.free"),
        (FIT.replace("constant", "konstant"), "record.toml: fits.a.model.*konstant"),
        ('extends = "south-africa"\nprior.usual.rho = [0.9, 0.5]', "lower end first"),
        ('extends = "south-africa"\nprior.usual.rho = [50, 90]', "rho: expected a range within"),
        ('extends = "south-africa"\nprior.causes.delta.absent = 2', "prior.causes.delta.absent"),
    ],
)
def test_a_bad_record_gets_one_message(tmp_path, text, message):
    with pytest.raises(simest.InputError, match=message):
        simest.plausibility("constant", record_file(tmp_path, text))
