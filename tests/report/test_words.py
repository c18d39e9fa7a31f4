"""Code names in words, and what counts as a short trial."""

import re
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import simest
from simest.assessment.report.warnings import _from_goodness
from simest.estimation.model import Model
from simest.estimation.model.priors import CausePriors, Priors
from simest.estimation.posterior.prior import Prior
from simest.formatting import in_words
from simest.posterior.report.priors import priors_table
from simest.presentation.names import readable
from simest.presentation.terms import terms_of
from simest.presentation.trials import could_change
from simest.variables import RATES, VARIABLES
from tests.page_checks import CODE_NAME

STUDIES = sorted(Path(__file__).parents[2].glob("scenarios/*.toml"))


def test_every_quantity_of_a_fit_or_a_posterior_has_words():
    model = simest.load_model("any-cause")
    hyperparameters = Prior.of(model, simest.expected_counts("delta")).hyperparameters
    assert {"yearly_sd_p_adult", "median_calf_share", "median_struck_beta"} <= set(hyperparameters)
    for name in (*VARIABLES, *hyperparameters):
        assert not re.search(rf"{CODE_NAME.pattern}|\b(p|sd|sigma|delta)\b", in_words(name)), name
    assert not [it.meaning for it in VARIABLES.values() if CODE_NAME.search(it.meaning)]
    assert in_words("delta[2018-2019,2022]") == "early-abortion rate δ in 2018–2019, 2022"


def test_every_prior_has_words_of_its_own_and_a_ratio_is_called_one():
    keys = [key for key in Priors.model_fields if key != "causes"]
    keys += [f"causes.{key}" for key in CausePriors.model_fields if key in RATES]
    medians = [f"median_struck_{rate}" for rate in RATES]
    prior = SimpleNamespace(stated=[(key, (1e-5, 4)) for key in keys], hyperparameters=medians)
    prior.problem = SimpleNamespace(model=Model(), cycle=Model().cycle)
    table = priors_table(prior)
    words = dict(zip(keys, table.index, strict=True))
    assert not CODE_NAME.search(" ".join(words.values()))
    assert words["resting"] == "ratio of resting to calving females in the first year"
    assert set(table["95% range"]) == {"0.00001 to 4"}


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("a (delta.2014-2019=0)", "a (early-abortion rate δ in 2014–2019 = 0)"),
        (
            "a (recruit_split=as_printed, female_fraction=0.5) / yearly",
            "a (known recruits as printed, female share of calves = 0.5) / yearly",
        ),
        ("a (extends=baseline)", "a (based on baseline)"),
        ("a (survey.effort.2008 to last=[1, 2])", "a (survey effort in 2008 to last = [1, 2])"),
        ("a (options.my_key={lag_one=2})", "a (my key = {lag one = 2})"),
        ("my_own (coverage)", "my_own (coverage)"),
    ],
)
def test_swept_keys_are_put_in_words_and_the_rest_of_a_name_is_kept(name, words):
    assert readable(name) == words


@pytest.mark.parametrize(
    ("as_far", "size", "doubtful"),
    [(0, 19, True), (2, 19, True), (4, 19, False), (0, 79, False), (3, 79, True), (9, 199, False)],
)
def test_a_verdict_is_in_doubt_near_the_level_of_a_short_trial(as_far, size, doubtful):
    assert could_change((1 + as_far) / (1 + size), size, 0.05) == doubtful


@pytest.mark.parametrize(("size", "said"), [(19, True), (99, False)])
def test_a_poor_fit_from_few_bootstrap_catalogues_says_so(size, said):
    goodness = pd.DataFrame({"p_value": {"overall": 0.05}})
    (caution,) = _from_goodness(
        SimpleNamespace(goodness=goodness, bootstrap_size=size), terms_of(Model())
    )
    assert ("short trial" in caution.brief) == ("short trial" in caution.text) == said


@pytest.mark.parametrize("file", STUDIES, ids=lambda file: file.stem)
def test_a_shipped_study_describes_each_scenario_and_estimator(file):
    study = tomllib.loads(file.read_text(encoding="utf-8"))
    entries = [*study["scenarios"].items(), *study["estimators"].items()]
    assert [name for name, entry in entries if not entry.get("description")] == []
