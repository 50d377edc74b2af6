"""Tables as people keep them, read for a model."""

import datetime
import io
import re

import pandas as pd
import pytest

import sdflow as sd
from sdflow.errors import SdflowError, SdflowWarning
from sdflow.formats.tables import Shape, Wanted, read_observed, read_rows, read_series
from sdflow.spec import Dimension

pytestmark = pytest.mark.filterwarnings("error")

CROP, FIELD = Dimension(name="crop", elements=("rye", "oats")), Dimension(name="field", elements=("1", "2"))
SHAPES = {
    "sales": Shape(),
    "cost": Shape(units="kg/Day"),
    "yield": Shape([CROP]),
    "area": Shape([CROP, FIELD]),
}
WANTED = Wanted(lambda name: SHAPES.get(name.lower()))
SALES = {"sales": ((0, 2), (4, 8))}
YIELD = {"yield[rye]": ((0, 2), (4, 8)), "yield[oats]": ((0, 2), (10, 12))}


@pytest.fixture
def read(save):
    def series(source, wanted=WANTED):
        source = save(source.replace("|", "\n")) if isinstance(source, str) else source
        return {label: found for label, found in read_series(source, None, wanted).items() if found[0]}

    return series


def frame(text):
    return pd.read_csv(io.StringIO(text.replace("|", "\n")))


DOWN = [
    ("id,Year,sales|1,0,4|2,2,8", SALES),
    ("sales,site,Day no.|4,a,0|8,b,2", SALES),
    ("Date,Day,sales|2020-01-01,0,4|2020-01-03,2,8", SALES),
    ("Time,Day,sales|12:00,0,4|13:30,2,8", SALES),
    ("Year,Day,sales|2020,0,4|2020,2,8", SALES),
    ("Jahr,sales (units),other|0,4,about 5|2,8,3", SALES),
    ("Time,sales [kg]|0,4|2,8", SALES),
    ("Time,sales (forecast),sales|0,1,4|2,1,8", SALES),
    ("Time,cost (kg per day)|0,4|2,8", {"cost": SALES["sales"]}),
    ("Time,yield (rye),yield[oats] (t)|0,4,10|2,8,12", YIELD),
    ("note,Year,crop,yield|a,0,rye,4|b,0,oats,10|c,2,rye,8|d,2,oats,12", YIELD),
    ("crop,Year,yield|rye,0,4|,2,8|oats,0,10|,2,12", YIELD),
    ("Time,crop,yield|0,rye,4|2,Rye,8", {"yield[rye]": YIELD["yield[rye]"]}),
    ("Time,variable,rye,oats|0,yield,4,10|2,yield,8,12", YIELD),
    ("field,crop,Time,area|2,rye,0,4|2,rye,2,8", {"area[rye,2]": SALES["sales"]}),
    ("id,what,unit,year,amount|7,sales,kg,0,4|8,sales,kg,2,8|9,other,kg,2,1", SALES),
    (
        "variable,crop,time,value|yield,rye,0,4|yield,rye,2,8|yield,oats,0,10|yield,oats,2,12|sales,,0,4|sales,,2,8",
        YIELD | SALES,
    ),
]


@pytest.mark.parametrize(("text", "expected"), DOWN)
def test_a_file_and_its_data_frame_read_alike(read, text, expected):
    assert read(text) == read(frame(text)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Time,,0,2|yield,rye,4,8|yield,oats,10,12", YIELD),
        ("Time,index,unit,0,2|yield,rye,t,4,8|,oats,t,10,12|sales,,Year,4,8", YIELD | SALES),
        ("Crop,Indicator Name,0,2|rye,yield,4,8|oats,yield,10,12", YIELD),
        ("Time,yield,yield|,rye,oats|0,4,10|2,8,12", YIELD),
        ("yield,rye,0,4|sales,0,4|yield[rye],2,8|yield,oats,0,10|yield,oats,2,12|sales,2,8", YIELD | SALES),
        (
            "Name,Subs,Time,Value|yield,rye,0,4|yield,rye,2,8|sales,0,4|sales,2,8|yield[oats],0,10|yield[oats],2,12",
            YIELD | SALES,
        ),
        ("Time,0,1|cost,5|Time,0,2|sales,4,8", {"cost": ((0,), (5,))} | SALES),
        ("Time,cost,Time,sales|7,5,0,4|,,2,8", {"cost": ((7,), (5,))} | SALES),
        ("Week,sales|week,1/week|0,4|2,8", SALES),
        ("Year,2020|Month,sales|0,4|2,8", SALES),
        ("Months,sales|0,4|1,6|Final,8", {"sales": ((0, 1, 2), (4, 6, 8))}),
    ],
)
@pytest.mark.parametrize("wanted", [WANTED, None])
def test_layouts_that_need_no_model(read, text, expected, wanted):
    assert read(text, wanted) == expected


