"""What simest shows in a real notebook kernel: the example notebook, and every public result."""

import inspect
import os
from base64 import b64decode
from io import BytesIO
from pathlib import Path

import pytest
from PIL import Image

import operating_models
import simest
import simest.testing
from simest.report.study import figures as study_figures

nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")

TOUR = Path(__file__).parents[2] / "examples" / "tour.ipynb"
#: About a screen.
MOST_LINES, MOST_CHARACTERS = 50, 3000

SETTING_UP = """
import operating_models, simest, simest.testing
from simest.report.identifiability import figures as identified
from simest.report.study import figures
from simest.study import calving_interval
from simest.testing import reference

def named(*names):
    return {name: {"extends": name} for name in names}

study = {"scenarios": named("baseline", "delta"), "estimators": named("no-change", "delta")}
designs = {
    "planning": {"first_year": 2011, "last_year": 2016},
    "scenarios": named("constant"),
    "estimators": named("constant"),
    "designs": {"yearly": {}, "alternate": {"every": 2, "start": 2012}},
}
monitored = {
    "planning": {"first_year": 2021, "last_year": 2026},
    "scenarios": named("mortality"),
    "estimators": {"watch": {"extends": "any-cause", "monitor": {"growth_below": 0}}},
    "designs": {"yearly": {}},
}
explained = {
    "scenarios": named("delta"),
    "estimators": {"explain": {"extends": "any-cause", "explain": True}},
}
with open("slump.toml", "w") as file:
    file.write('''
        first_year = 1979
        mothers.by_year = { 2005 = 200, 2008 = 60 }
        prior.extends = "constant"
        prior.causes.detection = { onset = [2007, 2008], most = 0.9 }
    ''')
"""

