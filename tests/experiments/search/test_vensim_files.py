import warnings

import numpy as np
import pandas as pd
import pytest

import sdflow as sd
from sdflow.formats.vensim.optimization import read_payoff, read_search_control

pytestmark = pytest.mark.filterwarnings("error")
SEEN = pd.DataFrame({"seen[n]": [1, 3, 4], "seen[s]": [4, np.nan, 9]}, pd.Index([1, 2, 4], name="Time"))
MDL = """
site: n, s ~~|
a[site] = 1 ~~|
"b/c" = 1 ~ [0,3] ~|
top = 5 ~~|
y[site] = a[site] * Time ~~|
seen[site] ~~|
w[site] = 1, 2 ~~|
spread = 1 ~~|
gain = "b/c" * Time - "b/c"^2 ~~|
INITIAL TIME = 0 ~~| FINAL TIME = 4 ~~| TIME STEP = 0.5 ~~| SAVEPER = 4 ~~|
"""


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    (folder / "m.mdl").write_text(MDL), SEEN.to_csv(folder / "seen.csv")
    return sd.load(folder / "m.mdl", data=[folder / "seen.csv"])


@pytest.fixture
def write(tmp_path):
    def write(suffix, text):
        (tmp_path / f"file.{suffix}").write_text(text)
        return tmp_path / f"file.{suffix}"

    return write


def test_a_calibration_payoff_fits_the_models_own_data(model, write, tmp_path):
    payoff, control = (
        write("vpd", "*Calibration\ny[site]|seen[site]/w[site]"),
        write("voc", "0<=a[site]=2<=top"),
    )
    fit, best = sd.calibrate(model, payoff, control), sd.optimize(model, control, maximize=payoff)
    for found in (fit, best):
        assert found.params == pytest.approx({"a[n]": 23 / 21, "a[s]": 40 / 17}, rel=1e-5)
    assert fit.standard_errors == pytest.approx({"a[n]": 21**-0.5, "a[s]": 17**-0.5 / 2})
    assert best.value == pytest.approx(-(26 - 23**2 / 21) - 4 * (97 - 40**2 / 17))
    fit.save(tmp_path / "fit.cin")
    assert model.run(tmp_path / "fit.cin")["y[s]"][4] == 4 * fit.params["a[s]"]


def test_logarithms_and_data_under_the_variables_own_name(model, write):
    data, control = SEEN.rename(columns={"seen[n]": "y[n]"})["y[n]"], write("voc", "0.1 <= a[n] <= 5")
    fit = sd.calibrate(model, [write("vpd", "*CL\ny[n]/1"), data], control)
    best = sd.optimize(model, control, maximize=write("vpd", "*CL\ny[n]|seen[n]/1"))
    assert [fit.params["a[n]"], best.params["a[n]"]] == pytest.approx([1.5 ** (1 / 3)] * 2, rel=1e-5)


@pytest.mark.parametrize(("kind", "power"), [("*CG", 0.5), ("*CK", 1)])
def test_a_whole_likelihood_finds_its_own_noise(model, write, kind, power):
    payoff, bounds = write("vpd", f"{kind}\ny[n]|seen[n]/spread"), {"a[n]": (0, 5), "spread": (0.01, 5)}
    best = sd.optimize(model, bounds, maximize=payoff, runs=0)
    assert best.params["spread"] == pytest.approx(((26 - 23**2 / 21) / 3) ** power, rel=1e-4)
    with pytest.raises(sd.SdflowError, match=r"line 2.*weight depends on what is fitted"):
        sd.calibrate(model, payoff, bounds)


