"""Public names, their arguments, the commands and what ships.

This records the surface of release 0.1.0 (commit 683841f), and is never edited to suit later code.
"""

import inspect
import os
import re
import subprocess
import sys
from importlib import import_module
from importlib.metadata import entry_points

import pytest

import operating_models
import simest

# The released arguments of each function. A default of ... says only that the argument is optional.
SIGNATURES = {
    "simest": {
        "Catalogue": "years, histories, surveyed, ids=..., fieldwork=..., notes=...",
        "read_catalogue": """source, *, first_year=..., years=..., no_survey=..., none_seen=...,
            codes=..., columns=..., repeated_ids=..., season_start=..., date_order=...,
            group_columns=..., group=..., sheet=..., encoding=..., fieldwork=...""",
        "write_catalogue": "catalogue, path, form=...",
        "write_fieldwork": "catalogue, path",
        "forbidden_histories": "catalogue, *, first_calving_age=6",
        "load_operating_model": "name_or_path",
        "vary": "model, changes, place=...",
        "simulate": "model, *, seed, replicate=0, rule=..., rule_from=...",
        "calibrate": "operating_model, *, to, yearly=..., shared=..., limits=(0, 1)",
        "load_model": "model",
        "fit": "catalogue, model='delta', *, drop_forbidden=False, fixed=..., name=...",
        "open_fit": "path",
        "Assessment.diagnose": "self, *, restarts=10, bootstrap=99, retrospective=5, seed=1",
        "Assessment.profile": "self, name, values",
        "Assessment.profile_interval": "self, name, level=0.95",
        "Assessment.to_frame": "self",
        "Assessment.save": "self, path",
        "Assessment.operating_model": "self, *, draws=0, seed=1",
        "Assessment.save_operating_model": "self, path, *, draws=0, seed=1",
        "write_assessment": "fits, folder, *, draws=0, seed=1",
        "identify": "source, model='delta', *, profiles=..., pairs=...",
        "write_identifiability": "found, folder, subject=...",
        "load_study": "study, *, replicates=..., seed=...",
        "run_study": """study, *, out=..., replicates=..., seed=..., jobs=..., scheduler=...,
            progress=...""",
        "run_replicate": "study, scenario, replicate, *, seed=...",
        "open_results": "path",
        "summarise": "results",
        "summary_table": "summary",
        "confusion_matrix": "results, among=...",
        "delta_power": "results, *, level=0.05, null=...",
        "delta_leakage": "results, *, reference=...",
        "error_correlations": "results, scenario, estimator, *, refits=30",
        "contrast": "results, first, second",
        "findings": "results",
        "expected_counts": "operating_model",
        "approximate": "operating_model, model, *, start=...",
        "approximate_power": "alternative, null, *, level=0.05",
        "approximate_study": "study, *, null=...",
        "compare_designs": "results, *, reference=..., costs=...",
        "under_design": "results, design",
        "screen_designs": "study, *, jobs=...",
        "search_designs": """study, *, budget=..., aim=..., across=..., designs=..., jobs=...,
            progress=...""",
        "verify": """likelihood, *, gradient=..., support=..., only=..., seed=0, examples=100,
            timeout=10""",
    },
    "simest.testing": {
        "verify": """likelihood, *, gradient=..., support=..., only=..., seed=0, examples=100,
            timeout=10""",
        "check": "likelihood, name, *, gradient=..., support=..., seed=0, examples=100, timeout=10",
        "Support": """*, delta=True, yearly_survival=True, yearly_beta=True, skipped_years=True,
            calves=True, boundaries=True, yearly_alpha=False, yearly_gamma=False,
            female_fraction=False, maturity_ages=False, recruit_split='consistent'""",
        "Command": "arguments, one_shot=False",
        "Case": "parameters, histories",
        "strategies.parameters": "support=..., years=...",
        "strategies.survey_schedules": "years=...",
        "strategies.histories": "parameters",
        "strategies.catalogues": "parameters, max_whales=...",
        "strategies.cases": "support=..., years=..., max_whales=...",
        "strategies.series_lengths": "",
        "reference.negative_log_likelihood": "parameters, histories",
    },
    "simest.report.study.figures": {
        "plot_by_year": "results, series, pairs=..., *, first_year=...",
        "plot_zip": "results, cases",
        "plot_bias": "summary",
        "plot_coverage": "summary",
        "plot_confusion": "confusion",
        "plot_power": "power",
        "plot_correlations": "correlations",
    },
    "simest.report.identifiability.figures": {
        "precision_figure": "found",
        "profile_figure": "found",
        "pair_figure": "surface",
    },
    "simest.study.calving_interval": {"estimate": "catalogue, longest=..."},
    "operating_models": {
        "load_operating_model": "name_or_path",
        "vary": "model, changes, place=...",
        "median_parameters": "model",
        "replicate_parameters": "model, *, seed, replicate=0",
    },
}

READING = """--fieldwork --first-year --years --no-survey --none-seen --codes --columns
    --repeated-ids --season-start --date-order --group-columns --group --sheet --encoding"""