def test_names_above_their_subscripts(read):
    assert read(",yield,|Time,rye,oats|0,4,10|2,8,12") == YIELD
    long = frame(DOWN[10][0])
    assert read(long.pivot(index="Year", columns="crop", values=["yield"])) == YIELD
    assert read(long.set_index(["crop", "Year"])) == YIELD


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (" $1.00 , $(2.00), $-   , -   ,($3.50),- 4,5-", (1, -2, 0, 0, -3.5, -4, -5)),
        ('"R$ 1,50","-2,5 €","- €","3,25 kr"', (1.5, -2.5, 0, 3.25)),
        ("TRUE,false,WAHR,(5%)", (1, 0, 1, -0.05)),
        ('"1,200","1,350",950', (1200, 1350, 950)),
        ('"$1,234",5', (1234, 5)),
        ("1,#¡DIV/0!,#N/A,Err:502,..,NaN,2", (1, 2)),
    ],
)
def test_numbers_as_spreadsheets_format_them(read, cells, values):
    rows = [f"{time},{cell}" for time, cell in enumerate(re.findall(r'"[^"]*"|[^,]+', cells))]
    assert read("|".join(["Time,sales", *rows]))["sales"][1] == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (f"{ids},sales|1,4|2,8", "numbers the rows")
            for ids in ("id", "PatientID", "entry", "S.No", "code")
        ),
        ("cost,sales|5,4|7,8", "'cost' is a variable, and there are no times"),
        ("site,cost,sales|north,5,4|south,7,8", "'north' is not a time"),
        ("Period,cost,sales|Jan-20,5,1|Feb-20,6,2", "'Jan-20' is a date"),
        ("id,Date,sales|1,31/01/2020,4|2,29/02/2020,8", "'31/01/2020' is a date"),
        ("Date,sales|20200101,4|20200201,8", "'20200101' is a date"),
        ("Time,sales|08:00,4|09:00,8", "'08:00' is a time of day"),
        ("Year,Month,sales|2020,12,4|2021,1,8|2021,12,9", "split between"),
        ("Time,sales|0,4|1,closed", "'closed' is not a number"),
        ("Time,sales|0,4 kg|1,8 kg", "'4 kg' is not a number"),
        ("Time,sales|0,4|1O,8", "'1O' is not a time"),
        ("Time,shop,sales|0,a,4|0,b,8", "the rows differ in 'shop'"),
        ("Time,about 0,2|sales,4,8", "'about 0' is not a time"),
        ("Time,sales (a),sales (b)|0,4,8", "appears twice"),
    ],
)
def test_what_is_not_understood_is_named(read, text, message):
    for source in (text, frame(text).set_index(text.partition(",")[0])):
        with pytest.raises(SdflowError, match=message):
            read(source)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Time,sales|0,4|1,-|2,8", "a dash is read as a gap"),
        ('Time,sales|0,"1,234"', "read as 1234, not as 1.234"),
        ("Time,sales (millions)|0,4", "given in millions"),
        ("Time,cost (t/day)|0,4", "the model has it in kg/Day"),
        (",sales|0,4|1,8", "may only label the rows"),
        ("age,sales|101,4|105,8", "'age' is taken for the times"),
        ("Time,crop,yield|0,rye,4|0,ryee,8", r"'yield\[ryee\]' cannot be used"),
        ("id,Time,sales|1,0,4|Total,,4", "'Total' is not a time"),
        ("Time,Initial,1|sales,4,8", "'Initial' is not a time"),
        ("Year,sales|0,4", "the model's are in Weeks"),
    ],
)
def test_an_assumption_is_stated(read, text, message):
    with pytest.warns(SdflowWarning, match=message):
        read(text, Wanted(WANTED.shape, "Weeks"))


