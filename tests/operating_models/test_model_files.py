import json
import math
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from operating_models import (
    OperatingModel,
    load_operating_model,
    median_parameters,
    vary,
)
from operating_models.model import OPERATING_MODELS, resolve_operating_model
from simest.core.errors import InputError
from simest.core.settings import validate


def by_year(model, rate):
    return dict(
        zip(model.resolved.span.years, model.resolved.trajectories[rate].median, strict=True)
    )


def flown(model, start):
    years = model.resolved.span.years
    return years[(model.resolved.schedule.effort > 0) & (years >= start)].tolist()


@pytest.mark.parametrize("name", OPERATING_MODELS.names())
def test_shipped_models_are_described_and_survive_storage(name):
    model = load_operating_model(name)
    stored = json.loads(json.dumps(model.model_dump(mode="json"), sort_keys=True))
    assert model.description
    assert validate(OperatingModel, stored, name) == model == pickle.loads(pickle.dumps(model))


def test_reading_errors_and_models_does_not_load_numba():
    code = "import sys, operating_models.model; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_table_with_a_default_replaces_the_parents():
    table = {
        "extends": "delta",
        "delta": {"default": 0, "2014-2019": 0.35},
        "beta": {"default": 0.2},
        "survey": {"skip": [2016, 2018]},
    }
    model = resolve_operating_model(table, Path(), "study.toml")
    assert_array_equal(median_parameters(model)["delta"], [0] * 35 + [0.35] * 6 + [0])
    assert_array_equal(median_parameters(model)["beta"], 0.2)
    assert not model.resolved.trajectories["beta"].noisy
    assert flown(model, 2015) == [2015, 2017, 2019, 2020]
    assert model.survey.p_adult == {"default": 0.7, "sd": 0.35}


def test_a_table_without_a_default_changes_only_what_it_names():
    model = vary("delta", {"delta": {"2016-2017": 0.1}, "beta": {"sd": {2010: 0.2}}})
    assert_array_equal(
        median_parameters(model)["delta"][35:], [0.501, 0.867, 0.1, 0.1, 0.721, 0.829, 0]
    )
    assert by_year(model, "beta") == by_year(load_operating_model("delta"), "beta")
    assert_array_equal(model.resolved.trajectories["beta"].sd[29:33], [0.4, 0, 0.2, 0])


def test_trends_and_lists():
    trend = {"2000-2004": {"from": 0.1, "to": 0.5}}
    model = vary("constant", {"beta": trend, "alpha": np.linspace(0, 0.31, 32)})
    assert_allclose(
        median_parameters(model)["beta"][20:27], [0.119, 0.1, 0.2, 0.3, 0.4, 0.5, 0.119]
    )
    longer = vary(model, {"last_year": 2012})
    assert_allclose(median_parameters(longer)["alpha"][-4:], [0.30, 0.31, 0.31, 0.31])


def test_mortality_and_survival_stand_in_for_each_other():
    model = vary("mortality", {"mortality": {"2018 to last": 0.1}})
    survival = by_year(model, "survival")
    assert_allclose([survival[y] for y in (2013, 2017, 2018)], [0.988, 0.806, math.exp(-0.1)])
    assert_allclose(
        by_year(vary(model, {"survival": {2020: 0.5}}), "survival")[2019], math.exp(-0.1)
    )
    assert_array_equal(median_parameters(vary(model, {"survival": 0.9}))["survival"], 0.9)
    assert_allclose(
        median_parameters(vary("delta", {"mortality": 0.2}))["survival"], math.exp(-0.2)
    )


@pytest.mark.parametrize(
    ("written", "in_2010", "in_2030"),
    [
        ({"default": 0.1, "2005-2010": 0.3}, 0.3, 0.1),
        ({"default": 0.1, "2005 to last": 0.3}, 0.3, 0.3),
        ({"default": 0.1, "2005 to last-1": 0.3}, 0.1, 0.1),
        ({"default": 0.1, "2005 to last": {"from": 0.2, "to": 0.4}}, 0.4, 0.4),
        ({"default": 0.1, "future": 0.6}, 0.1, 0.6),
    ],
)
def test_what_a_rate_does_in_added_years(written, in_2010, in_2030):
    short = vary("constant", {"beta": written})
    beta = by_year(vary(vary(short, {"last_year": 2020}), {"last_year": 2030}), "beta")
    assert by_year(short, "beta").items() <= beta.items()
    assert (beta[2010], beta[2011], beta[2030]) == (in_2010, in_2030, in_2030)