COMMANDS = {
    "run": "--replicates --seed --jobs --scheduler --out",
    "report": "--out",
    "approximate": "--quantity --null --out",
    "design": "--budget --aim --across --designs --jobs --out",
    "simulate": "--seed --out --replicate --truth --life-histories --fieldwork",
    "list": "",
    "check": f"--first-calving-age {READING}",
    "fit": f"""--model --fix --drop-forbidden --out --json --restarts --bootstrap --retrospective
        --draws --seed {READING}""",
    "identify": f"--model --profile --pair --out --drop-forbidden {READING}",
    "convert": f"--out --form --fieldwork-out --drop-forbidden --first-calving-age {READING}",
    "verify": """--gradient --command --one-shot --without --with --recruit-split --only --seed
        --examples --timeout""",
}

TRUTHS = """away baseline constant delta late-abortion long-rest missed mixture mortality
    mortality-matched"""
MODELS = """away beta beta-gamma constant delta delta-mortality delta-w2.5 delta-w5 delta-w8
    female-54 gamma late-abortion long-rest missed mortality no-change rho-fixed rho-penalty"""
STUDIES = """delta-power identifiability penalty-weight quick recruit-split robustness self-test
    survey-design"""


def words(text):
    return set(re.findall(r"[\w.-]*\w", re.sub(r"\x1b\[[\d;]*m", "", text)))


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], text=True, timeout=300, **options)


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
    names = {name for name in SIGNATURES["simest"] if "." not in name}
    names |= {"InputError", "SimestError", "OperatingModel", "Model", "Assessment"}
    imported = {}
    exec("from simest import *", imported)
    assert names <= set(imported)


@pytest.mark.parametrize(
    "load",
    ["load_operating_model", "load_model", "load_study", "read_catalogue", "open_results"],
)
def test_bad_input_raises_an_input_error_which_is_a_simest_error(load, desk):
    with pytest.raises(simest.InputError) as raised:
        getattr(simest, load)(desk / "absent")
    assert isinstance(raised.value, simest.SimestError)


def test_operating_models_work_without_the_estimator():
    script = """if True:
        import sys
        from operating_models import load_operating_model, replicate_parameters, vary
        model = vary(load_operating_model("constant"), {"rho": 0.5})
        assert replicate_parameters(model, seed=1)["rho"] == 0.5
        assert "simest.estimation" not in sys.modules
    """
    assert python("-c", script).returncode == 0


def test_python_m_simest_prints_the_version():
    done = python("-m", "simest", "--version", capture_output=True)
    assert done.returncode == 0
    assert simest.__version__ in done.stdout


def test_the_simest_program_is_installed():
    (program,) = entry_points(group="console_scripts", name="simest")
    script = f"import {program.module} as m; raise SystemExit(m.{program.attr}())"
    done = python("-c", script, "--version", capture_output=True)
    assert done.returncode == 0
    assert simest.__version__ in done.stdout


def test_a_command_finishes_when_the_reader_of_its_output_has_gone(desk):
    desk.write("whales.csv", "id,2010,2011,2012\nAnna,1,0,1\n")
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        assert python("-m", "simest", "check", desk / "whales.csv", stdout=pipe).returncode == 0


def test_help_lists_every_command(desk):
    assert {*COMMANDS, "--version", "--help"} <= words(desk.simest("--help"))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_commands_help_lists_every_option(command, desk):
    assert {*COMMANDS[command].split(), "--help"} <= words(desk.simest(f"{command} --help"))


@pytest.mark.parametrize(
    "line",
    [
        "absent",
        "run absent",
        "report absent",
        "approximate absent",
        "design absent",
        "simulate absent --seed 1 --out whales.csv",
        "check absent.csv",
        "fit absent.csv",
        "identify absent.csv",
        "convert absent.csv --out whales.csv",
        "verify absent.py:likelihood",
    ],
)
def test_bad_input_has_status_2_and_a_message_that_names_it(line, desk):
    desk.simest(line, status=2)
    assert "absent" in desk.stderr


def test_list_names_all_that_ships(desk):
    assert set(f"{TRUTHS} {MODELS} {STUDIES}".split()) <= words(desk.simest("list"))


@pytest.mark.parametrize("name", TRUTHS.split())
def test_a_shipped_truth_simulates(name):
    truth = simest.load_operating_model(name)
    assert isinstance(truth, simest.OperatingModel)
    assert isinstance(truth, operating_models.OperatingModel)
    years = simest.simulate(simest.vary(truth, {"scale": 0.1}), seed=1).catalogue.years
    assert (years[0], years[-1]) == (1979, 2010 if name == "constant" else 2020)


@pytest.mark.parametrize("name", MODELS.split())
def test_a_shipped_model_loads_and_suits_the_years_of_the_papers(name):
    assert isinstance(simest.load_model(name), simest.Model)
    study = {"scenarios": {"one": {"extends": "delta"}}, "estimators": {name: {"extends": name}}}
    assert "one" in simest.load_study(study).scenarios


@pytest.mark.parametrize("name", STUDIES.split())
def test_a_shipped_study_loads(name):
    study = simest.load_study(name, replicates=1, seed=9)
    assert study.seed == 9
    assert study.scenarios
