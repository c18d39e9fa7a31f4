"""Counts, chains and nesting at their limits, and beyond."""

from functools import reduce

import pytest

import simest
from simest import InputError
from simest.study.loading import load_to_approximate
from simest.testing import reference

ENTRIES = '[scenarios.a]\nextends = "{}"\n[estimators.b]\nextends = "{}"\n'
LOADERS = [simest.load_study, simest.load_model, simest.load_operating_model]


def study(n_scenarios=1, n_estimators=1, **keys):
    return {
        "scenarios": {f"s{n}": {"extends": "constant"} for n in range(n_scenarios)},
        "estimators": {f"e{n}": {"extends": "constant"} for n in range(n_estimators)},
        **keys,
    }


def test_ten_million_fits_are_allowed_and_no_more():
    assert simest.load_study(study(2, 5), replicates=1_000_000).replicates == 1_000_000
    too_many = "1,000,000 × 3 × 4 = 12,000,000 fits; the most is 10,000,000"
    for given in study(3, 4), simest.load_study(study(3, 4)):
        with pytest.raises(InputError, match=too_many):
            simest.load_study(given, replicates=1_000_000)


def test_only_the_replicates_that_will_be_fitted_count(tmp_path):
    large = study(3, 4, replicates=1_000_000)
    assert simest.load_study(large, replicates=2).replicates == 2
    loaded = load_to_approximate(large)
    assert loaded.replicates == 1_000_000
    with pytest.raises(InputError, match="12,000,000 fits"):
        simest.run_study(loaded, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_sweeps_and_designs_are_counted_before_any_is_resolved():
    sweep = {"extends": "no such model", "sweep": {"scale": list(range(1000))}}
    designs = {f"d{n}": {} for n in range(101)}
    with pytest.raises(InputError, match=r"scenarios: .* 101,000; the most is 100,000"):
        simest.load_study(study(scenarios={"a": sweep}, designs=designs, replicates=1))
    with pytest.raises(InputError, match="100 × 1,000 × 1,000 = 100,000,000 fits"):
        simest.load_study(study(scenarios={"a": sweep}, estimators={"b": sweep}))


def test_a_count_of_search_options_does_not_wrap_round():
    lists = {"effort": [1], "second_flight": [True], "calf_share": [0.1], "strandings": [{}]}
    search = {key: values * 2**16 for key, values in lists.items()}
    planning = {"first_year": 2011, "last_year": 2013}
    with pytest.raises(InputError, match=f"{2**64:,} combinations of options; the most is 500"):
        simest.search_designs(study(designs={"d": {}}, planning=planning, search=search))


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    """N.toml extends N files. Both kinds of model can read it."""
    folder = tmp_path_factory.mktemp("chain")
    (folder / "1.toml").write_text('extends = "constant"\nfemale_fraction = 0.4')
    for n in range(2, 1002):
        (folder / f"{n}.toml").write_text(f'extends = "{n - 1}.toml"')
    return folder


@pytest.mark.parametrize("load", LOADERS[1:])
def test_a_chain_of_a_thousand_files_is_read_and_no_longer(chain, load):
    assert load(chain / "1000.toml").female_fraction == 0.4
    with pytest.raises(InputError, match=r"1001.toml: extends: a chain of more than 1,000 files"):
        load(chain / "1001.toml")


@pytest.mark.parametrize(
    ("parents", "place"),
    [(("1001.toml", "constant"), "scenarios.a"), (("constant", "1001.toml"), "estimators.b")],
)
def test_too_long_a_chain_in_a_study(chain, parents, place):
    (chain / "study.toml").write_text(ENTRIES.format(*parents))
    with pytest.raises(InputError, match=f"study.toml: {place}: extends: a chain of more"):
        simest.load_study(chain / "study.toml")


DEEP, LONG = "nested more than 100 deep", "300 digits"
TEXTS = {
    "arrays": ("beta = " + "[" * 5000 + "]" * 5000, DEEP),
    "arrays that parse": ("beta = " + "[" * 150 + "]" * 150, DEEP),
    "inline tables": ("beta = " + "{a = " * 5000 + "1" + "}" * 5000, DEEP),
    "dotted key": ("a." * 200_000 + "a = 1", f"line 1: .*{DEEP}"),
    "quoted key": ("beta = { " + '"a" . ' * 5000 + "a = 1 }", DEEP),
    "heading": ("[" + "a." * 5000 + "a]", DEEP),
    "heading and key": ("[" + "a." * 60 + "a]\n" + "a." * 60 + "a = 1", DEEP),
    "decimal": ("beta = " + "9" * 5000, LONG),
    "hexadecimal": ("beta = [0x" + "f" * 5000 + "]", f"beta: .*{LONG}"),
    "beyond floats": ("beta = " + "9" * 400, f"beta: .*{LONG}"),
}


@pytest.mark.parametrize("load", LOADERS)
@pytest.mark.parametrize(("text", "message"), TEXTS.values(), ids=TEXTS)
def test_deep_or_huge_toml_is_refused(tmp_path, load, text, message):
    (tmp_path / "odd.toml").write_text(text)
    with pytest.raises(InputError, match=f"odd.toml: .*{message}"):
        load(tmp_path / "odd.toml")


@pytest.mark.parametrize(
    ("value", "message"),
    [(reduce(lambda inner, _: {"sd": inner}, range(5000), 0), DEEP), (10**5000, LONG)],
    ids=["deep", "huge"],
)
def test_so_is_a_deep_or_huge_dict(value, message):
    for call in (
        lambda: simest.vary("constant", {"beta": value}),
        lambda: simest.load_model("constant").changed(beta=value),
        lambda: simest.load_study(study(scenarios={"a": {"beta": value}})),
    ):
        with pytest.raises(InputError, match=f"beta.*{message}"):
            call()


def test_a_swept_key_cannot_hide_its_depth_in_quotes():
    entry = {"extends": "constant", "sweep": {"a." * 5000 + "a": [1]}}
    with pytest.raises(InputError, match=f"scenarios.a: sweep: .*{DEEP}"):
        simest.load_study(study(scenarios={"a": entry}))


@pytest.mark.parametrize("count", [100_001, 10**30, -1, 1.5])
def test_counts_of_fits_and_cases_have_a_limit(fitted, count):
    for name, call in (
        ("restarts", fitted.diagnose),
        ("bootstrap", fitted.diagnose),
        ("draws", fitted.operating_model),
        ("examples", lambda **given: simest.verify(reference.negative_log_likelihood, **given)),
    ):
        with pytest.raises(InputError, match=f"^{name}: expected a whole number .* to 100,000"):
            call(**{name: count})


def test_so_have_seeds(fitted):
    for call in fitted.diagnose, fitted.operating_model:
        with pytest.raises(InputError, match=f"^seed: .*{LONG}"):
            call(seed=10**5000)
    with pytest.raises(InputError, match=r"^seed: expected a whole number from 0 to 18,446,"):
        simest.simulate("constant", seed=10**5000)
    with pytest.raises(InputError, match=r"^seed: expected less than"):
        simest.load_study("quick", seed=10**5000)


def test_a_penalty_whose_variance_would_overflow_is_refused():
    with pytest.raises(InputError, match=r"early_penalty\.floor: expected at most 1e150"):
        simest.load_model("constant").changed(early_penalty={"floor": 1e200})
