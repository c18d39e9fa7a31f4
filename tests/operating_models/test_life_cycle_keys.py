"""What an operating model's file may say about its life cycle."""

import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from operating_models import load_operating_model, median_parameters, replicate_parameters, vary
from operating_models.life_cycle import DensityDependence, expected_females
from operating_models.model import median_rates
from operating_models.settings import Initial
from simest.core.errors import InputError
from simest.core.life_cycles.files import LIFE_CYCLES, life_cycle_of
from simest.study.simulation import simulate

COHORT = {"moves": {"alive": {"alive": "1"}}, "sightings": {"1": {"alive": "seen"}}}
CLOSED = {"life_cycle": COHORT, "seen": 0.5, "initial": {"alive": 300}}
#: Its row for `calving` is impossible if 2 × `repeat` is above 1.
DOUBLED = {
    "extends": "annual",
    "moves": {"calving": {"calving": "2 * repeat", "resting": "1 - 2 * repeat"}},
}


@pytest.mark.parametrize("name", LIFE_CYCLES.names())
def test_delta_takes_any_shipped_life_cycle(name):
    cycle = life_cycle_of(name)
    new = {it: 0.3 for it in cycle.declared if it not in life_cycle_of(None).declared}
    model = vary("delta", {"life_cycle": name, **new})
    found = median_parameters(model)
    assert all((found[rate] == 0.3).all() for rate in new)
    assert found.get("life_cycle") == (None if name == "right-whale" else name)
    by_stage = dict(zip(cycle.stages, found["initial"], strict=True))
    for group, number in (("calving", 41), ("resting", 67)):
        stages = cycle.totals[group].stages if group in cycle.totals else [group]
        assert sum(by_stage[stage] for stage in stages) == pytest.approx(number)


def test_a_stable_start_worked_by_hand():
    # With every female breeding each year from age 2: λ² = S λ + f Sⱼ S, so λ = 1.2.
    rates = {"repeat": 1, "resume": 1, "survival": 0.9, "calf_survival": 0.8}
    cycle = {"extends": "annual", "recruits": {"calving": "1"}}
    found = median_parameters(
        vary("annual", rates | {"life_cycle": cycle, "maturity_ages": [1, 1]})
    )
    assert np.exp(found["r_star"]) == pytest.approx(1.2)
    assert_allclose(found["initial"], [41, 0], atol=1e-9)
    assert found["stable"] is True


@pytest.mark.parametrize("name", ["baseline", "first-calf", "rest-memory", "persistent-presence"])
def test_a_stable_start_grows_steadily_from_the_first_year(name):
    changes = {"initial": {"stable": True}, "maturation": 0.7}
    rates = median_rates(vary(name, changes))
    numbers = expected_females(rates, DensityDependence())
    assert_allclose(numbers[1:], numbers[:-1] * np.exp(rates.r_star), rtol=1e-9, atol=1e-12)


def test_classes_start_at_the_recruits_shares_unless_the_start_is_stable():
    frail = {"share": "weak", "survival": "0.9 * survival"}
    cycle = {"extends": "right-whale", "classes": {"hale": {"share": "1 - weak"}, "frail": frail}}
    model = vary("constant", {"life_cycle": cycle, "weak": 0.25})
    stated, stable = (
        expected_females(median_rates(it), DensityDependence())
        for it in (model, vary(model, {"initial": {"stable": True}}))
    )
    assert_allclose(stated[0, [1, 5]], [30, 10])
    assert stable[0, 5] < 6 and stable[0, [1, 5]].sum() == pytest.approx(40)
    assert_allclose(stable[-1, 5] / stable[-1, 1], stable[0, 5] / stable[0, 1])


