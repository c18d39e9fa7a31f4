import contextlib

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from simest.catalogue.io.reading import read_catalogue
from simest.core.errors import InputError
from simest.core.files import MAX_BYTES, read_text
from simest.core.settings import read_toml

HEAD = "id,2000,2001\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (bytes(range(256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0 old", "old .*office document"),
        (b"PK\x03\x04 cut short", "cannot be read as an .xlsx workbook"),
        ("A,1,0\nB,0,1\n", "found no header.*starts 'A,1,0'"),
        (HEAD, "holds no sightings"),
        (HEAD + "A,0,0\n", "holds no sightings"),
        (HEAD + "A,1,0\nB,0\n", "line 3: only 2 cells"),
        (HEAD + "A,1,0,1\n", "line 2: 4 cells under a header of 3"),
        (HEAD + '"A,1,0\nB,0,1\n', "line 2: .*quotation mark"),
        (HEAD + "\n,1,0\n", "line 3: sightings with no id"),
        (HEAD + "A,1,0.5\n", "line 2, column '2001': unknown code '0.5'"),
        (HEAD + "A,1,.\nB,0,1\n", r"line 2: '\.' says that 2001 had no survey, but 'B'"),
        ("id,X2000,X2000.1\nA,1,0\n", "two columns are for 2000"),
        ("id,ID,2000\nA,B,1\n", "two columns are named"),
        ("id,1800,2000\nA,1,0\n", "1800-2000 span more than the limit of 200"),
        ("id,year\nA,2000\nB,20001\n", "line 3, column 'year': '20001' is not a year"),
        ("id,year\nA,79\n", "line 2, column 'year': expected a year"),
        ("id,date\nA,31/02/2001\n", "found '31/02/2001'"),
        ("id,year\n,2000\n", "line 2: a sighting with no id"),
        ("id,year,seen_as\nA,2000,\n", "line 2, column 'seen_as': the cell is empty"),
        ("id,year,seen_as\nA,2000,cow\nA,2000,calf\n", "'A' is both a cow and a calf in 2000"),
        ("ch\n010\n010\n0100\n", "line 4: '0100' has 4 occasions and others have 3$"),
        ("ch\n1.001E+20\n", "rounded to a number"),
        ("ch,freq\n10,1.5\n", "expected a whole number, found '1.5'"),
        ("ch,freq\n10,2e+06\n", "more whales than the limit"),
        pytest.param("ch" + "," * 16_384, "more columns than the limit", id="columns"),
        ("ch,freq\n10,-1\n", "losses on capture"),
        ("ch,freq\n10,1000001\n", "more whales than the limit of 1,000,000"),
        ("ch\n" + "0" * 200 + "1\n", "limit of 200 years"),
    ],
)
def test_a_bad_table_gets_its_cause_and_place(content, message, read):
    with pytest.raises(InputError, match=f"whales.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("10 1;\n/* open\n01 1;", "line 2: this comment is never closed"),
        ("10 1;\n\n01 1\n", "line 3: no semicolon"),
        ("10 1;\n10 1;\n01 1\n10 1;", "line 3: .*is a semicolon missing"),
        ("10;", "line 1: expected 1 count"),
        ("/* a\nb */\n10 1;\n1x 1;", "line 4: unknown code 'x'"),
        ("10 2 -1;\n01 0 1;", "line 1: .*losses on capture"),
        ("10 2 5;\n01 4 3;", "--group-columns"),
        ("/* nothing */", "holds no sightings"),
    ],
)
def test_a_bad_inp_file_gets_its_cause_and_place(content, message, read):
    with pytest.raises(InputError, match=message):
        read(content, "whales.inp", first_year=2000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"no_survey": 2000}, "'A' was seen in 2000, a year with no survey"),
        ({"no_survey": 2001, "none_seen": 2001}, "in both"),
        ({"no_survey": "soon"}, "--no-survey: 'soon' is not a year"),
        ({"first_year": 2001}, "--first-year 2001 is after 2000"),
        ({"years": "2001-2005"}, "--years leaves out 2000"),
        ({"codes": {"x": "bull"}}, "must be 1, C, 0 or"),
        ({"columns": {"id": "idd"}}, "did you mean 'id'"),
        ({"repeated_ids": "merg"}, "did you mean 'merge'"),
        ({"season_start": 13}, "from 1 to 12"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"group": 1}, "only to a MARK"),
        ({"sheet": "a"}, "only to an Excel"),
    ],
)
def test_an_option_that_cannot_apply(options, message, read):
    with pytest.raises(InputError, match=message):
        read(HEAD + "A,1,0\n", **options)


@pytest.mark.parametrize(("header", "row"), [(HEAD, "W{},1,0\n"), ("id,year\n", "W{},2000\n")])
def test_the_limit_on_whales_is_exact(header, row, read, monkeypatch):
    monkeypatch.setattr("simest.catalogue.io.options.MAX_WHALES", 3)
    assert len(read(header + "".join(map(row.format, range(3))))) == 3
    with pytest.raises(InputError, match="more whales than the limit"):
        read(header + "".join(map(row.format, range(4))))


def test_too_many_rows_are_refused_before_any_is_read(read, monkeypatch):
    monkeypatch.setattr("simest.catalogue.io.options.MAX_WHALES", 3)
    with pytest.raises(InputError, match="more whales than the limit"):
        read(HEAD + "A,?,?\n" * 200)


def test_files_that_cannot_be_opened(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    for name, message in {"huge.csv": "larger than", "absent.csv": "No such", "": "cannot"}.items():
        with pytest.raises(InputError, match=message):
            read_catalogue(tmp_path / name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_settings_saved_on_windows(encoding, save):
    path = save('# Brandão\r\nname = "é"\r\n'.encode(encoding), "study.toml")
    assert read_toml(path) == {"name": "é"}


def test_a_file_edited_in_two_encodings(save):
    assert read_text(save("é\n".encode() + "é\n".encode("cp1252"))) == "é\né\n"


PIECES = [
    *'01C.,,;\t "\n\n-',
    "id",
    "year",
    "ch",
    "2000",
    "2001",
    "cow",
    "/*",
    "*/",
    "1/2/2001",
    "²",
]


@settings(max_examples=300, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    start=st.sampled_from(["", HEAD, "id,year\n", "ch,freq\n", "10 1;\n"]),
    pieces=st.lists(st.sampled_from(PIECES), max_size=25),
)
def test_any_text_is_a_sound_catalogue_or_an_input_error(start, pieces, read):
    with contextlib.suppress(InputError):
        catalogue = read(start + "".join(pieces), first_year=2000)
        assert catalogue.histories.shape == (len(set(catalogue.ids)), len(catalogue.years))
        assert catalogue.histories.any(axis=1).all()
        assert not catalogue.histories[:, ~catalogue.surveyed].any()
