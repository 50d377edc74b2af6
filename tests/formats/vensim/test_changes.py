import pytest

from sdflow.errors import ModelError
from sdflow.expr.nodes import NA
from sdflow.formats.vensim.changes import read_changes, read_texts
from sdflow.spec import Dimension, Lookup, Parameter, Spec

SPEC = Spec(
    name="m",
    dimensions=(
        Dimension(name="age", elements=("young", "adult", "old")),
        Dimension(name="grown", elements=("adult", "old"), family="age"),
        Dimension(name="sex", elements=("f", "m")),
    ),
    variables=(
        Parameter(name="Birth Rate", equations=()),
        Parameter(name="cost (net)", equations=()),
        Parameter(name="risk", dims=("age", "sex"), equations=()),
        Lookup(name="effect", equations=()),
        Lookup(name="by sex", dims=("sex",), equations=()),
    ),
)
TEXT = """{UTF-8}
birth_rate = 1
0 <= BIRTH RATE = 2e-1 <= 1  {the last entry wins}
"cost (net)" = -.5
risk[grown, sex] = 1, 2;
  3, 4;
risk[Young,sex] = 9
effect([(0,0)-(9,9)],
  (0,0),
  (1,.5)
)
by sex[m](0, 1, 2, 5, 6, 7)
final time = 50
"""


@pytest.fixture
def read(tmp_path):
    def changes(text):
        (tmp_path / "a.cin").write_text(text)
        return read_changes(tmp_path / "a.cin", SPEC)

    return changes


def test_every_kind_of_entry(read):
    assert read(TEXT) == {
        "Birth Rate": 0.2,
        "cost (net)": -0.5,
        "risk[adult,f]": 1,
        "risk[adult,m]": 2,
        "risk[old,f]": 3,
        "risk[old,m]": 4,
        "risk[young,f]": 9,
        "risk[young,m]": 9,
        "effect": [(0, 0), (1, 0.5)],
        "by sex[m]": [(0, 5), (1, 6), (2, 7)],
        "FINAL TIME": 50,
    }


def test_comments(read):
    text = """! don't {
    :COMMENT an "odd { one
    birth rate = 2 !raised = 3
    "cost (net)" = 4 ~ $ ~ as in
       a model |
    effect((0,0), ! first
      (1,1))
    """
    assert read(text) == {"Birth Rate": 2, "cost (net)": 4, "effect": [(0, 0), (1, 1)]}


@pytest.mark.parametrize("comment", ["~ 1/year", "~ 1/year ~ a note", "~", "~~ a\n b ~ :SUPPLEMENTARY |"])
def test_a_comment_does_not_swallow_the_next_entry(read, comment):
    text = f'birth rate = 2 {comment}\n"cost (net)" = 4 ~ $ ~|'
    assert read(text) == {"Birth Rate": 2, "cost (net)": 4}


def test_the_optimisers_results(read):
    text = """:COMSYS After 12 simulations
    :OPTIMIZER=Powell
    :MULTIPLE_START=Off
    -3.40282e+38 <= birth rate = -2.5  <= 3.40282e+38
    1e-06 <= risk[old,f] = .015 <= .1 FRAC
    risk[old,m] = 7 <= 9
    """
    assert read(text) == {"Birth Rate": -2.5, "risk[old,f]": 0.015, "risk[old,m]": 7}


def test_texts_are_read_apart_from_numbers(tmp_path):
    (path := tmp_path / "a.cin").write_text("My_File[a] :IS: 'wow! {1}.csv' ! it's new\nbirth rate = 1")
    assert read_texts(path) == {("my file", "a"): "wow! {1}.csv"}
    assert read_changes(path, SPEC, loading=True) == {"Birth Rate": 1}


def test_all_faults_are_listed_with_their_lines(read):
    entries = {
        "birth rat = 1": "did you mean 'Birth Rate'",
        "birth rate = 0,5": "write decimals with a point",
        "birth rate = x": "'x' is not a number",
        "birth rate((0,0),(1,1))": "not a lookup",
        "risk[baby,f] = 1": "'baby' is not an element",
        "risk = 1": "takes 2 subscripts",
        "effect((1,0),(0,1))": "must rise",
        "effect((0,0),(1))": "one x and one y",
        "effect((0,0),(1,1)": "matching brackets",
        "file :IS: 'a.csv'": "text cannot be changed",
        "0 <= birth rate <= 1": "bounds but no value",
        "TIME STEP = 0": "must be positive",
        "nonsense": "expected 'name = value'",
    }
    with pytest.raises(ModelError) as caught:
        read("\n".join(entries))
    for line, (fault, cause) in enumerate(zip(caught.value.faults, entries.values(), strict=True), 1):
        assert (fault.line, fault.file[-5:]) == (line, "a.cin")
        assert cause in fault.cause


def test_the_number_that_vensim_saves_for_a_missing_value_is_one(tmp_path):
    (tmp_path / "saved.cin").write_text("Birth Rate = -1.29807e+033")
    assert read_changes(tmp_path / "saved.cin", SPEC) == {"Birth Rate": NA}