def test_a_policy_payoff_adds_up_every_step(model, write, tmp_path):
    payoff = write("vpd", '*P\ngain/2 {7 b - 4 b^2, twice}\n*PF\ngain/1\n*PI\n"b/c"/-3')
    options = ":OPTIMIZER=Powell\n:MULT=RRandom\n:SEED=7\n:TRACE=Off\n:PASS_LIMIT=2\n:COMMENT hello\n"
    with pytest.warns(
        sd.SdflowWarning, match="does not follow OPTIMIZER=Powell, PASS_LIMIT, the tolerance of 'b/c'$"
    ):
        best = sd.optimize(model, write("voc", options + '"b/c" | FRAC=0.1'), maximize=payoff)
    assert (best.params["b/c"], best.value, best.seed) == pytest.approx((15 / 18, 15**2 / 36, 7), rel=1e-6)
    best.save(tmp_path / "best.cin")
    assert (tmp_path / "best.cin").read_text().startswith('"b/c" = 0.8333')


@pytest.mark.parametrize(
    ("control", "payoff", "message"),
    [
        ("0<=top<=1\n0<=tip<=1", "*P\ngain/1", "line 2.*no variable named 'tip'"),
        ("0<=top", "*P\ngain/1", "needs a min and a larger max"),
        ("0<=top<=1|DIS=1", "*P\ngain/1", "'DIS=1' is not supported"),
        ("0<=top<=1", "*CR\ny[n]|seen[n]/1", r"\*CR is not supported"),
        ("0<=top<=1", "gain/1", "expected a type"),
        ("0<=top<=1", "*P\ngain", "expected 'variable/weight'"),
        (":SEED=1", "*P\ngain/1", r"file\.voc: it names no constant"),
        ("0<=top<=1,5", "*P\ngain/1", "line 1: the bound '1,5'.*decimals with a point"),
        ("0<=top<=w[site]", "*P\ngain/1", "line 1: .*neither a number nor one constant"),
        ("0<=top=1e999<=1", "*P\ngain/1", "line 1: '1e999' is too large"),
        ("0<=top<=1", "*CG\ny[n]|seen[n]/0", "line 2: .*must be positive"),
        ("0<=top<=1", "*P", "no payoff element"),
        ("0<=top<=1", "*C\ngain|top/1", "not a data variable"),
        ("0<=top<=1", "*C\ngain/1", "names no data variable"),
    ],
)
def test_mistakes(model, write, control, payoff, message):
    with pytest.raises(sd.ModelError, match=message):
        sd.optimize(model, write("voc", control), maximize=write("vpd", payoff))


def test_the_models_encoding_serves_its_control_files(tmp_path):
    (tmp_path / "m.mdl").write_text(MDL.replace("top", "предел"), "cp1251")
    (tmp_path / "m.voc").write_text("0<=предел<=1", "cp1251")
    SEEN.to_csv(tmp_path / "seen.csv")
    spec = sd.load(tmp_path / "m.mdl", data=[tmp_path / "seen.csv"], encoding="cp1251").spec
    assert read_search_control(tmp_path / "m.voc", spec, float).bounds == {"предел": (0, 1)}


def test_files_that_vensim_wrote(corpus):
    folder = corpus / "flagships" / "covid-global"
    with warnings.catch_warnings(action="ignore"):  # of the model itself
        spec = sd.load(folder / "CovidGlobal-Disaggregate-V56.mdl").spec
    with pytest.warns(sd.SdflowWarning, match="RESTART_MAX.*MCLIMIT"):
        control = read_search_control(folder / "COVID-V56-All.voc", spec, float)
    regions, series, priors = (len(spec.dimension(name)) for name in ("Rgn", "Series", "Priors"))
    assert len(control.bounds) == 3 + len(spec.dimension("PriorEndoAve")) + 20 * regions
    assert (control.bounds["dalp"], control.seed, control.is_global) == ((0.001, 1), 2, True)
    terms = read_payoff(folder / "PayoffFlowV54-Policy.vpd", spec)
    assert len(terms) == regions * (2 * series + 1 + priors) + 1
    assert (terms[-1].kind, terms[-1].label, terms[-1].weight) == ("PF", "InpAveErr", -1)
