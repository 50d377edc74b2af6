import sdflow as sd
from sdflow.engine import read_request
from sdflow.web.explorer.answers import describe
from sdflow.web.explorer.session import Session
from tests.xmile_text import aux, document, load_text


def opening(model):
    page = describe(Session(read_request(model.spec)))
    return page["sliders"], page["charts"]


def test_world3_opens_on_its_own_sliders_and_graphs(corpus):
    sliders, charts = opening(sd.load(next(corpus.glob("large/world3/*.mdl"))))
    assert [sliders[0][key] for key in ("label", "low", "high")] == [
        "initial nonrenewable resources",
        1e9,
        4e12,
    ]
    assert charts[:3] == ["population", "food", "industrial output"]
    assert not [slider["label"] for slider in sliders[:30] if "unit" in slider["label"].split()]


def test_a_stella_file_opens_on_its_interface():
    interface = """<views><view type="interface">
        <slider min="1" max="9" increment="2"><entity name="second_rate"/></slider>
        <graph><plot><entity name="gone"/></plot><plot><entity name="both"/></plot></graph></view></views>"""
    text = document(
        aux("first", 1), aux("second rate", 3), aux("both", "first + second_rate"), aux("other", "both")
    )
    sliders, charts = opening(load_text(text.replace("</model>", interface + "</model>")))
    assert [sliders[0][key] for key in ("label", "low", "high", "step")] == ["second rate", 1, 9, 2]
    assert charts == ["both"]


def test_otherwise_the_most_influential_constants_come_first():
    model = sd.Model(stop=2)
    model.flow(
        "gain", sum(n * model.parameter(f"p{n}", 1) for n in range(20)), target=model.stock("level", 0)
    )
    assert [slider["label"] for slider in opening(model)[0][:3]] == ["p19", "p18", "p17"]


def test_a_one_that_only_carries_units_comes_last():
    model = sd.Model(stop=2)
    gain = sum(n * model.parameter(f"p{n}", 2, units="kg") for n in range(20))
    model.flow("gain", gain / model.parameter("one", 1, units="year"), target=model.stock("level", 0))
    labels = [slider["label"] for slider in opening(model)[0]]
    assert (labels[0], labels[-1]) == ("p19", "one")
