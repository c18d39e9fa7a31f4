from io import BytesIO, StringIO, TextIOWrapper

from rich.console import Console
from typer.testing import CliRunner

from simest.cli import app
from simest.presentation.terminal import print_table, table_lines

HEADINGS = ["design", "error\nin δ", "cost"]
ROWS = [["every second year, with samples", "0.0764", "1,480"], ["[bold]yearly", "0.05", "900"]]


def printed(width):
    console = Console(file=StringIO(), width=width)
    print_table(console, HEADINGS, ROWS)
    return console.file.getvalue().splitlines()


def test_words_are_set_left_and_numbers_right_under_headings_of_any_depth():
    assert printed(80) == [
        "                                  error",
        "design                             in δ   cost",
        "──────────────────────────────────────────────",
        "every second year, with samples  0.0764  1,480",
        "[bold]yearly                       0.05    900",
    ]


def test_a_narrow_console_wraps_the_words():
    assert printed(33)[3:] == [
        "every second year,   0.0764 1,480",
        "with samples",
        "[bold]yearly           0.05   900",
    ]


def test_a_name_is_broken_only_if_too_long_and_then_at_a_hyphen():
    rows = [["delta / second-plus-samples", "1"], ["mortality / half-effort", "2"]]
    lines = table_lines(["scenario", "n"], rows, width=18, wrap=True)
    assert [line[:16].rstrip() for line in lines[1:]] == [
        "delta / second-",
        "plus-samples",
        "mortality /",
        "half-effort",
    ]


def test_a_table_that_cannot_fit_runs_on_with_every_digit():
    assert printed(10)[3].split()[-2:] == ["0.0764", "1,480"]


def test_wide_characters_keep_the_columns_in_line():
    assert table_lines(["id", "n"], [["鯨鯨", "1"], ["abcd", "2"]]) == [
        "id    n",
        "鯨鯨  1",
        "abcd  2",
    ]


def test_the_rule_is_plain_where_the_encoding_has_no_line():
    file = TextIOWrapper(BytesIO(), "cp1252")
    print_table(Console(file=file), ["a", "b"], [["1", "2"]])
    assert file.buffer.getvalue().splitlines() == [b"a  b", b"----", b"1  2"]


def test_columns_stay_in_line_where_letters_are_spelled_out(monkeypatch):
    file = TextIOWrapper(BytesIO(), "cp1252")
    print_table(Console(file=file), ["in δ", "n"], [["−∞", "1"]])
    assert file.buffer.getvalue().splitlines() == [b"in delta  n", b"-" * 11, b"-inf      1"]
    monkeypatch.setattr("sys.stdout", file)
    assert table_lines(["in δ", "n"], [["−∞", "1"]]) == ["in delta  n", "-inf      1"]


def test_the_shipped_files_are_listed_within_a_narrow_terminal():
    listed = CliRunner().invoke(app, ["list"], env={"COLUMNS": "40"}).output
    assert "survey-design" in listed
    assert max(map(len, listed.splitlines())) <= 40