def test_a_rate_with_no_default_keeps_its_last_value():
    table = load_operating_model("constant").model_dump() | {
        "beta": {"1979-2000": 0.1, "2001-2010": 0.3}
    }
    model = vary(validate(OperatingModel, table, ""), {"last_year": 2015})
    assert by_year(model, "beta")[2015] == 0.3


def test_changing_the_last_years_keeps_the_parents_future():
    model = vary(vary("mortality", {"survival": {"2019-2020": 0.9}}), {"last_year": 2022})
    assert_array_equal(median_parameters(model)["survival"][-5:], [0.806, 0.9, 0.9, 0.806, 0.806])


def test_a_shorter_span_ignores_the_parents_other_years():
    survey = {"skip": [1980, 2012, 2018], "second_flight": "2017 to last"}
    parent = vary("delta", {"survey": survey | {"pattern": {"start": 2019, "every": 2}}})
    model = vary(parent, {"first_year": 2010, "last_year": 2015})
    assert_array_equal(median_parameters(model)["delta"], [0, 0, 0, 0, 0.501, 0.867])
    assert flown(model, 0) == [2010, 2011, 2013, 2014, 2015]


@pytest.mark.parametrize(
    ("survey", "years"),
    [
        ({"pattern": {"start": 2021, "every": 2}}, [2020, 2021, 2023, 2025, 2027]),
        ({"pattern": {"start": 2022, "every": 3}}, [2020, 2021, 2022, 2025]),
        ({"pattern": {"start": 2021, "every": 3, "fly": 2}}, [2020, 2021, 2022, 2024, 2025, 2027]),
        ({"flown": ["first to 2020", 2023, 2026]}, [2020, 2023, 2026]),
        ({"effort": {"2022 to last": 0}}, [2020, 2021]),
    ],
)
def test_schedules(survey, years):
    assert flown(vary("delta", {"last_year": 2027, "survey": survey}), 2020) == years


def test_inherited_patterns():
    parent = vary("delta", {"survey": {"pattern": {"start": 2000, "every": 3, "fly": 2}}})
    assert flown(vary(parent, {"first_year": 2010}), 0) == flown(parent, 2010)
    assert flown(vary(parent, {"survey": {"pattern": {"every": 10}}}), 2005) == [2010, 2011, 2020]
    whole = {"start": 2016, "every": 2}
    assert flown(vary(parent, {"survey": {"pattern": whole}}), 2016) == [2016, 2018, 2020]