def test_totals_and_missing_stages_take_their_steady_proportions():
    steady = median_parameters("rest-memory")
    loose = vary("rest-memory", {"initial": {"stable": False}, "r_star": 0})
    assert_allclose(median_parameters(loose)["initial"], steady["initial"])
    first, later = median_parameters(vary(loose, {"initial": {"resting": 100}}))["initial"][2:]
    # λ × later = S (β × first + later_beta × later)
    assert later / first == pytest.approx(0.987 * 0.132 / (np.exp(steady["r_star"]) - 0.987 * 0.4))
    assert first + later == pytest.approx(100)
    changes = {"life_cycle": "rest-memory", "later_beta": 0.4, "initial": {"first_rest": 9}}
    assert vary("delta", changes).initial.numbers == {
        "calving": 41,
        "receptive": 48,
        "first_rest": 9,
    }


def test_another_life_cycle_drops_what_it_lacks():
    model = vary("south-africa", {"life_cycle": "annual", "repeat": 0.2, "resume": 0.4})
    stored = model.model_dump()
    assert not {"alpha", "beta", "gamma", "delta"} & stored.keys()
    assert list(stored["initial"]) == ["calving", "resting"]
    assert "rho" in model.draws
    assert not [name for name in model.draws if re.search("beta|delta|receptive", name)]
    assert "recorded" not in vary("calf-loss", {"life_cycle": "right-whale"}).survey.model_dump()


def test_new_rates_are_inherited_drawn_and_noisy_like_any_other(tmp_path):
    (tmp_path / "draws.csv").write_text("loss[2000],recorded,calf_survival[1990]\n0.9,0.8,0.1\n")
    (tmp_path / "drawn.toml").write_text(
        'extends = "calf-loss"\ndraws = "draws.csv"\nrecorded.1985 = 0.2\nrebound.sd = 0.5\n'
    )
    model = load_operating_model(tmp_path / "drawn.toml")
    found = replicate_parameters(model, seed=1)
    assert_array_equal(found["loss"][20:23], [0.05, 0.9, 0.05])
    assert_array_equal(found["recorded"][5:8], [0.8, 0.2, 0.8])
    assert_array_equal(found["calf_survival"][10:13], [0.874, 0.1, 0.874])
    longer = replicate_parameters(vary(model, {"last_year": 2170, "scale": 1e-4}), seed=1)
    assert_array_equal(longer["rebound"][:42], found["rebound"])
    assert np.log(longer["rebound"] / (1 - longer["rebound"])).std() == pytest.approx(0.5, abs=0.1)
    assert_array_equal(found["beta"], replicate_parameters("baseline", seed=1)["beta"])


def test_a_longer_span_holds_a_rate_unless_it_has_a_default():
    cycle = ["known-deaths", "skipped-conception"]
    by_year = {"recovery": {"1979-2010": 0.3}, "conception": {"1979-2010": 0.5}}
    model = vary("constant", {"life_cycle": cycle, **by_year})
    found = median_parameters(vary(model, {"last_year": 2012}))
    assert (found["recovery"][-1], found["conception"][-1]) == (0.3, 1)


def test_an_initial_saved_when_its_stages_were_fields_is_equal():
    numbers = {"calving": 41.0, "receptive": 48.0, "resting": 67.0}
    saved = Initial.__new__(Initial)
    unused = dict.fromkeys(["__pydantic_extra__", "__pydantic_private__"])
    saved.__setstate__({"__dict__": numbers, "__pydantic_fields_set__": set(numbers), **unused})
    assert saved == load_operating_model("delta").initial


def test_a_model_stands_alone_without_its_life_cycles_file(tmp_path):
    (tmp_path / "cycle.toml").write_text('extends = "right-whale"\nreported_dead = "found"\n')
    (tmp_path / "truth.toml").write_text('extends = "delta"\nlife_cycle = "cycle.toml"\nfound = 1')
    model = load_operating_model(tmp_path / "truth.toml")
    (tmp_path / "cycle.toml").unlink()
    assert "D" in simulate(pickle.loads(pickle.dumps(model)), seed=1).catalogue.symbols()


def test_noise_keeps_competing_rates_within_one():
    row = {"calving": "1 - a - b - c", "resting": "a + b + c"}
    noisy = {name: {"default": 0.3, "sd": 3} for name in "abc"}
    model = vary("annual", {"life_cycle": {"extends": "annual", "moves": {"resting": row}}} | noisy)
    found = replicate_parameters(model, seed=1)
    assert 0.99 < (found["a"] + found["b"] + found["c"]).max() <= 1 + 1e-12


