import pytest
from pytest import approx

import sdflow as sd
from tests.xmile_text import aux, dimensions, document, flow, run, stock

CURVE = '<gf><xscale min="0" max="4"/><ypts>0,0,0</ypts></gf>'


@pytest.fixture
def imported(tmp_path):
    """The results of a model that links to a file with this text."""

    def results(text, *variables, link="", **settings):
        (tmp_path / "in.csv").write_text(text)
        top = f'<data><import resource="r../In.csv" {link}/></data>' + dimensions(n=2, m=3, town="east west")
        (tmp_path / "model.STMX").write_text(document(*variables, top=top, **settings))
        return sd.load(tmp_path / "model.STMX").run().to_frame().to_dict("list")

    return results


def test_series_replace_equations(imported):
    variables = aux("rain", 0), flow("wind", 1, dims=["n"])
    got = imported("Time,rain,wind[2]\n0,0,8\n4,2,0\n", *variables, link='isee:timevarying="true"')
    assert got["rain"] == [0, 0.5, 1, 1.5, 2]
    assert (got["wind[1]"], got["wind[2]"]) == ([1] * 5, [8, 6, 4, 2, 0])


def test_a_letter_after_the_name_says_how_gaps_are_filled(imported):
    text = "Time;c:c;i:i;e:e;b:b;f:f;r:r\n1" + ";10" * 6 + "\n3" + ";20" * 6
    assert imported(text, *(aux(name, -1) for name in "ciebfr"), link='isee:timevarying="true"') == {
        "c": [10, 10, 15, 20, 20],
        "i": [-1, 10, 15, 20, -1],
        "e": [5, 10, 15, 20, 25],
        "b": [10, 10, 10, 20, 20],
        "f": [10, 10, 20, 20, 20],
        "r": [-1, 10, -1, 20, -1],
    }


@pytest.mark.parametrize("across", [False, True])
def test_parameters_set_constants_stocks_arrays_and_curves(imported, across):
    lines = [("k", 3, "", ""), ("s", 7, "", ""), ("a", 1, 2, ""), ("b[west]", 5, "", ""), ("g", 0, 8, 4)]
    text = "\n".join(",".join(map(str, row)) for row in (lines if across else zip(*lines, strict=True)))
    got = imported(
        text,
        *(aux("k", "NAN"), stock("s", 0), aux("a", 0, dims=["n"]), aux("b", "TIME", dims=["town"])),
        *(aux("g", "TIME", CURVE), aux("called", "g(2)")),
        link='orientation="horizontal"' * across,
    )
    assert [got[name][-1] for name in ("k", "s", "a[1]", "a[2]", "b[east]", "b[west]")] == [3, 7, 1, 2, 4, 5]
    assert (got["g"], got["called"][0]) == (approx([0, 4, 8, 6, 4]), 8)


@pytest.mark.parametrize(
    ("text", "link", "said"),
    [
        ("kk\n2", "", "'kk'.*no such constant"),
        ("k\nmany", "", "'k'.*not all of its values are numbers"),
        ("k\n2\n3", "", "'k'.*2 values"),
        ("k\n1", 'shuffle="true"', "attribute shuffle of <import>"),
    ],
)
def test_what_is_not_imported_is_named(imported, text, link, said):
    with pytest.warns(sd.SdflowWarning, match=said):
        assert imported(text, aux("k", 1), link=link)["k"][0] == 1