def test_a_copy_is_laid_out_afresh():
    model = load_operating_model("constant").model_copy(update={"beta": 0.5})
    assert_array_equal(median_parameters(model)["beta"], 0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dleta": 0.1}, "dleta: unknown key; did you mean 'delta'?"),
        ({"survey": {"skp": [2000]}}, "survey.skp: unknown key; did you mean 'skip'?"),
        (
            {"delta": {"defualt": 0}},
            "delta: defualt: not a year or a known key; did you mean 'default'?",
        ),
        ({"delta": {"2015": 0.95}}, "gamma + delta cannot exceed 1, but is 0.068 + 0.95 in 2015"),
        (
            {"delta": {"2021 to last": 0.1}},
            "delta: 2021 to last: the year 2021 is outside the span",
        ),
        ({"last_year": 2015, "delta": {"2016": 0.1}}, "delta: 2016: the year 2016 is outside"),
        ({"delta": {"2014-2016": 0.1, "2016": 0.2}}, "the year 2016 is given twice"),
        ({"delta": {"2014-2016": [0.1, 0.2]}}, "expected 3 values, one a year, found 2"),
        ({"delta": {"2014-2016": {"from": 0.1}}}, "delta: 2014-2016: a trend is written"),
        ({"beta": 1.2}, "beta: expected a probability from 0 to 1, found 1.2"),
        ({"beta": "0.2"}, "beta: expected a probability from 0 to 1, found '0.2'"),
        ({"beta": math.nan}, "beta: expected a probability"),
        ({"beta": {"sd": -1}}, "beta: sd: expected a standard deviation"),
        ({"beta": {"autocorrelation": 2}}, "beta: autocorrelation: expected a correlation"),
        ({"mortality": -0.1}, "mortality: expected a number that is 0 or more"),
        ({"mortality": 0.1, "survival": 0.9}, "give either `survival` or `mortality`"),
        ({"rho": 2}, "rho: expected less than or equal to 1"),
        ({"last_year": 1979}, "last_year: expected a span of 2 to 200 years"),
        ({"maturity_ages": [9, 5]}, "maturity_ages: [9, 5] runs backwards"),
        ({"scale": 1e6}, "and the limit is 2,000,000"),
        ({"initial": {"calving": 0, "receptive": 0, "resting": 0}}, "initial: there are no whales"),
        ({"survey": 3}, "survey: expected a valid dictionary"),
        ({"survey": {"skip": [2030]}}, "survey.skip: the year 2030 is outside"),
        ({"survey": {"skip": "first to last"}}, "survey: no year is flown"),
        ({"survey": {"effort": -1}}, "survey.effort: expected a multiple of the usual effort"),
        (
            {"survey": {"effort": {"sd": 1}}},
            "survey.effort: sd: this setting cannot have yearly noise",
        ),
        (
            {"survey": {"pattern": {"start": 2021, "every": 2}}},
            "survey.pattern.start: the year 2021",
        ),
        (
            {"survey": {"pattern": {"start": 2000, "every": 2, "fly": 3}}},
            "cannot fly 3 years in every 2",
        ),
        ({"survival": 0.8, "departures": {"carrying_capacity": 900}}, "a population that grows"),
    ],
)
def test_impossible_settings_are_refused_with_their_place(changes, message):
    with pytest.raises(InputError, match=f"^study.toml: .*{re.escape(message)}"):
        resolve_operating_model({"extends": "delta", **changes}, Path(), "study.toml")


def test_a_fault_in_a_parents_file_is_not_clipped_away(tmp_path):
    (tmp_path / "parent.toml").write_text('extends = "delta"\ndelta.2041 = 0.3\n')
    with pytest.raises(InputError, match="2041 is outside"):
        resolve_operating_model({"extends": "parent.toml", "last_year": 2015}, tmp_path, "study")


def test_a_loaded_model_is_accepted_in_place_of_a_name():
    model = load_operating_model("delta")
    assert load_operating_model(model) is model


def test_draws_are_read_as_other_tables_are(tmp_path):
    (tmp_path / "draws.csv").write_text(
        "Posterior\n.chain,RHO,Calf survival,Delta[2015],note\n1,0.7,0.8,0.1,\n2,0.6,0.9,0.2,a; b\n"
    )
    with pytest.warns(UserWarning, match=r"draws\.csv: ignored columns .*: \.chain, note$"):
        draws = vary("delta", {"draws": tmp_path / "draws.csv"}).draws
    assert draws == {"rho": [0.7, 0.6], "calf_survival": [0.8, 0.9], "delta[2015]": [0.1, 0.2]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rho\n0.8\nNaN", "draws.csv: line 3: rho: expected a number, found 'NaN'"),
        ("rho,calf_survivl\n0.8,0.9", "unknown column; did you mean 'calf_survival'?"),
        ("rho,mortality\n0.8,0.01", "mortality: unknown column"),
        ("rho,delta.2014.\n0.8,0.1", "did you mean 'delta[2014]'?"),
        ("rho,RHO\n0.8,0.9", "the column 'rho' appears twice"),
        ("chain\n1", "chain: unknown column"),
        ("delta.2014.2016.\n0.8", "did you mean 'delta[2014-2016]'? R keeps such names"),
        ("delta.2014.\n0.8", "did you mean 'delta[2014]'?"),
    ],
)
def test_a_slip_in_a_draws_file_is_named(tmp_path, text, message):
    (tmp_path / "draws.csv").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        vary("delta", {"draws": tmp_path / "draws.csv"})
