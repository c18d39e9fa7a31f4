"""Short displays and figures. tests/docs/test_notebook.py tries every result in a real kernel."""

import pickle
import subprocess
import sys
from io import BytesIO

import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr
from PIL import Image

import simest
from simest.display.summaries import summary_of
from simest.presentation.style import panels, styled


@pytest.fixture(scope="module")
def made():
    return simest.simulate("constant", seed=1)


@pytest.fixture(scope="module")
def results():
    constant = {"extends": "constant"}
    study = {
        "scenarios": {"steady": constant},
        "estimators": {"free": constant, "held": constant | {"fixed": {"rho": 0.5}}},
    }
    return simest.run_study(study, replicates=3, jobs=1, progress=False)


def shown(dataset):
    return summary_of(dataset).text()


def test_a_simulation_says_what_it_holds_and_draws_it(made):
    assert len(repr(made)) < 500
    assert f"{len(made.catalogue):,} capture histories" in repr(made)
    true, seen = made.plot().axes[0].lines
    np.testing.assert_array_equal(true.get_ydata(), made.truth.annual["calving"])
    np.testing.assert_array_equal(seen.get_ydata(), made.catalogue.counts().pairs)


def test_the_verb_and_its_result_still_pickle(made):
    assert pickle.loads(pickle.dumps(simest.simulate)) is simest.simulate
    assert repr(pickle.loads(pickle.dumps(made))) == repr(made)


def test_an_approximation_shows_each_period_of_a_rate():
    found = simest.approximate("delta", "delta")
    (row,) = (line for line in repr(found).splitlines() if "δ in 2015" in line)
    assert row.split()[5:7] == ["0.867", f"{found.measure('estimate', ['delta[2015]'])[0]:.3f}"]
    assert "survival in 1979–2019" in repr(found)
    assert "δ in 1979" not in repr(found)  # it is held at its true value


def test_datasets_are_plain_and_a_part_is_shown_as_a_part(results):
    assert type(results) is xr.Dataset
    assert "6 fits: 6 converged" in shown(results)
    assert "1 estimator: held\n3 fits" in shown(results.sel(estimator=["held"]))
    halves = [results.isel(replicate=part) for part in ([0], [1, 2])]
    assert shown(xr.concat(halves, "replicate", data_vars="minimal")) == shown(results)


def test_a_summary_shows_its_own_numbers(results):
    summary = simest.summarise(results)
    summary["bias"].loc[{"estimator": "held", "parameter": "growth_rate"}] = 0.4321
    (row,) = (line for line in shown(summary).splitlines() if "0.432" in line)
    assert row.split()[:4] == ["steady", "held", "growth", "of"]


def test_any_other_dataset_is_left_to_xarray(results):
    assert not shown(xr.Dataset({"bias": ("parameter", [0.1]), "rmse": ("parameter", [0.2])}))
    assert not shown(results.sel(scenario="steady"))
    assert not shown(results.drop_attrs())
    assert not shown(results[["status", "annual_truth"]])


def test_what_cannot_be_drawn_is_refused_with_the_reason(made, results):
    for arguments, reason in [
        ((made, "parus"), "kind: expected one of population, counts, rates"),
        (("quick",), "no figure of this str"),
        ((results.sel(scenario="steady"),), "select with a list"),
        ((simest.cause_power(results),), "does not apply to the study"),
    ]:
        with pytest.raises(simest.InputError, match=reason):
            simest.plot(*arguments)


def small_figure():
    with styled():
        figure, (axes,) = panels(height=1, width=2)
        axes.semilogy([1, 1000])
    return figure


def test_a_figure_is_saved_for_a_paper_whatever_the_users_settings():
    figure, pdf, png = small_figure(), BytesIO(), BytesIO()
    with mpl.rc_context({"pdf.fonttype": 3, "ytick.labelsize": 30}):
        figure.savefig(pdf, format="pdf")
        figure.savefig(png, format="png")
    assert b"/Type3" not in pdf.getvalue()
    assert b"/FontFile2" in pdf.getvalue()
    assert Image.open(png).size == (600, 300)
    labels = figure.axes[0].get_yticklabels()
    assert {label.get_fontsize() for label in labels} == {9}
    assert all(label.get_text()[0].isdigit() for label in labels)  # and not raw mathtext


def test_the_users_own_settings_for_saving_are_kept():
    with mpl.rc_context({"savefig.dpi": 50}):
        small_figure().savefig(png := BytesIO(), format="png")
    assert Image.open(png).size == (100, 50)


def test_simulating_loads_nothing_that_only_a_display_needs():
    script = """if True:
        import sys, simest
        simest.simulate
        assert not {"IPython", "matplotlib", "xarray", "simest.estimation"} & set(sys.modules)
    """
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
