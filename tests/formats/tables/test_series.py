import io

import pandas as pd
import pytest

from sdflow.errors import SdflowError, SdflowWarning
from sdflow.formats.tables import read_rows, read_series, write_csv

EXPECTED = {"rate": ((0, 0.5, 2), (1.5, -2, 1200.25)), "size[a,b]": ((0, 2), (3, 4))}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("d.csv", 'Time,rate,"size[a,b]"\n0,1.5,3\n0.5,-2,\n2,1200.25,4\n'),
        ("d.csv", "Time,rate,size[a, b]\n0,1.5,3\n0.5,-2,:NA:\n2,1200.25,4\n"),
        ("d.CSV", "Time;rate;size[a,b]\n0;1,5;3\n0,5;−2;n/a\n2;1.200,25;4\n;;\n"),
        ("d.csv", "sep=|\nTime|rate|size[a,b]\n2|1 200.25|4\n0|150%|3\n0.5|(2)|#DIV/0!\n"),
        (
            "d.csv",
            'Survey,2020\n\nYear,rate,"size[a,b]"\ny,1/y,m2\n0,1.5,3\n0.5,-2\n2,"1,200.25",4\nSee p. 4',
        ),
        ("d.csv", ',time,note,rate,"size[a,b]"\n0,0,x,1.5,3\n1,0.5,y,-2,\n2,2,z,1200.25,4\n'),
        ("d.csv", 'season,rate,"size[a,b]"\n[y],[1/y],[m]\n0,1.5,3\n0.5,-2,\n2,1200.25,4\n'),
        (
            "d.tab",
            "Time\trate\tsize[a,b]\tTime\n0\t1,5\t3\t0\n0,5\t-2\t-1.298074e33\t0,5\n2\t1200,25\t4\t2\n",
        ),
        ("d.tab", "Title\nTime\tunits\t0\t0.5\t2\nrate\t1/y\t1.5\t-2\t1200.25\nsize[a,b]\tm\t3\t\t4\n"),
        ("d.csv", ',0,0.5,2\nrate,1.5,-2,1200.25\n"size[a,b]",3,,4\n'),
        ("d.txt", "time  rate  size[a,b]\n 0  1.5  3\n 0.5  -2  NA\n 2  1200.25  4\n"),
        (
            "d.dat",
            'rate / per year\n0 1.5 a note\n0.5\t-2\n"size"[a, b]<Time>\n0 3\n1 :NA:\n2 4\nRate\n2 1200.25',
        ),
        ("d.dat", "rate\n0\t1,5\n0,5\t-2\n2\t1200,25\nsize[a,b]\n0\t3\n2\t4\n"),
    ],
)
def test_every_form_gives_the_same_series(save, name, text):
    assert read_series(save(text, name)) == EXPECTED


