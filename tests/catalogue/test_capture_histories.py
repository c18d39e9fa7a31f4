"""The files of MARK, RMark and E-SURGE, and histories with no header."""

import pytest

from simest import InputError, read_catalogue

RECORDS = "1001 1 2 12;\n0100 3 0 14;\n0010 2 1 15;\n"


def test_a_covariate_is_not_counted_as_whales(faults):
    with pytest.raises(InputError, match="--group-columns"):
        read_catalogue(faults / "covariate.inp", first_year=2000)
    catalogue = read_catalogue(faults / "covariate.inp", first_year=2000, group_columns=1)
    assert catalogue.ids == ("A", "B", "D")
    assert len(read_catalogue(faults / "stated-groups.inp", first_year=2000)) == 2


@pytest.mark.parametrize(
    ("statement", "n_whales"),
    [
        ("proc chmatrix occasions=4 groups=1 etype=Live;", 6),
        ("PROC CHMATRIX OCCASIONS = 4\n  GROUPS = 2;", 9),
        ("proc chmatrix icovar=1;", 9),
        ("proc title groups=3;\nproc chmatrix groups=1 icovar=2;\nicovariates age mass;", 6),
        ("proc chmatrix groups=3;\nglabel(1)=north;", 50),
    ],
)
def test_a_statement_says_which_numbers_are_counts(statement, n_whales, read):
    assert len(read(f"{statement}\n{RECORDS}", "whales.inp", first_year=2000)) == n_whales


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RECORDS, "could be counts of groups or covariates"),
        ("1001 4 7;\n0100 2 9;\n", "could be counts of groups or covariates"),
        (f"proc chmatrix groups=1 icovar=1;\n{RECORDS}", "groups=1 icovar=1, but a history has 3"),
        ("proc chmatrix etype=Known;\n1010 1;\n", "etype=Known is not a record of live sightings"),
        ("proc chmatrix occasions=2;\n1010 1;\n", "live-dead pairs"),
        ("time interval 1 0.5 1;\n1010 1;\n", "is not 3 whole numbers of years"),
        ("time interval 1 2;\n1010 1;\n", "is not 3 whole numbers of years"),
    ],
)
def test_what_cannot_be_told_is_refused(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text, "whales.inp", first_year=2000)


def test_time_intervals_place_the_surveys(faults, read, spelled):
    catalogue = read_catalogue(faults / "time-intervals.inp", first_year=2000)
    assert catalogue.years[catalogue.surveyed].tolist() == [2000, 2003, 2004, 2007]
    assert catalogue.counts().pairs[catalogue.surveyed].tolist() == [5, 4, 2, 4]
    flights = read("time interval 0 2 1;\n/* Ka */ 0101 1;\n", "whales.inp", first_year=2000)
    assert spelled(flights) == (2000, {"Ka": "1.01"})


def test_a_file_as_rmark_writes_it_for_mark(read):
    text = (
        "proc title ;\n proc chmatrix occasions= 4 groups= 2 etype= Live Nodes= 101 icovar = 1 "
        "ICMeans NoHist hist= 3 ;\n time interval 1 2 1 ;\nicovariates mass;\n"
        f"glabel(1)=siteN;\nglabel(2)=siteS;\n\n{RECORDS}\n"
        "proc estimate link=Logit NOLOOP varest=2ndPart ;\ngroup=1 Phi rows=3 cols=3 Triang;\n"
        "1 1 1;\n1 1;\nproc stop;\n"
    )
    catalogue = read(text, "mark001.inp", first_year=2000, group=2)
    assert catalogue.counts().pairs.tolist() == [2, 0, 0, 1, 2]


@pytest.mark.parametrize(
    ("name", "each"),
    [("no-header-matrix", [1, 1, 1]), ("no-header-ch", [1, 1, 1]), ("headed", [2, 1, 3])],
)
def test_histories_without_years(name, each, faults):
    with pytest.raises(InputError, match="--first-year YEAR"):
        read_catalogue(faults / f"{name}.txt")
    catalogue = read_catalogue(faults / f"{name}.txt", first_year=2001)
    assert (len(catalogue), catalogue.counts().pairs.tolist()) == (sum(each), each * 2)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1001\n0100\n0100\n", {}),
        ("Ka,1,0,0,1\nLo,0,1,0,0\nMi,0,1,0,0\n", {}),
        ("Ka 1001\nLo 0100\nMi 0100\n", {}),
        ("1001 1\n0100 2\n", {"group_columns": 1}),
        ("1\t0\t0\t1\t1\n0\t1\t0\t0\t2\n", {"columns": {"freq": 5}}),
        ("H:O1 H:O2 H:O3 H:O4 S:\n1 0 0 1 1\n0 1 0 0 2\n", {}),
        ("/* two groups */\nH: S:north S:south RC:\n1001 1 0 0\n0100 1 1 0\n", {}),
    ],
)
def test_other_ways_to_list_them(text, options, read):
    catalogue = read(text, "whales.txt", first_year=2001, **options)
    assert (len(catalogue), catalogue.counts().pairs.tolist()) == (3, [1, 2, 0, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1001 1\n0100 2\n", "column 2 may count the whales"),
        ("H: S: RC:\n1001 1 0\n0100 2 -1\n", "losses on capture"),
    ],
)
def test_a_number_after_a_history_is_never_passed_over(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text, "whales.txt", first_year=2001)
