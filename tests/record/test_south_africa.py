import numpy as np
import pandas as pd
import pytest

import simest
from operating_models import replicate_parameters
from simest.record.settings import load_record

REFERENCE = simest.load_operating_model("south-africa")


def test_it_has_the_published_counts():
    made = [simest.simulate(REFERENCE, seed=1, replicate=at).catalogue for at in range(300)]
    pairs = pd.DataFrame([one.counts().pairs for one in made], columns=made[0].years).median()
    assert pairs[2018] == pytest.approx(426, rel=0.15)
    for year, count in load_record("south-africa").field_counts.by_year.items():
        assert pairs[year] == pytest.approx(count, rel=0.3)
    sizes = [
        (c.new_cows.sum(), c.new_calves.sum()) for c in (it.until(2020).counts() for it in made)
    ]
    assert np.median(sizes, axis=0) == pytest.approx([1838, 360], rel=0.05)
    assert len(pd.DataFrame(REFERENCE.draws).drop_duplicates()) >= 200


@pytest.mark.parametrize("last_year", [2005, 2020, 2035])
def test_another_last_year_leaves_the_earlier_years_alone(last_year):
    moved = simest.vary(REFERENCE, {"last_year": last_year})
    one, other = (simest.simulate(it, seed=1).catalogue for it in (REFERENCE, moved))
    common = min(last_year, 2023)
    assert np.array_equal(one.until(common).histories, other.until(common).histories)


def test_every_cause_ends_after_the_record():
    rates = replicate_parameters(simest.vary(REFERENCE, {"last_year": 2030}), seed=1)
    assert not rates["delta"][-7:].any()
    assert (rates["survival"][-7:] == rates["survival"][0]).all()
    assert len(set(rates["beta"][-7:])) == 7


@pytest.mark.parametrize(("swept", "other"), [("delta", "gamma"), ("gamma", "delta")])
def test_drawn_abortions_give_way_to_swept_ones(swept, other):
    scenario = {"extends": "south-africa", "sweep": {swept: {"2014-2019": [0.6]}}}
    study = simest.load_study(
        {"scenarios": {"a": scenario}, "estimators": {"b": {"extends": "delta"}}}
    )
    (model,) = study.operating_models().values()
    assert f"{swept}[2015]" not in model.draws
    assert (
        model.draws[f"{other}[2015]"] == np.minimum(REFERENCE.draws[f"{other}[2015]"], 0.4).tolist()
    )
    assert max(REFERENCE.draws[f"{other}[2015]"]) > 0.4
    assert model.draws[f"{other}[2020]"] == REFERENCE.draws[f"{other}[2020]"]
