"""Each function is written in the target's own functions with the same numbers, or refused by name."""

import re

import numpy as np
import pandas as pd
import pytest

import sdflow as sd
from sdflow.expr.builtins import BUILTINS, spelled
from sdflow.expr.names import fold
from tests.exports import FORMATS, assert_same_results, exported, read_as_stellas, round_trip, vensim_model

EQUATIONS = [
    *("INT(x)", "truncate(x)", "ROUND(x)", "x MOD 0.7", "x MOD -0.7 * 2", "remainder(x, 0.7)", "PI * x"),
    *("quantum(x, 0.3)", "SAFEDIV(1, TIME - 1, 7)", "xidz(1, 1e-7 * TIME, 7)", "LOG10(T)", "log(T, 3)"),
    *("SINH(x) + COSH(x) + TANH(x)", "-x^2", "(-2)^2", "2^-x", "2^(3^0.5)", "(2^3)^0.5", "x - (T - 1)"),
    *("x / (T * 2)", "-(x + 1) * -T", "x - -3", "(x > 0) * 3", "x > 0", "(NOT x > 0) + (NOT (x > 0))"),
    *("(x > 0 OR T > 2) AND TIME < 3", "x > 0 OR T > 2 AND TIME < 3", "(x > 0) = (T > 2)", "PCT(x)"),
    *("IF x > 0 THEN (IF T > 2 THEN 1 ELSE 2) ELSE 3 + (IF x < -1 THEN 4 ELSE 5)", "ROOTN(x, 3)"),
    *("STEP(x, 1)", "PULSE(3, 1)", "PULSE(3, 0.5, 1.5)", "RAMP(2, 1)", "RAMP(2, 1, 2.5)", "SINWAVE(2, 3)"),
    *("held_ramp(2, 1, 3)", "pulse_train(0.5, 0.5, 1.5, 3)", "COUNTER(1, 2.5)", "held(x)", "STOPTIME - DT"),
    *("SMTH1(x, T)", "SMTH3(x, T, 1)", "SMTHN(x, T, 3)", "SMTHN(x, T, 4, 0)", "SMTHN(x, T, order)"),
    *("DELAY1(x, T)", "DELAY3(x, T, 1)", "DELAYN(x, T, 1)", "DELAYN(x, T, order, 2)", "1 + DELAY(x, 1)"),
    *("delay_n(x, T, 1, order)", "smooth_n(x, T, 1, 2) * 2", "DELAY(DELAY(x, 1, 5), 0.5)", "INIT(x) + x"),
    *("delay_material(x, 1, 2, 0)", "delay_information(x, 1, 2)", "PREVIOUS(SELF, 1) + x", "DERIVN(x, 2)"),
    *("sample_if_true(x > 0, x, 9) + 1", "TREND(T, 2)", "FORCST(T, 2, 1, 0.1)", "npv(x, 0.1, 1, 2)"),
    *("HISTORY(x, 1)", "HISTORY(x, TIME - 1)", "2 * integral(x, 1)", "ENDVAL(x, 3)", "SMTH1(late, 1)"),
    *("DELAY1(x, late) + INIT(late * 2) + TREND(late, 2) + PREVIOUS(x, late)", "line(x) + steps(x)"),
    *("ahead(TIME) + beyond(x * 2)", "lookup_forward(line, x) + lookup_backward(line, x)", "sparse * 1e-30"),
    *("lookup_extrapolate(steps, x * 3)", "point_before(line, x) + point_after(line, x)", "seen + kept"),
    *("segment_slope(line, x)", "LOOKUPINV(line, T)", "lookup_area(line, 0, T)", "table_last(line)"),
    *("data_between_times(line, TIME, 1) * 1e-30", "data_at_time(line, 1)", "line(line(x))"),
    *("depreciate_straight_line(x, 2, 0.5, 1)", "STEP(2, 1.1) + STEP(3, T)", "step_from(2, 1.1)"),
    *("lookup_area(steps, x * 2, T)", "LOOKUPINV(beyond, x * 3) * 1e-30", "jump(TIME) + jump(TIME - 2)"),
    *("DELAY3(x, 0.6)", "SMTHN(x, 1.2 - TIME / 10, 4)", "DELAYN(x, 2, 4)"),
    *("lookup_backward(jump, TIME) + lookup_forward(jump, TIME)", "lookup_extrapolate(jump, TIME - 1)"),
]
POINTS = [(-1, 0), (0.2, 1), (1, 4)]