@pytest.mark.parametrize(
    ("text", "link"),
    [
        ("a,,,k\n1,2,3,9\n4,5,6,", ""),
        ('"a[*,*]",...,k\n1,4,9\n2,5,\n3,6,', ""),
        ("a,1,2,3\n...,4,5,6\nk,9", 'orientation="horizontal"'),
        ('"a[1,*]",1,2,3\n"a[2,*]",4,5,6\nk,9', 'orientation="horizontal"'),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_grid_fills_two_dimensions(imported, text, link):
    got = imported(text, aux("a", 0, dims=["n", "m"]), aux("k", 0), link=link)
    assert [got[f"a[{n},{m}]"][0] for n in (1, 2) for m in (1, 2, 3)] + got["k"][:1] == [1, 2, 3, 4, 5, 6, 9]


@pytest.mark.parametrize(
    ("dims", "label", "value", "said"),
    [
        (["n", "town"], "a[2,east]", 3, "rows of its square grid"),
        (["n"], "a[2]", 3, "numbers without a name"),
        (["n", "m"], "a[2,1]", 0, "grid is not 2 by 3"),
    ],
)
def test_a_grid_that_is_in_doubt_is_named(imported, dims, label, value, said):
    with pytest.warns(sd.SdflowWarning, match=said):
        assert imported("a,\n1,2\n3,4", aux("a", 0, dims=dims))[label][0] == value


def test_links_that_are_off_or_on_demand(imported):
    assert imported("k\n2", aux("k", 1), link='enabled="false"')["k"][0] == 1
    with pytest.warns(sd.SdflowWarning, match="on demand.* k"):
        assert imported("k\n2", aux("k", 1), link='frequency="on_demand"')["k"][0] == 2


def test_a_series_comes_from_the_worksheet_that_is_named(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for title, value in (("dry", 1), ("wet", 9)):
        sheet = book.create_sheet(title)
        for row in (["Time", "rain"], [0, value], [4, value]):
            sheet.append(row)
    book.save(tmp_path / "in.xlsx")
    link = (
        '<data><import type="Excel" isee:timevarying="true" resource="r../in.xlsx" worksheet="wet"/></data>'
    )
    (tmp_path / "model.stmx").write_text(document(aux("rain", 0), top=link))
    assert sd.load(tmp_path / "model.stmx").run()["rain"].tolist() == [9] * 5


def test_a_missing_file_is_a_warning():
    with pytest.warns(sd.SdflowWarning, match=r"gone\.csv' is missing"):
        assert run(aux("k", 1), top='<data><import resource="C:/me/gone.csv"/></data>')["k"][0] == 1


def test_saved_controls_replace_equations():
    controls = '<isee:controls><isee:control name="k" value="3"/>'
    controls += '<isee:control name="a[2]" value="5"/></isee:controls>'
    with pytest.warns(sd.SdflowWarning, match="k = 3"):
        got = run(aux("k", 1), aux("a", "7, 8", dims=["n"]), top=controls + dimensions(n=2))
    assert (got["k"][0], got["a[1]"][0], got["a[2]"][0]) == (3, 7, 5)


def test_an_elements_series_takes_a_letter_too(imported):
    text, towns = "Time,a[east]:b,a[west]\n0,1,1\n4,5,5", aux("a", 0, dims=["town"])
    assert imported(text, towns, link='isee:timevarying="true"') == {
        "a[east]": [1, 1, 1, 1, 5],
        "a[west]": [1, 2, 3, 4, 5],
    }
    with pytest.raises(sd.ModelError, match=r"in\.csv, under 'a\[north\]'"):
        imported("Time,a[north]\n0,1", towns, link='isee:timevarying="true"')


@pytest.mark.parametrize(
    ("text", "warning"),
    [("g:x,g:y\n2,1\n1,2", r"in\.csv: its x values must rise"), ("g", "nothing is imported")],
)
def test_an_import_that_cannot_be_used_names_its_file(imported, text, warning):
    with pytest.warns(sd.SdflowWarning, match=warning):
        assert imported(text, aux("g", "TIME", CURVE))["g"] == [0] * 5


def test_outside_its_times_a_series_falls_back_on_an_earlier_one(imported):
    text = "Time,k,k:i\n0,1,\n1,,8\n2,,9\n4,5,"
    assert imported(text, aux("k", 0), link='isee:timevarying="true"')["k"] == [1, 8, 9, 4, 5]