def test_a_workbook_gives_the_series_of_all_its_sheets(save, xlsx):
    tabs = {
        "About": [["Made up"]],
        "Down": [[], [None, "Time", "rate"], [None, 0, 1.5], [None, 0.5, "-2"], [None, 2, 1200.25]],
        "Across": [["Time", 0, 1, 2], ["size[a,b]", 3, None, 4]],
    }
    assert read_series(save(xlsx(tabs), "d.xlsx")) == EXPECTED


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("Time,x\n0,1.234", 1.234),
        ("Time;x\n0;1,234", 1.234),
        ("Time;x\n0;1.234\n0,5;2", 1234),
        ("Time;x\n0;1.234\n0.5;2", 1.234),
        ('Time,x\n0,"1,234"\n0.5,2', 1234),
    ],
)
def test_the_other_cells_settle_a_thousands_separator(save, text, value):
    assert read_series(save(text))["x"][1][0] == value


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("d.csv", "Time;x\n0;1.234", "cell B2: '1.234' could be 1.234 or 1234"),
        ("d.tab", "Time\tx\n0\t1,234", "could be"),
        ("d.csv", "Time,x\n0,1\n1,about 5", "cell B3: 'about 5' is not a number"),
        ("d.csv", "Time,x\n0,1\n1,5²", "not a number"),
        ("d.csv", "Date,x\n2020-01-01,1", "cell A2: '2020-01-01' is a date"),
        ("d.csv", "Time,x\n0,1,5\n1,2,5", "no name"),
        ("d.csv", "Time,x\n0,1\n0,2", "two values at time 0"),
        ("d.csv", "Time,x,X\n0,1,2", "appears twice"),
        ("d.csv", "Time,x\n0,1\n,2", "no time"),
        ("d.csv", 'Time,x\n0,"1\n1,2', "never closed"),
        ("d.csv", "0,1\n1,2", "before the variables' names"),
        ("d.csv", "", "no time series"),
        ("d.dat", "x<month>\n0 1", "line 1: the time base 'month'"),
        ("d.dat", "x\n0 1x", "line 2: '1x'"),
        ("d.dat", "x\n0 1\n2nd\n5 3", "line 3: '2nd'"),
        ("d.dat", "x\n0,1,2", "line 2: '0,1,2'"),
    ],
)
def test_a_doubtful_file_names_the_cause(save, name, text, message):
    with pytest.raises(SdflowError, match=message):
        read_series(save(text, name))


def test_a_row_of_totals_is_left_out_with_a_warning(save):
    with pytest.warns(SdflowWarning, match="'Total' is not a time"):
        assert read_series(save("Time,x\n0,1\nTotal,1")) == {"x": ((0,), (1,))}


@pytest.mark.parametrize(
    "text",
    [
        'a,"b[x,y]"\n0.5,2\n1,2\n',
        "Design 3\n\nlabel;a;b[x,y]\n-;1/y;m\nlow;0,5;2\nhigh;1;\n",
        ',a,"b[x,y]"\n0,0.5,2\n1,1,2\n',
    ],
)
def test_rows(save, text):
    assert read_rows(save(text)) == {"a": [0.5, 1], "b[x,y]": [2, 2]}


@pytest.mark.parametrize("text", ["a,b\n1,\n2,3", "a,b\n1,2\n2,n/a", "a,b\n1,\n2,"])
def test_a_run_needs_a_number_for_each_name(save, text):
    with pytest.raises(SdflowError, match="'b' needs a number"):
        read_rows(save(text))


@pytest.mark.parametrize("name", ["out.csv", "out.tab"])
def test_written_series_read_back_exactly(tmp_path, name):
    frame = pd.DataFrame({"=1+1": [0.1 + 0.2, -2], "é[a,b]": [1e-300, 4]}, pd.Index([0.0, 1], name="time"))
    write_csv(frame, tmp_path / name)
    assert read_series(tmp_path / name) == {
        "=1+1": ((0, 1), (0.1 + 0.2, -2)),
        "é[a,b]": ((0, 1), (1e-300, 4)),
    }


def test_no_text_is_written_as_a_formula():
    frame = pd.DataFrame({"@a": ["+x", "y;=z"], " =b": [-1, 2]}, pd.Index(["-i", "j"], name="=n"))
    write_csv(frame, stream := io.StringIO())
    assert stream.getvalue() == "'=n,'@a,' =b\n'-i,'+x,-1\nj,y;'=z,2\n"
    assert frame.iloc[0, 0] == "+x"


def test_further_numbers_on_a_line_of_a_dat_file_get_a_warning(save):
    with pytest.warns(SdflowWarning, match="line 3: .* further numbers on 1 line"):
        assert read_series(save("x\n0 900\n1 1 200", "d.dat")) == {"x": ((0, 1), (900, 1))}


def test_rows_that_only_number_the_runs_are_refused(save):
    with pytest.raises(SdflowError, match=r"data\.csv, cell A1: .* nothing to vary"):
        read_rows(save("run\n1\n2"))
