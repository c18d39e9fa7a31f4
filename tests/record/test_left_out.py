"""Published values that an operating model does not give, or that are not judged."""

from pathlib import Path

import pytest

import simest
from simest.record.report.plausibility import answer
from simest.record.settings import load_record

FAULTS = Path(__file__).parents[1] / "data" / "faults"


def check(model, record):
    return simest.plausibility(model, record, replicates=20, jobs=1)


def test_a_year_that_is_only_counted_gives_its_simulated_count():
    found = check(FAULTS / "count-only.toml", FAULTS / "record-field.toml")
    made = simest.simulate(FAULTS / "count-only.toml", seed=1, replicate=3).catalogue
    assert found.simulated["field_counts[2008]"][3] == made.fieldwork.field_count[2008 - 1979] > 0
    assert found.verdict == "plausible"


@pytest.mark.parametrize(
    ("model", "record"),
    [("skip", "record-field"), ("skip", "record-skip"), ("count-only", "record-skip")],
)
def test_a_count_that_the_surveys_do_not_make_is_left_out_and_named(model, record):
    found = check(FAULTS / f"{model}.toml", FAULTS / f"{record}.toml")
    assert found.figures.index.tolist() == ["mothers[2005]"]
    assert "Counts of 2008 are left out" in answer(found)[-1]


def test_conditioning_refuses_a_count_of_a_year_that_is_not_flown():
    with pytest.raises(simest.InputError, match=r"mothers\.by_year: 2008 has a count, but"):
        simest.condition(FAULTS / "record-skip.toml", rounds=1, simulations=100, jobs=1)


def test_the_answer_counts_the_values_that_are_outside_but_not_judged(tmp_path):
    (record := tmp_path / "record.toml").write_text("""
        first_year = 1979
        why_not_judged = "they were misprinted"
        mothers.by_year = { 2005 = 190 }
        [fits.base]
        last_year = 2005
        model = "constant"
        estimates = { survival = [0.5, 0.3], gamma = [0.071, 0.5] }
        not_judged = ["survival", "gamma"]  # with their errors; only γ itself is inside
    """)
    assert (
        "3 other values lie outside too, but the verdict leaves them out, because they were "
        "misprinted."
    ) in answer(check("constant", record))
    assert "β uncertain in 2019" in load_record("south-africa").why_not_judged
