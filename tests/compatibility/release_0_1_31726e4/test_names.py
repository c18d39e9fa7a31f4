"""Public names, their arguments, the commands and what ships.

This records the surface of commit 31726e4, and is never edited to suit later code.
"""

import inspect
import re
from importlib import import_module

import pytest

import simest

# Each function that was new, or had new arguments. A default of ... says only that it is optional.
SIGNATURES = {
    "simest": {
        "read_catalogue": """source, *, individuals=..., keep_years=..., where=..., ids=...,
            sexes=...""",
        "new_study": """folder, *, years, parous=..., total=..., size_year=...,
            calving_interval=..., change_year=..., growth=..., survival=..., calf_survival=...,
            age_at_first_calf=..., maturity_age=..., detection=..., calf_histories=..., rho=...""",
        "load_model": "model, *, change_year=...",
        "Model.changed": "self",
        "fit": """catalogue, model='delta', *, drop_forbidden_sightings=False,
            first_calving_age=..., change_year=...""",
        "Assessment.plot": "self, kind='summary'",
        "Assessment.posterior": """self, *, chains=4, samples=1000, warmup=300, target_accept=0.8,
            seed=1, jobs=...""",
        "open_posterior": "path",
        "Posterior.plot": "self, kind='summary'",
        "Posterior.to_frame": "self",
        "Posterior.operating_model": "self, *, draws=400, seed=1",
        "Posterior.save": "self, path",
        "Posterior.write": "self, folder, *, draws=400, seed=1",
        "identify": "source, model='delta', *, change_year=...",
        "explain": """catalogue, model='any-cause', *, change_year=..., bootstrap=199, seed=1,
            fixed=..., jobs=...""",
        "write_explanation": "found, folder",
        "cause_power": "results, *, level=0.05",
        "project": """source, to, *, futures=..., below=..., reach=..., recent=..., usual=...,
            start=..., draws=1000, seed=1""",
        "Projection.plot": "self, kind='fan'",
        "Projection.to_frame": "self",
        "Projection.write": "self, folder",
        "plausibility": """operating_model, record='south-africa', *, replicates=200, seed=1,
            jobs=...""",
        "condition": """record, *, rounds=6, simulations=1500, members=400, seed=1,
            checkpoints=..., jobs=..., tell=...""",
        "load_study": "study, *, change_year=...",
        "approximate": "operating_model, model, *, change_year=...",
        "approximate_study": "study, *, change_year=...",
        "judge_designs": "results, *, costs=..., significance=...",
        "plot": "result, kind=...",
    },
}

READING = """--fieldwork --individuals --keep-years --where --first-year --years --no-survey
    --none-seen --codes --columns --ids --sexes --repeated-ids --season-start --date-order
    --group-columns --group --sheet --encoding"""
FORBIDDEN = "--drop-forbidden --drop-forbidden-sightings --first-calving-age"
FITTING = f"--model --change-year --fix --jobs --seed --out --full --json {FORBIDDEN} {READING}"
POSTERIOR = "--posterior --chains --samples --target-accept"
COMMANDS = {
    "new": """--years --parous --total --size-year --calving-interval --change-year --growth
        --survival --calf-survival --age-at-first-calf --maturity-age --detection --calf-histories
        --rho""",
    "run": "--change-year --full",
    "report": "--full",
    "approximate": "--change-year --full",
    "design": "--change-year --full",
    "simulate": "--scenario",
    "check": f"--change-year {READING}",
    "fit": f"{POSTERIOR} {FITTING}",
    "explain": f"--bootstrap {FITTING}",
    "project": f"""--to --future --below --reach --recent --usual --from --draws {POSTERIOR}
        {FITTING}""",
    "identify": f"--change-year --full {FORBIDDEN} {READING}",
    "convert": f"{FORBIDDEN} {READING}",
    "plausibility": "--record --replicates --seed --full --all --jobs --out --json",
    "condition": "--rounds --simulations --members --seed --jobs --out --full",
}

MODELS = "all-causes any-cause constant-detection delta-free-beta high-detection"
STUDIES = "causes survey-plan"


def words(text):
    return set(re.findall(r"[\w.-]*\w", re.sub(r"\x1b\[[\d;]*m", "", text)))


@pytest.mark.parametrize(
    ("module", "name"), [(module, name) for module in SIGNATURES for name in SIGNATURES[module]]
)
def test_arguments_keep_their_names_and_places_and_any_new_ones_are_optional(module, name):
    function = import_module(module)
    for part in name.split("."):
        function = getattr(function, part)
    now = inspect.signature(function)
    released = inspect.signature(
        eval(f"(lambda {SIGNATURES[module][name]}: None)")
    ).parameters.values()

    by_place = {one.name: one.name for one in released if one.kind is one.POSITIONAL_OR_KEYWORD}
    assert now.bind_partial(*by_place).arguments == by_place
    now.bind(**{one.name: None for one in released})
    now.bind(**{one.name: None for one in released if one.default is one.empty})
    for one in released:
        assert one.name in now.parameters
        if one.default not in (one.empty, ...):
            assert now.parameters[one.name].default == one.default


def test_a_star_import_brings_every_name():
    imported = {}
    exec("from simest import *", imported)
    assert {name.partition(".")[0] for name in SIGNATURES["simest"]} <= set(imported)


def test_help_lists_every_command(desk):
    assert set(COMMANDS) <= words(desk.simest("--help"))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_commands_help_lists_every_option(command, desk):
    assert set(COMMANDS[command].split()) <= words(desk.simest(f"{command} --help"))


@pytest.mark.parametrize(
    "line",
    [
        "new there --years absent --parous 100",
        "explain absent.csv",
        "project absent.nc --to 2030",
        "plausibility absent",
        "plausibility constant --record absent",
        "condition absent",
        "simulate quick --scenario absent --seed 1 --out new.csv",
    ],
)
def test_bad_input_has_status_2_and_a_message_that_names_it(line, desk):
    desk.simest(line, status=2)
    assert "absent" in desk.stderr


def test_list_names_all_that_ships(desk):
    assert {*MODELS.split(), *STUDIES.split(), "south-africa"} <= words(desk.simest("list"))


def test_the_shipped_reference_set_simulates():
    years = simest.simulate("south-africa", seed=1).catalogue.years
    assert (years[0], years[-1]) == (1979, 2023)


def test_the_shipped_models_suit_the_years_of_the_papers():
    estimators = {name: {"extends": name} for name in MODELS.split()}
    study = {"scenarios": {"one": {"extends": "delta"}}, "estimators": estimators}
    assert set(simest.load_study(study).estimators) == set(estimators)