def model_of(equations, method="euler"):
    m = sd.Model(stop=4, dt=0.25, method=method)
    m.aux("x", "2 * SIN(2 * TIME + 0.1) - level / 50")
    m.aux("T", "1.5 + TIME / 3")
    m.aux("order", "1 + STEP(1, 0)")
    m.aux("late", "active_initial(T, 3)")
    m.stock("level", 1)
    m.flow("rising", "1", target="level")
    for name, mode in (
        ("line", "linear"),
        ("steps", "backward"),
        ("ahead", "forward"),
        ("beyond", "extrapolate"),
    ):
        m.lookup(name, POINTS, mode=mode)
    m.lookup("jump", [(0, 1), (0, 2), (1, 3), (1, 7), (1, 5), (2, 6), (2, 0)])
    for name, mode in (("seen", "linear"), ("kept", "backward"), ("sparse", "raw")):
        m.data(name, pd.Series([1.0, 5, 2], [0.5, 1, 3]), mode=mode)
    for count, equation in enumerate(equations):  # a stock shows what happens inside a Runge-Kutta step
        m.stock(f"total {count}", 0)
        m.flow(f"y {count}", equation, target=f"total {count}")
    return m


@pytest.fixture(autouse=True)
def quick_layout(monkeypatch):
    monkeypatch.setattr("sdflow.diagram.lay_out", lambda spec: ())


@pytest.mark.parametrize("method", ["euler", "rk4"])
@pytest.mark.parametrize("suffix", FORMATS)
def test_functions_keep_their_numbers_in_the_targets_own_words(suffix, method, tmp_path):
    text, back = round_trip(model_of(EQUATIONS, method), suffix)
    if suffix == "xmile":
        called = re.findall(r"(\w+)\(", " ".join(re.findall("<eqn>(.*)</eqn>", text)))
        assert set(map(fold, called)) <= {*spelled("xmile"), "lookuparea"}
        assert "init_eqn" not in text
        assert_same_results(back, read_as_stellas(text, tmp_path))
        return
    equations = " ".join(text.split())
    alone = "INTEG|INITIAL|ACTIVE INITIAL|DELAY FIXED|DELAY N|SMOOTH N|SAMPLE IF TRUE|WITH LOOKUP"
    assert set(re.findall(rf"(\S) ?(?:{alone})\(", equations)) == {"="}
    assert "LOG(T, 10)" in equations
    assert "= IF THEN ELSE(x > 0, 1, 0) * 3" in equations
    assert back.spec.time.method == method


@pytest.mark.parametrize(
    ("suffix", "equation", "name"),
    [
        ("mdl", "NORMALCDF(0, x)", "NORMALCDF"),
        ("mdl", "HISTORY(x, TIME / 2)", "HISTORY"),
        ("xmile", "delay_material(x, T, 0, 0)", "DELAY MATERIAL"),
        ("xmile", "lookup_slope(line, x, 1)", "LOOKUP SLOPE"),
    ],
)
def test_what_has_no_equivalent_is_refused_by_name(suffix, equation, name, tmp_path):
    with pytest.raises(sd.ModelError, match=f"'y 0': .* cannot express .*{name}"):
        model_of([equation]).save(tmp_path / f"m.{suffix}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("suffix", "equation", "mean", "deviation"),
    [
        ("mdl", "NORMAL(3, 2)", 3, 2),
        ("mdl", "POISSON(8)", 4, 2),
        ("xmile", "draw_poisson(4) + random_uniform(0, 0, 0)", 4, 2),
        ("xmile", "random_poisson(0, 99, 4, 1, 2, 0)", 9, 4),
        ("xmile", "random_uniform(1, 7, 0)", 4, 3**0.5),
        ("xmile", "random_binomial(0, 99, 0.25, 12, 1, 2, 0)", 7, 3),
        ("xmile", "random_gamma(0, 999, 4, 1, 0.5, 0)", 3, 1),
        ("xmile", "random_exponential(0, 999, 1, 2, 0)", 3, 2),
    ],
)
def test_random_functions_keep_their_distribution_and_say_that_the_draws_differ(
    suffix, equation, mean, deviation, tmp_path
):
    m = sd.Model(stop=750, dt=0.5)
    m.aux("noise", equation)
    with pytest.warns(sd.SdflowWarning, match="not the same draws: 'noise'"):
        m.save(tmp_path / f"m.{suffix}")
    draws = exported(m, suffix)[1].run()["noise"]
    np.testing.assert_allclose([draws.mean(), draws.std()], [mean, deviation], atol=0.12 * deviation)


def test_straight_line_depreciation_needs_nothing_that_xmile_lacks():
    m = sd.Model(stop=5)
    m.aux("written off", "depreciate_straight_line(PULSE(12, 1), 3, 1, 0)")
    assert exported(m, "xmile")[1].run()["written off"].tolist() == [0, 4, 4, 4, 0, 0]