def test_noise_that_makes_a_move_impossible_is_refused():
    model = vary("annual", {"life_cycle": DOUBLED, "repeat": {"default": 0.49, "sd": 2}})
    with pytest.raises(InputError, match=r"from calving to calving.* in \d{4}; yearly noise"):
        simulate(model, seed=1)


LONE = {"extends": "lone-adults", "sightings": {"L": {"calving": "lone"}}}


@pytest.mark.parametrize(
    ("base", "changes", "message"),
    [
        (
            "delta",
            {"life_cycle": "calf-loss"},
            "loss: this key is required by the life cycle, and so are rebound, survey.recorded",
        ),
        ("delta", {"life_cycle": "calf-los"}, "life_cycle: no life cycle is named 'calf-los'"),
        (
            "delta",
            {"loss": 0.1},
            "loss: unknown key; this life cycle has no such rate; it is one of life_cycle",
        ),
        ("annual", {"delta": 0.1}, "delta: unknown key; this life cycle has no such rate"),
        ("calf-loss", {"rebond": 0.1}, "rebond: unknown key; did you mean 'rebound'"),
        ("calf-loss", {"survey": {"loss": 0.1}}, "survey.loss: this is a rate of the whales"),
        (
            "calf-loss",
            {"recorded": 0.1, "survey": {"recorded": 0.2}},
            "also given as survey.recorded",
        ),
        ("calf-loss", {"recorded": 2}, "survey.recorded: expected a probability"),
        ("delta", {"maturity_age": {"2014 to last": 9}}, "give `maturation`"),
        ("delta", {"calf_survival": {"2014": 9}}, "calf_survival: 2014: expected a probability"),
        ("annual", {"initial": {"receptive": 3}}, "initial.receptive: unknown key"),
        ("annual", {"initial": {"resting": 3}}, "initial: a stable start takes one number"),
        ("annual", {"r_star": 0.02}, "r_star: with a stable start"),
        ("annual", {"initial": {"stable": False}}, "r_star: this key is required"),
        ("annual", {"repeat": 0, "resume": 0}, "a steady population has no calving females"),
        (
            "calf-loss",
            {"initial": {"stable": False, "calving": 5, "nursing": 4}, "r_star": 0},
            "count the same females",
        ),
        (
            "annual",
            {"life_cycle": DOUBLED, "repeat": {"default": 0.3, "1990": 0.6}},
            "but is 1.2 in 1990",
        ),
        (
            "annual",
            {"life_cycle": DOUBLED, "repeat": 0.3, "draws": {"repeat": [0.1, 0.6]}},
            "1.2 in 1979 of draw 2",
        ),
        (
            "delta",
            {"life_cycle": LONE, "lone": 0.2, "survey": {"second_flight": [1990]}},
            "is 1.11 in 1990",
        ),
        ("annual", {"departures": {"resting_sd": 1}}, "departures.resting_sd: this acts on `beta`"),
        ("annual", {"departures": {"receptive_after_loss": 1}}, "this acts on `alpha`"),
        (
            "annual",
            {"survey": {"pregnancy_tests": {"sample_size": 5}}},
            "lists its `pregnant` stages",
        ),
        ("delta", CLOSED | {"survey": {"effort": 2}}, "survey.effort: this acts on `p_adult`"),
        (
            "delta",
            CLOSED | {"survey": {"presence": 0.5}},
            "survey.presence: this acts on `p_adult`",
        ),
        ("delta", CLOSED | {"survey": {"count_only": [2020]}}, "has no `births`"),
        ("delta", CLOSED | {"maturation": 0.5}, "maturation: a life cycle with no `births`"),
        ("delta", {"life_cycle": COHORT, "seen": 0.5}, "initial: expected a number of females"),
    ],
)
def test_what_cannot_work_is_refused_with_its_place(base, changes, message):
    with pytest.raises(InputError, match=f"^mine.toml: .*{re.escape(message)}"):
        vary(base, changes, "mine.toml")