@pytest.mark.parametrize("heading", ["week_num", "times", "days since start", "ObsTime"])
def test_row_numbers_give_way_to_a_column_that_mentions_time(read, heading):
    numbered = f"{heading},sales|1,0,4|2,2,8|3,7,9"
    for source in (f"id,{numbered}", f"x,{numbered}", f",{numbered}", frame(f"{heading},sales|0,4|2,8|7,9")):
        with pytest.warns(SdflowWarning, match=f"numbers the rows, so '{heading}' is taken"):
            assert read(source) == {"sales": ((0, 2, 7), (4, 8, 9))}


def test_row_numbers_are_refused_beside_what_may_be_the_times(read):
    for source in (",when,sales|1,0,4|2,5,8|3,10,9", frame("when,sales|0,4|5,8|10,9")):
        with pytest.raises(SdflowError, match="numbers the rows, and 'when' may hold the times"):
            read(source)


def test_an_index_that_was_chosen_holds_the_times(read):
    chosen = pd.DataFrame({"when": [0, 5, 10], "sales": [4, 8, 9]}, index=[1, 2, 3])
    assert read(chosen) == {"sales": ((1, 2, 3), (4, 8, 9))}
    with pytest.warns(SdflowWarning, match="may only label the rows"):  # as after filtering
        read(chosen.rename(columns={"when": "week_num"}))


def test_a_default_index_in_params_is_not_taken_silently():
    m = sd.Model(stop=2, dt=1)
    m.parameter("sales", 0)
    with pytest.warns(SdflowWarning, match="may only label the rows"):
        assert m.run(pd.DataFrame({"sales": [4, 8, 9]}))["sales"].tolist() == [4, 8, 9]


def test_a_unit_may_follow_a_comma(read):
    assert read('Time,"sales, kg"|0,4|2,8') == SALES


def test_the_models_unit_picks_among_times(read):
    assert read("Day,Week,sales|0,0,4|14,2,8", Wanted(WANTED.shape, "week")) == SALES


def test_dates_in_a_workbook_or_an_index_are_refused(read, save, xlsx):
    days = [datetime.date(2020, 1, 1), datetime.date(2020, 1, 2)]
    across = save(xlsx({"S": [["Time", *days], ["sales", 4, 8]]}), "d.xlsx")
    for source in (across, pd.DataFrame({"sales": [4, 8]}, pd.to_datetime(days))):
        with pytest.raises(SdflowError, match="is a date"):
            read(source)


def test_sheets_about_other_things_do_not_matter(read, save, xlsx):
    tabs = {"Sums": [[1, 2], [3, 4]], "Data": [["Time", "sales"], [0, 4], [2, 8]]}
    assert read(save(xlsx(tabs), "d.xlsx")) == SALES


def test_observations_may_have_replicates(save):
    assert list(read_observed(save("Time,sales\n1,4\n1,5"), None, WANTED)) == [("sales", [(1, 4), (1, 5)])]


@pytest.mark.parametrize("text", ["run,sales (kg),cost|0,1,2|1,3,4", "case,note,sales,cost|a,x,1,2|b,y,3,4"])
def test_designs_in_files_and_data_frames(save, text):
    for source in (save(text.replace("|", "\n")), frame(text)):
        columns = read_rows(source, None, WANTED)
        assert {label: list(values) for label, values in columns.items()} == {"sales": [1, 3], "cost": [2, 4]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sales,cost|1,2 kg|3,4 kg", "'2 kg' is not a number"),
        ("sales,cost|1,low|3,high", "'low' is not a number"),
        ("sales,cost|1,2|3 kg,4 kg", "'3 kg' is not a number"),
        ("sales,cost|1 kg,2 kg|3,4", "'1 kg' is not a number"),
    ],
)
def test_no_column_or_run_of_a_design_is_dropped(save, text, message):
    for source in (save(text.replace("|", "\n")), frame(text)):
        with pytest.raises(SdflowError, match=message):
            read_rows(source, None, WANTED)


def test_a_row_of_units_in_a_design(save):
    assert read_rows(save("sales,cost\nkg,m2\n1,2"), None, WANTED) == {"sales": [1], "cost": [2]}


def test_a_total_is_no_run(save):
    text = "case,sales\nlow,1\nhigh,3\nTotal,4"
    for source in (save(text), frame(text)):
        with pytest.warns(SdflowWarning, match="'Total' is no run"):
            assert read_rows(source, None, WANTED) == {"sales": [1, 3]}


def test_a_row_with_both_a_name_and_a_value_but_no_time_is_refused(read):
    with pytest.raises(SdflowError, match="cell A2: this row has names and values"):
        read("Year,a,b|x,yield,5|2,3,4")
