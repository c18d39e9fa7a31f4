import pytest

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.io.reading import read_catalogue
from simest.catalogue.validation import forbidden_histories, screen_histories, without_forbidden
from simest.core.errors import InputError
from simest.presentation.catalogue import describe, dropped_lines, large_drop_warnings


def catalogue_of(*histories):
    rows = [["01C".index(symbol) for symbol in history] for history in histories]
    return Catalogue(range(2000, 2000 + len(rows[0])), rows, [True] * len(rows[0]))


@pytest.mark.parametrize(
    ("history", "year", "reason"),
    [
        ("0110000", 2002, "calves in consecutive years (2001 and 2002)"),
        ("C000010", 2005, "a calf at age 5 (born in 2000); the earliest age is 6"),
        ("C100000", 2001, "a calf at age 1 (born in 2000); the earliest age is 6"),
        ("100C000", 2003, "catalogued as a calf after a sighting in 2000"),
        ("C00000C", 2006, "catalogued as a calf after a sighting in 2000"),
    ],
)
def test_a_forbidden_history_is_named_by_id_and_year(history, year, reason):
    (found,) = forbidden_histories(catalogue_of("1000000", history))
    assert (found.id, found.year, found.reason) == ("W0002", year, reason)


def test_the_edges_of_what_is_allowed():
    allowed = catalogue_of("1010101", "C000001", "C000000", "0100000", "0010000", "000000C")
    assert screen_histories(allowed, drop=False) == (allowed, [])
    assert forbidden_histories(catalogue_of("C000010"), first_calving_age=5) == []


def test_a_sighting_needs_a_survey():
    (found,) = forbidden_histories(Catalogue([2000, 2001], [[0, 1]], [True, False]))
    assert str(found) == "W0001 in 2001: seen in a year with no survey"


def test_screening_refuses_or_drops_whole_whales(spelled):
    catalogue = catalogue_of(*["111"] * 6, "101")
    with pytest.raises(InputError, match=r"(?s)^6 whales.*and 2 more.*--drop-forbidden"):
        screen_histories(catalogue, drop=False)
    kept, dropped = screen_histories(catalogue, drop=True)
    assert spelled(kept) == (2000, {"W0007": "101"})
    assert len(dropped) == 12
    with pytest.raises(InputError, match="none is left"):
        screen_histories(catalogue_of("11"), drop=True)


@pytest.mark.parametrize(
    ("history", "left"),
    [
        ("1100100", "1000100"),
        ("1110000", "1010000"),
        ("1111000", "1010000"),
        ("C010001", "C000001"),
        ("C000011", "C000001"),
        ("100C001", "1000001"),
    ],
)
def test_only_the_offending_sightings_are_dropped(history, left, spelled):
    kept, dropped = without_forbidden(catalogue_of(history, "0100100"), "sightings", 6)
    assert spelled(kept)[1] == {"W0001": left, "W0002": "0100100"}
    assert [found.year - 2000 for found in dropped] == [
        at for at in range(7) if history[at] != left[at]
    ]


@pytest.mark.parametrize(("n_sound", "share", "warns"), [(90, "10%", False), (80, "11%", True)])
def test_a_drop_gives_its_share_briefly_and_warns_if_it_is_large(n_sound, share, warns):
    catalogue = catalogue_of(*["110"] * 10, *["101"] * n_sound)
    kept, dropped = without_forbidden(catalogue, "whales", 6)
    lines = dropped_lines(kept.counts(), dropped)
    assert len(lines) == 4
    assert lines[-1].startswith(f"dropped 10 of {10 + n_sound} whales ({share})")
    assert bool(large_drop_warnings(kept.counts(), dropped)) == warns


def test_the_description_counts_intervals_and_says_what_is_lacking():
    text = describe(catalogue_of("01001001", "01010000"))
    assert "2 whales, 2000-2007 (8 surveys)" in text
    assert "Apparent calving intervals (mean 2.67 years)" in text
    assert "no pairs seen: 2000,2002,2005-2006" in text
    assert "must fix calf_survival, rho" in text
    assert "must fix" not in describe(catalogue_of("C000001"))


def test_the_orcas_are_all_allowed(real_file):
    orcas = read_catalogue(real_file("orca-calvings.csv"))
    assert (len(orcas), orcas.years[0], orcas.years[-1]) == (88, 1976, 2025)
    assert forbidden_histories(orcas) == []


@pytest.mark.parametrize(
    ("name", "n_occasions", "n_groups"), [("dipper", 7, 2), ("multi_group", 5, 4)]
)
def test_other_species_parse_and_are_then_refused(real_file, name, n_occasions, n_groups):
    path = real_file(f"{name}.inp")
    catalogue = read_catalogue(path, first_year=1981)
    records = [line.strip("; ").split() for line in path.read_text().splitlines() if ";" in line]
    n_animals = sum(int(count) for record in records for count in record[1:])
    assert catalogue.histories.shape == (n_animals, n_occasions)
    assert f"pooled {n_groups} groups" in catalogue.notes[-1]
    with pytest.raises(InputError, match="consecutive years"):
        screen_histories(catalogue, drop=False)


def test_capsids_are_refused_for_their_losses(real_file):
    with pytest.raises(InputError, match=r"line 56: .*losses on capture"):
        read_catalogue(real_file("capsid.inp"))
