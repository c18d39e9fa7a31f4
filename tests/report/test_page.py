import jinja2
import pytest

from simest.core.replacing import FileKeptWarning
from simest.presentation import page
from simest.presentation.style import panels, styled

pytestmark = pytest.mark.pdf

TEMPLATE = """{% extends "base.html" %}{% block content %}
{% for name, drawn in figures %}{{ figure(drawn, "A line.", name=name, alt="A line") }}{% endfor %}
{% endblock %}"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    templates = page._templates()
    loader = jinja2.ChoiceLoader([jinja2.DictLoader({"lines.html": TEMPLATE}), templates.loader])
    monkeypatch.setattr(templates, "loader", loader)

    @styled()
    def line():
        figure, (axes,) = panels(height=1, width=2)
        axes.set(ylabel="δ", xticks=[], yticks=[])
        return figure

    def write(*names):
        figures = [(name, line()) for name in names]
        page.render("lines.html", title="Lines", figures=figures).write(tmp_path / "lines.html")
        return {path.name: path.read_bytes() for path in (tmp_path / "figures").iterdir()}

    return write


def test_figures_are_files_that_a_journal_takes_and_are_the_same_on_every_run(write):
    files = write("trend")
    assert set(files) == {"lines-trend.pdf", "lines-trend.svg"}
    assert b"/FontFile2" in files["lines-trend.pdf"] and b"/Type3" not in files["lines-trend.pdf"]
    assert "δ" in files["lines-trend.svg"].decode()
    assert write("trend") == files


def test_any_name_gives_a_file_of_its_own_within_the_folder(write):
    stems = {name.removesuffix(".pdf") for name in write("a/../B", "a ../b") if ".pdf" in name}
    assert stems == {"lines-a-..-b", "lines-a-..-b-2"}


def test_figures_that_a_page_has_lost_are_cleared_away_but_edited_ones_are_kept(write, tmp_path):
    write("old", "same")
    for name in "lines-old.svg", "lines-same.svg":
        (tmp_path / "figures" / name).write_text("edited")
    with pytest.warns(FileKeptWarning):
        files = write("same")
    assert "lines-old.pdf" not in files
    assert files["lines-old.svg"] == files["lines-same.svg.kept-1"] == b"edited"


def test_what_a_warning_says_to_type_is_set_as_code():
    said = page._with_code("<b> Give --fix rho=0.8 --full, or set priors.causes.beta.")
    assert said == (
        "&lt;b&gt; Give <code>--fix rho=0.8</code> <code>--full</code>, or set "
        "<code>priors.causes.beta</code>."
    )
