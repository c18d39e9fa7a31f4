"""Further forms of catalogue, parts of one, field counts, and files that are in the way.

This records the surface of commit 31726e4, and is never edited to suit later code.
"""

from contextlib import chdir

import pytest

import simest

INDIVIDUALS = "id,Born,Sex\nA,2010,1\nB,,1\nD,,2\n"
SITES = "id,year,site\nA,2010,north\nB,2011,south\nD,2011,west\nA,2012,north\n"

# A file, its options for a command and for Python, and the histories that it holds from 2010 on.
READINGS = {
    "births": (
        "mother,year,calf,sex\nA,2010,B,F\nA,2012,D,M\n",
        "--none-seen 2011",
        {"none_seen": [2011]},
        ["101", "C00"],
    ),
    "births' columns": (
        "Dam,When,Young,Kind\nA,2010,B,F\nE,2011,D,M\n",
        "--columns mother=Dam,year=When,calf=Young,sex=Kind",
        {"columns": {"mother": "Dam", "year": "When", "calf": "Young", "sex": "Kind"}},
        ["10", "01", "C0"],
    ),
    "individuals": (
        "id,year\nB,2010\nD,2011\nB,2012\n",
        "--individuals individuals.csv --columns birth_year=Born,sex=Sex --sexes 1=F,2=M,0=U",
        {
            "individuals": "individuals.csv",
            "columns": {"birth_year": "Born", "sex": "Sex"},
            "sexes": {"1": "F", "2": "M", "0": "U"},
        },
        ["101", "C00"],
    ),
    "headed": (
        "H:,H:,H:,S:\n1,0,1,2\n0,1,0,1\n",
        "--first-year 2010",
        {"first_year": 2010},
        ["101", "101", "010"],
    ),
    "no header": ("1 0 1\n0 1 0\n", "--first-year 2010", {"first_year": 2010}, ["101", "010"]),
    "mark's settings": (
        "proc chmatrix occasions=2 groups=1 icovar=1;\ntime interval 3;\n11 1 12;\n",
        "--first-year 2010",
        {"first_year": 2010},
        ["1..1"],
    ),
    "counts": ("id,2010,2011,2012\nA,3,0,5\n", "--codes '>0=1'", {"codes": {">0": "1"}}, ["101"]),
    "marks": ("id,2010,2011,2012\nA,x,0,y\n", "--codes any=1", {"codes": {"any": "1"}}, ["101"]),
    "numbered column": (
        "Tag,Mark,year\nx,A,2010\nx,B,2011\n",
        "--columns id=2",
        {"columns": {"id": "2"}},
        ["10", "01"],
    ),
    "ids": (
        "id,year\nNA,2010\n0,2011\nB,2010\n,2012\n",
        "--ids NA=whale,0=unidentified,=above",
        {"ids": {"NA": "whale", "0": "unidentified", "": "above"}},
        ["100", "101"],
    ),
    "kept years": (
        "id,2009,2010,2011,2012\nA,0,1,0,1\nB,1,0,0,1\n",
        "--keep-years 2010,2012",
        {"keep_years": [2010, 2012]},
        ["1.1", "0.1"],
    ),
    "where": (SITES, "--where site=north,south", {"where": ["site=north,south"]}, ["101", "010"]),
    "where not": (SITES, "--where site!=west", {"where": ["site!=west"]}, ["101", "010"]),
}
FIELDWORK = "year,field_count\n1997,150\n1999,160\n"


def written(catalogue):
    """The histories in the symbols of a file, sorted."""
    return sorted(
        "".join(
            "01C"[code] if flown else "."
            for code, flown in zip(row, catalogue.surveyed, strict=True)
        )
        for row in catalogue.histories
    )


@pytest.mark.parametrize("case", READINGS)
def test_commands_and_python_read_every_form_with_the_same_options(case, desk):
    text, flags, keywords, histories = READINGS[case]
    desk.write("mine.txt", text)
    desk.write("individuals.csv", INDIVIDUALS)
    desk.simest(f"convert mine.txt --out clean.csv {flags}")
    with chdir(desk.folder):
        both = simest.read_catalogue("mine.txt", **keywords), simest.read_catalogue("clean.csv")
    for found in both:
        assert found.years[0] == 2010
        assert written(found) == sorted(histories)


@pytest.mark.parametrize("command", ["check", "fit", "identify", "explain", "project --to 2000"])
@pytest.mark.parametrize(
    "flag",
    [
        "--individuals absent.csv",
        "--keep-years absent",
        "--where absent=1",
        "--ids A=absent",
        "--sexes 1=absent",
    ],
)
def test_a_reading_option_reaches_the_reader_which_refuses_a_wrong_value(command, flag, desk):
    desk.simest(f"{command} whales.csv --change-year 1994 {flag}", status=2)
    assert "absent" in desk.stderr.lower()


def test_a_forbidden_sighting_can_be_dropped_alone(desk):
    desk.write("odd.csv", "id,2010,2011,2012\nA,1,1,1\n")
    desk.simest("convert odd.csv --out clean.csv --drop-forbidden-sightings")
    assert written(simest.read_catalogue(desk / "clean.csv")) == ["101"]


def test_a_field_count_moves_a_fit_on_to_its_year(desk):
    counts = desk.write("counts.csv", FIELDWORK)
    desk.simest("convert whales.csv --fieldwork counts.csv --out w.csv --fieldwork-out again.csv")
    assert desk.table("again.csv").set_index("year").loc[1999, "field_count"] == 160
    model = desk.write("mine.toml", 'extends = "constant"\nfield_count = { ratio = 1.2, cv = 0.3 }')
    assert simest.fit(desk / "whales.csv", model, fieldwork=counts)["parous[1999]"].estimate > 0


def test_an_operating_model_can_count_without_matching_and_link_effort_to_coverage(desk):
    desk.write(
        "mine.toml",
        """
        extends = "abortions.toml"
        survey.count_only = [1998]
        survey.effort = { default = 1, 1990 = 0.5 }
        survey.effort_link = "coverage"
        survey.p_adult = 0.7
        """,
    )
    desk.simest("simulate mine.toml --seed 1 --out w.csv --fieldwork f.csv --truth t.csv")
    assert desk.table("f.csv").set_index("year").loc[1998, "field_count"] > 0
    assert desk.table("t.csv").set_index("name").loc["p_adult[1990]", "value"] == pytest.approx(
        0.35
    )


def test_a_users_file_that_is_in_the_way_is_kept(whales, desk):
    desk.write("one.csv", "mine")
    desk.simest("convert whales.csv --out one.csv")
    with pytest.warns(UserWarning, match="two.csv"):
        simest.write_catalogue(whales, desk.write("two.csv", "mine"))
    for name in "one.csv.kept-1", "two.csv.kept-1":
        assert (desk / name).read_text(encoding="utf-8") == "mine"