#: Each is shown, and then drawn. Later ones use the names that earlier ones give.
DRAWN = [
    'made := simest.simulate("delta", seed=1)',
    "made.truth",
    "catalogue := made.catalogue",
    'simest.expected_counts("delta")',
    'simest.calibrate("baseline", to="delta", shared={"beta": "2014-2018"})',
    'fitted := simest.fit(catalogue, "delta")',
    'steady := simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")',
    'simest.open_fit(steady.save("fit.nc"))',
    "posterior := steady.posterior(chains=2, samples=100, warmup=100, jobs=1)",
    'simest.open_posterior(posterior.save("posterior.nc"))',
    "simest.project(fitted, 2030, draws=50)",
    'found := simest.identify("constant", "constant", profiles=["rho"], pairs=[("rho", "gamma")])',
    "explanation := simest.explain(catalogue, bootstrap=19)",
    'simest.plausibility("delta", replicates=20, jobs=1)',
    'simest.condition("slump.toml", rounds=2, simulations=100, members=50, jobs=1)',
    'results := simest.run_study(study, out="run", replicates=4, jobs=2)',
    'simest.open_results("run")',
    'results.sel(scenario=["delta"])',
    'simest.run_replicate(study, "delta", 0)',
    "summary := simest.summarise(results)",
    "confusion := simest.confusion_matrix(results)",
    "power := simest.delta_power(results)",
    "simest.delta_leakage(results)",
    'correlations := simest.error_correlations(results, "delta", "delta", refits=1)',
    'simest.contrast(results, ("delta", "delta"), ("delta", "no-change"))',
    "simest.cause_power(simest.run_study(explained, replicates=19, progress=False))",
    'wide := simest.approximate("delta", "delta")',
    "simest.approximate_study(study)",
    "planned := simest.run_study(designs, replicates=2, progress=False)",
    "simest.compare_designs(planned)",
    'simest.under_design(planned, "yearly")',
    "watched := simest.run_study(monitored, replicates=2, jobs=1, progress=False)",
    "simest.judge_designs(watched)",
    "simest.screen_designs(designs, jobs=1)",
    'simest.search_designs(designs, budget=3, aim="survival", designs=4, jobs=1)',
]
SHOWN = [
    'simest.write_catalogue(catalogue, "catalogue.csv")',
    'simest.write_fieldwork(catalogue, "fieldwork.csv")',
    'simest.read_catalogue("catalogue.csv")',
    "simest.forbidden_histories(catalogue)",
    "made.population",
    "made.life_histories()",
    "catalogue.fieldwork",
    'simest.load_operating_model("south-africa")',
    'simest.vary("delta", {"scale": 0.5})',
    'operating_models.median_parameters("delta")',
    'operating_models.replicate_parameters("delta", seed=1)',
    'simest.load_model("any-cause")',
    'simest.load_study("identifiability")',
    'steady.profile("rho", [0.7, 0.8, 0.9])',
    "steady.operating_model(draws=50)",
    "found.fit",
    'simest.write_assessment([steady], "assessment")',
    'simest.write_identifiability(found, "identified")',
    'simest.write_explanation(explanation, "explained")',
    'simest.new_study("bay", years="1995-2024", parous=300, calving_interval=3.6)',
    "simest.summary_table(summary)",
    "simest.findings(results)",
    'simest.approximate_power(wide, simest.approximate("delta", "no-change"))',
    "calving_interval.estimate(catalogue)",
    'simest.verify(reference.negative_log_likelihood, only=["whale-order"], examples=5)',
    'simest.testing.check(reference.negative_log_likelihood, "whale-order", examples=5)',
]
FIGURES = [
    'simest.plot(results, "aic")',
    'found.plot("profiles")',
    'figures.plot_by_year(results, "parous")',
    'figures.plot_zip(results, [("delta", "delta", "rho")])',
    "figures.plot_bias(summary)",
    "figures.plot_coverage(summary)",
    "figures.plot_confusion(confusion)",
    "figures.plot_power(power)",
    "figures.plot_correlations(correlations)",
    "identified.precision_figure(found)",
    "identified.profile_figure(found)",
    "identified.pair_figure(found.pairs[0])",
]


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Runs a notebook in an empty folder, in this Python, and returns its code cells."""
    from jupyter_client import AsyncKernelManager
    from jupyter_client.kernelspec import KernelSpecManager

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)

    def run(notebook):
        kernel = AsyncKernelManager(
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            transport="ipc" if os.name == "posix" else "tcp",
        )
        client = nbclient.NotebookClient(notebook, kernel, timeout=600, allow_errors=True)
        client.execute(cleanup_kc=True)
        return [cell for cell in notebook.cells if cell.cell_type == "code"]

    return run


def notebook_of(*sources):
    return nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))


def images(cell):
    found = (output.get("data", {}).get("image/png") for output in cell.outputs)
    return [Image.open(BytesIO(b64decode(image))) for image in found if image]


def faults(cell):
    """Errors, warnings, figures as text and long displays."""
    for output in cell.outputs:
        shown = output.get("data", {"text/plain": output.get("text", "")})
        text, html = shown["text/plain"], shown.get("text/html", "")
        if output.output_type == "error":
            yield f"{output.ename}: {output.evalue}"
        elif output.get("name") == "stderr" or "Warning:" in output.get("text", ""):
            yield f"a warning: {text}"
        elif "Figure size" in text and "image/png" not in shown:
            yield "a figure shown as text"
        elif 'class="dataframe"' in html:
            # A notebook shows this table in place of the text, and most of its HTML is tags.
            if html.count("<tr") > MOST_LINES:
                yield f"a table of {html.count('<tr')} rows"
        elif max(len(text), len(html)) > MOST_CHARACTERS:
            yield f"{len(text):,} characters of text, and {len(html):,} of HTML"
        elif len(text.splitlines()) > MOST_LINES:
            yield f"{len(text.splitlines())} lines"


def assert_no_faults(cells):
    assert not [f"{cell.source}: {fault}" for cell in cells for fault in faults(cell)]


def test_the_example_is_stored_without_outputs():
    cells = nbformat.read(TOUR, 4).cells
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


def test_every_public_function_is_tried_here():
    tried = "\n".join([*DRAWN, *SHOWN, *FIGURES])
    for module in simest, simest.testing, operating_models, study_figures:
        for name in module.__all__:
            assert not inspect.isfunction(getattr(module, name)) or f".{name}(" in tried, name


@pytest.mark.manual
def test_the_example_runs_cleanly_and_shows_each_figure_once(execute):
    cells = execute(nbformat.read(TOUR, 4))
    assert_no_faults(cells)
    assert [len(images(cell)) for cell in cells] == [cell.source.count("plot(") for cell in cells]


@pytest.mark.manual
def test_every_result_has_a_short_display_and_its_figure_shows(execute):
    pairs = [
        (f"result = ({source})\nresult", f"simest.plot(result)  # {source}") for source in DRAWN
    ]
    sources = [source for pair in pairs for source in pair]
    cells = execute(notebook_of(SETTING_UP, *sources, *SHOWN, *FIGURES))
    assert_no_faults(cells)
    drawn = [*FIGURES, *(drawing for _, drawing in pairs)]
    assert [len(images(cell)) for cell in cells] == [cell.source in drawn for cell in cells]


@pytest.mark.manual
def test_a_notebook_keeps_its_own_ways_and_simest_its_style(execute):
    draw = 'simest.simulate("constant", seed=1).plot()'
    _, alone, _, inline, _, restyled, own, run = cells = execute(
        notebook_of(
            "import simest, xarray",
            draw,
            "%matplotlib inline\nimport matplotlib.pyplot as plt",
            draw,
            'plt.style.use("dark_background")\nplt.rcParams.update({"font.size": 20})',
            draw,
            'xarray.Dataset({"bias": ("parameter", [0.1])})',
            'simest.run_study("quick", replicates=1).close()',
        )
    )
    assert_no_faults([cell for cell in cells if cell is not own])
    assert len(images(alone)) == len(images(inline)) == 1
    assert images(restyled)[0].tobytes() == images(inline)[0].tobytes()
    assert "xr-wrap" in own.outputs[0].data["text/html"]
    told, bar = run.outputs
    assert told.text == "Running 4 fits.\n"
    assert "█ 4 of 4 in 0:0" in bar.data["text/plain"]