@pytest.mark.parametrize("suffix", FORMATS)
def test_vensims_pulse_and_macros(suffix, tmp_path):
    model = vensim_model(
        tmp_path,
        *(":MACRO: lag(x, t)", "lag = INTEG((x - lag) / t, 0)", ":END OF MACRO:"),
        *("on = PULSE(1, 1.5)", "y = lag(lag(on, 1), 2) + SAVEPER"),
    )
    _, back = round_trip(model, suffix)
    assert back.run()["on"].tolist() == [0, 0, 1, 1, 1, 0, 0, 0, 0]


def test_vensims_step_area_and_inverse_keep_their_meaning_in_stella(tmp_path):
    model = vensim_model(
        tmp_path,
        *("TIME STEP = 1", "d: p, q", "t[p]((0,1),(1,1),(2,2))", "t[q]((0,0),(1,1),(3,3))"),
        *("on = STEP(10, 1.3)", "area = LOOKUP AREA(t[p], 0.5, Time)", "x[d] = LOOKUP INVERT(t[d], Time)"),
    )
    run = read_as_stellas(exported(model, "xmile")[0], tmp_path).run().to_frame()
    assert run["on"].tolist() == [0, 10, 10, 10, 10]
    assert run["area"].tolist() == [-0.5, 0.5, 2, 4, 6]
    np.testing.assert_array_equal(run["x[p]"], [np.nan, 0, 2, np.nan, np.nan])
    np.testing.assert_array_equal(run["x[q]"], [0, 1, 2, 3, np.nan])


def test_draws_on_one_stream_get_no_common_seed_in_stella():
    text, _ = exported(model_of(["random_normal(-9, 9, 0, 1, 7)", "random_uniform(0, 1, 7)"]), "xmile")
    assert "NORMAL(0, 1, 0, -9, 9)" in text
    assert "RANDOM(0, 1)" in text


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.filterwarnings("ignore::sdflow.SdflowWarning")
def test_each_built_in_of_numbers_is_written_right_or_refused(suffix, tmp_path):
    def model_with(names):
        m = sd.Model(stop=2, dt=0.25)
        x = m.aux("x", "0.9 * SIN(3 * TIME + 0.4)")
        for name in names:
            others = [1.3, 2, 1, 3, 0.5, 4][: len(BUILTINS[name].parameter_names) - 1]
            m.aux(f"y {name}", sd.builtin(name, x, *others))
            if BUILTINS[name].kind == "pure" and others:
                m.aux(f"z {name}", sd.builtin(name, 2 * x, -0.7, *others[1:]))
        return m

    kinds = ("pure", "clock", "memory")
    names = {name for name, b in BUILTINS.items() if b.kind in kinds and b.parameters and not b.numpy}
    names -= {"age_count", "time_value"}  # their arguments are not free
    with pytest.raises(sd.ModelError, match="cannot express") as refusal:
        exported(model_with(sorted(names)), suffix)
    refused = {fault.variable[2:] for fault in refusal.value.faults}
    assert len(refused) < 9
    text, back = round_trip(model_with(sorted(names - refused)), suffix)
    if suffix == "xmile":
        assert_same_results(back, read_as_stellas(text, tmp_path))


@pytest.mark.parametrize("suffix", FORMATS)
def test_statistics_of_a_series_that_is_written_in_become_numbers(suffix, tmp_path):
    m = sd.Model(stop=1)
    town = m.dimension("town", ["a", "b"])
    series = pd.DataFrame({"a": [9, 1, 2, 6], "b": [0, 5, 5, 8]})
    cases = m.data("cases", series, held=True, dims=town)
    expected = {"min": [1, 5], "max": [6, 8], "mean": [3, 6], "median": [2, 5], "stdv": [7**0.5, 3**0.5]}
    for name in expected:
        m.aux(f"its {name}", sd.builtin(f"data_{name}", cases, 1, 3), dims=town)
    m.aux("early", sd.builtin("data_max", cases, 0, 1), dims=town)
    m.aux("count", sd.builtin("data_points", cases["a"]))
    run = round_trip(m, suffix)[1].run()
    for name, values in expected.items():
        np.testing.assert_allclose(run[f"its {name}"][0], values)
    assert (run["early"][0].values.tolist(), run["count"][0]) == ([9, 5], 4)
    m["early"].equation = sd.builtin("data_max", cases, 0, sd.TIME)
    with pytest.raises(sd.ModelError, match=r"'early'.*GET DATA MAX.*plain numbers"):
        m.save(tmp_path / f"m.{suffix}")
