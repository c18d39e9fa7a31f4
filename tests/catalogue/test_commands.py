import subprocess
import sys

FORBIDDEN = "id,2000,2001,2002\nA,1,0,1\nB,1,1,0\n"


def test_check_exits_by_what_it_finds(simest, save):
    status, out, _ = simest("check", save("id,2000,2001,2002\nA,1,0,1\n"))
    assert (status, out.splitlines()[-1]) == (0, "The model allows every capture history.")
    status, out, _ = simest("check", save(FORBIDDEN))
    assert status == 1
    assert "B in 2001: calves in consecutive years" in out
    status, out, err = simest("check", save("id,2000\nA,x\n"))
    assert (status, out) == (2, "")
    assert "--codes x=MEANING" in err


def test_the_reader_options_reach_the_reader(simest, save, tmp_path):
    file, out = save("Tag,Year,Class,Pilot\nA,2000,m,Bo\nB,2003,k,Bo\n"), tmp_path / "out.csv"
    options = "--columns id=Tag,seen_as=Class --codes m=1 --codes k=C --no-survey 2001,2002"
    status, _, err = simest("convert", file, "--out", out, *options.split())
    assert status == 0
    assert "note: ignored 1 column: 'Pilot'" in err
    assert out.read_text() == "id,2000,2001,2002,2003\nA,1,.,.,0\nB,0,.,.,C\n"
    assert "expected CODE=MEANING" in simest("check", file, "--codes", "m")[2]


def test_convert_reports_what_it_drops_and_spares_its_source(simest, save, tmp_path):
    file, out = save(FORBIDDEN), tmp_path / "out.csv"
    assert "dropped B in 2001" in simest("convert", file, "--out", out, "--drop-forbidden")[2]
    assert out.read_text() == "id,2000,2001,2002\nA,1,0,1\n"
    assert simest("convert", file, "--out", file, "--drop-forbidden")[0] == 2
    assert file.read_text() == FORBIDDEN


def test_reading_text_loads_no_heavy_library(save):
    script = (
        "import sys; from simest import read_catalogue as read; "
        "print(len(read(sys.argv[1])), {'pandas', 'openpyxl'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", script, save(FORBIDDEN)], text=True)
    assert output.strip() == "2 set()"


def test_convert_spares_the_fieldwork_that_it_reads(simest, save, tmp_path):
    fieldwork, text = tmp_path / "fieldwork.csv", "year,effort\n2000,2\n"
    fieldwork.write_text(text)
    status, _, err = simest(
        "convert", save(FORBIDDEN), "--fieldwork", fieldwork, "--out", fieldwork
    )
    assert fieldwork.read_text() == text
    assert status == 2
    assert "its own name" in err
