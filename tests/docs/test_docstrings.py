"""Every public function says what its arguments are, and has an example. Every example runs."""

import ast
import doctest
import inspect
import re
from pathlib import Path

import pytest

import operating_models
import simest
import simest.testing
from simest.report.identifiability import figures as identifiability_figures
from simest.report.study import figures as study_figures
from simest.study import calving_interval
from simest.testing import reference, strategies

MODULES = simest, simest.testing, operating_models, study_figures, strategies, reference
METHODS = {
    simest.Catalogue: "to_frame",
    simest.Model: "changed",
    simest.Posterior: "to_frame plot operating_model save write",
    simest.Projection: "to_frame plot write",
    simest.Assessment: (
        "to_frame diagnose profile profile_interval operating_model save_operating_model save "
        "plot posterior"
    ),
}
PUBLIC = [
    *(getattr(module, name) for module in MODULES for name in module.__all__),
    *(getattr(kind, name) for kind, names in METHODS.items() for name in names.split()),
    identifiability_figures.precision_figure,
    identifiability_figures.profile_figure,
    identifiability_figures.pair_figure,
    calving_interval.estimate,
]
DOCUMENTED = [
    pytest.param(thing, id=thing.__qualname__)
    for thing in dict.fromkeys(filter(callable, PUBLIC))
    if thing is not simest.SimestError
]


def examples():
    """Found in the source, so that none can be left off a list."""
    for package in simest, operating_models:
        folder = Path(package.__file__).parent
        for path in sorted(folder.rglob("*.py")):
            if ">>>" in (source := path.read_text("utf-8")):
                for node in ast.walk(ast.parse(source)):
                    if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                        text, name = ast.get_docstring(node) or "", getattr(node, "name", "")
                        if ">>>" in text:
                            place = path.relative_to(folder).as_posix()
                            yield pytest.param(text, id=f"{place}:{name}")


@pytest.mark.parametrize("thing", DOCUMENTED)
def test_it_describes_each_argument_and_has_an_example(thing):
    assert "Example:" in thing.__doc__
    if not inspect.isclass(thing):
        described = re.findall(r"^    (\w+): ", inspect.getdoc(thing), re.MULTILINE)
        assert described == [name for name in inspect.signature(thing).parameters if name != "self"]


@pytest.mark.manual
@pytest.mark.parametrize("docstring", list(examples()))
def test_the_example_runs(docstring, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(docstring, {}, "example", None, None)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted
    assert not failed
