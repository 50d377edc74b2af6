import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import sdflow as sd

pytestmark = pytest.mark.filterwarnings("error")
TIMES = np.sort(np.random.default_rng(0).uniform(0, 10, 40))
BOUNDS = {"k": (0.01, 2), "x": (1, 100)}


def noise(size, seed=1):
    return np.random.default_rng(seed).normal(0, size, len(TIMES))


@cache  # so that it compiles once
def decay(rate="k", names="k"):
    m = sd.Model("decay", stop=10, dt=0.1, method="rk4", time_unit="day")
    for name in names.split():
        m.parameter(name, 1, bounds=(0, 5) if name == "k" else (None, None))
    m.stock("x", 20, units="kg")
    m.flow("loss", f"({rate}) * x", source="x")
    return m


def decayed(size=0.3):
    return pd.DataFrame({"x": 20 * np.exp(-0.3 * TIMES) + noise(size)}, TIMES)


@cache
def formulas(**equations):
    m = sd.Model("formulas", stop=10, dt=0.5)
    m.parameter("a", 1), m.parameter("b", 1)
    for name, text in equations.items():
        m.aux(name, text)
    return m


def warned(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = sd.calibrate(*arguments, **{"runs": 1000} | options)
    assert {each.category for each in caught} == {sd.SdflowWarning}
    return fit, "\n".join(str(each.message) for each in caught)


def test_a_line_has_the_statistics_of_linear_regression():
    y = 3 + 0.5 * TIMES + noise(0.4)
    fit = sd.calibrate(formulas(y="a + b * TIME"), {"y": pd.Series(y, TIMES)}, dict.fromkeys("ab", (-10, 10)))
    exact = stats.linregress(TIMES, y)
    squares = np.sum((y - exact.intercept - exact.slope * TIMES) ** 2)
    assert type(fit.params) is dict
    assert fit.params == pytest.approx({"a": exact.intercept, "b": exact.slope})
    assert fit.standard_errors == pytest.approx({"a": exact.intercept_stderr, "b": exact.stderr})
    assert fit.to_frame().loc["b", "high"] == pytest.approx(
        exact.slope + stats.t.ppf(0.975, 38) * exact.stderr
    )
    assert fit.correlation.loc["a", "b"] == pytest.approx(-TIMES.mean() / np.sqrt(np.mean(TIMES**2)))
    row = fit.statistics.loc["y"]
    assert row[["points", "R2", "RMSE", "sigma"]].tolist() == pytest.approx(
        [40, exact.rvalue**2, np.sqrt(squares / 40), np.sqrt(squares / 38)]
    )
    assert row[["UM", "US"]].tolist() == pytest.approx([0, (1 - exact.rvalue) / (1 + exact.rvalue)], abs=1e-7)
    assert fit.aic == pytest.approx(40 * np.log(2 * np.pi * squares / 40) + 40 + 2 * 3)
    assert fit.residuals["residual"].tolist() == pytest.approx(
        y - exact.intercept - exact.slope * TIMES, abs=1e-6
    )
    assert fit.converged
    assert not fit.notes


@pytest.mark.parametrize(
    ("settings", "options"),
    [({}, {}), ({"save_every": 5}, {}), ({"dt": 2}, {"method": "rk45", "runs": 0}), ({}, {"sigma": 0.25})],
)
def test_values_and_errors_between_steps_agree_with_curve_fit(settings, options):
    data, sigma = decayed(), options.get("sigma")
    values, covariance = optimize.curve_fit(
        lambda t, k, x: x * np.exp(-k * t), TIMES, data["x"], (0.3, 20), sigma, absolute_sigma=bool(sigma)
    )
    fit = sd.calibrate(decay(), data, BOUNDS, **settings, **{"runs": 500} | options)
    assert list(fit.params.values()) == pytest.approx(values, rel=1e-6)
    assert list(fit.standard_errors.values()) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4)
    assert fit.run["x"][10] == pytest.approx(values[1] * np.exp(-10 * values[0]), rel=1e-5)


@pytest.mark.parametrize(("method", "dt"), [("rk4", 0.5), ("euler", 0.001)])
def test_observations_just_before_a_dose_are_not_blurred_by_it(method, dt):
    m, times = decay().copy(method=method, dt=dt), np.array([1, 4.25, 4.9995, 5.25, 8])
    m.event("dose", {"x": "x + 20"}, at=5)
    exact = 20 * np.exp(-0.3 * times) + (times > 5) * 20 * np.exp(-0.3 * (times - 5))
    fit = sd.calibrate(m, {"x": pd.Series(exact, times)}, ["k"], runs=0)
    assert fit.params["k"] == pytest.approx(0.3, rel=2e-4)


def test_relative_errors_are_a_regression_of_the_logarithm():
    logs = np.log(20) - 1.5 * TIMES + noise(0.2)
    data, exact = pd.Series(np.exp(logs), TIMES, name="x"), stats.linregress(TIMES, logs)
    fit = sd.calibrate(decay(), data, BOUNDS, dt=0.02, errors="relative", runs=500)
    assert fit.params == pytest.approx({"k": -exact.slope, "x": np.exp(exact.intercept)}, rel=1e-6)
    assert fit.standard_errors["k"] == pytest.approx(exact.stderr, rel=1e-5)


def test_each_series_is_weighted_by_its_own_noise():
    data = pd.DataFrame(
        {"big": 1e9 * (2 * TIMES + noise(3)), "small": 1e-6 * (2 * TIMES + noise(0.01, 2))}, TIMES
    )
    m = formulas(big="1e9 * a * TIME", small="1e-6 * a * TIME")
    fit = sd.calibrate(m, data, {"a": (0, 10)}, runs=200)
    assert fit.statistics["sigma"].tolist() == pytest.approx([3e9, 1e-8], rel=0.2)
    weights = (np.array([1e9, 1e-6]) / fit.statistics["sigma"].to_numpy()) ** 2
    slopes = (data / [1e9, 1e-6]).T @ TIMES / (TIMES @ TIMES)
    assert fit.params["a"] == pytest.approx(np.average(slopes, weights=weights), rel=1e-7)
    assert fit.standard_errors["a"] == pytest.approx((weights.sum() * TIMES @ TIMES) ** -0.5)


def test_a_single_point_does_not_take_all_the_weight():
    data = {"x": decayed()["x"], "loss": {5: 1.1 * 6 * np.exp(-1.5)}}
    fit = sd.calibrate(decay(), data, {"k": (0.01, 2), "x": (1, 100)}, sigma={"loss": 0.2}, runs=300)
    assert fit.params == pytest.approx({"k": 0.3, "x": 20}, rel=0.02)
    fit = sd.calibrate(decay(), data, {"k": (0.01, 2), "x": (1, 100)}, runs=300)
    assert fit.params == pytest.approx({"k": 0.3, "x": 20}, rel=0.02)


def test_predator_and_prey_over_many_cycles_and_decades():
    m = sd.Model("cycles", stop=40, dt=0.05, method="rk4")
    a, b, c, d = (m.parameter(name, 1) for name in "abcd")
    x, y = m.stock("x", 10), m.stock("y", 5)
    m.flow("prey", a * x - b * x * y, target=x)
    m.flow("predators", c * x * y - d * y, target=y)

    def solved(times, a, b, c, d):
        def rates(u, _):
            return a * u[0] - b * u[0] * u[1], c * u[0] * u[1] - d * u[1]

        return integrate.odeint(rates, (10, 5), [0, *4 * TIMES], rtol=1e-11, atol=1e-12)[1:].ravel()

    truth = [1.1, 0.4, 0.1, 0.4]
    seen = solved(None, *truth) + np.column_stack([noise(0.5), noise(0.2, 2)]).ravel()
    values, covariance = optimize.curve_fit(
        solved, None, seen, truth, np.tile([0.5, 0.2], 40), True, method="trf", diff_step=1e-6, jac="3-point"
    )
    data = pd.DataFrame(seen.reshape(-1, 2), 4 * TIMES, ["x", "y"])
    fit = sd.calibrate(m, data, dict.fromkeys("abcd", (1e-4, 100)), sigma={"x": 0.5, "y": 0.2})
    assert list(fit.params.values()) == pytest.approx(values, rel=1e-4)
    assert list(fit.params.values()) == pytest.approx(truth, rel=0.03)
    assert list(fit.standard_errors.values()) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-2)


@pytest.mark.parametrize("bounds", [(0, 1e6), (1e-9, 1e9), (-100, 100)])
def test_most_runs_may_diverge(bounds):
    m = decay("-0.05 * c * x", "c")  # x' = 0.05 c x², infinite at time 1 / c
    data = {"x": pd.Series(20 / (1 - 0.09 * TIMES), TIMES)}
    assert sd.calibrate(m, data, {"c": bounds}, runs=1000, dt=0.01).params["c"] == pytest.approx(
        0.09, rel=1e-6
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_rate_at_the_limit_of_stability_is_no_fit(seed):
    # With k = 27.65, a step of rk4 shrinks x exactly as with k = 0.3.
    fit = sd.calibrate(decay("j", "j"), decayed(), {"j": (1e-3, 1e3)}, params={"j": 27}, runs=1000, seed=seed)
    assert fit.params["j"] == pytest.approx(0.3, rel=0.01)


def test_a_fit_that_is_owed_to_the_step():
    assert "half the time step" in warned(decay("j", "j"), decayed(), {"j": (10, 50)})[1]


def test_a_small_signal_on_a_high_level():
    y = 2 * TIMES + noise(0.1)
    fit = sd.calibrate(formulas(y="1e9 + a * TIME"), {"y": pd.Series(1e9 + y, TIMES)}, {"a": (0, 10)}, runs=0)
    assert fit.params["a"] == pytest.approx(y @ TIMES / (TIMES @ TIMES), rel=1e-5)


def test_array_elements_and_their_initial_values():
    m = sd.Model("sites", stop=10, dt=0.1, method="rk4")
    site = m.dimension("site", ["n", "s"])
    k, x = m.parameter("k", 1, dims=[site]), m.stock("x", 5, dims=[site])
    m.flow("loss", k * x, source=x, dims=[site])
    data = pd.DataFrame({"x[n]": 5 * np.exp(-0.2 * TIMES), "X[s]": 700 * np.exp(-0.5 * TIMES)}, TIMES)
    fit = sd.calibrate(m, data, {k: (0, 2), "x[s]": (1, 1e4)}, runs=1000)
    assert fit.params == pytest.approx({"k[n]": 0.2, "k[s]": 0.5, "x[s]": 700}, rel=1e-5)
    assert len(fit.plot("x").figure.axes) == 2
    with pytest.raises(sd.SdflowError, match="'x' is an array"):
        sd.calibrate(m, {"x": {0: 1}}, {k: (0, 2)})


def test_tables_and_files_with_gaps_give_the_same_fit(tmp_path):
    data = decayed().rename_axis("Time")
    data.iloc[::3] = np.nan
    data.to_csv(tmp_path / "a.csv"), data.to_excel(tmp_path / "a.xlsx")
    (exact,), _ = optimize.curve_fit(
        lambda t, k: 20 * np.exp(-k * t), TIMES, data["x"], 0.3, nan_policy="omit"
    )
    column = data.reset_index()[::-1]
    forms = [column, column.rename(columns={"Time": "day"}).convert_dtypes(), [data.iloc[:9], data.iloc[9:]]]
    for form in (*forms, tmp_path / "a.csv", str(tmp_path / "a.xlsx")):
        fit = sd.calibrate(decay(), form, ["k"], runs=0)
        assert fit.params == pytest.approx({"k": exact}, rel=1e-6)
        assert len(fit.residuals) == 26


def test_replicates_at_one_time_give_their_mean():
    fit = sd.calibrate(formulas(y="a"), pd.Series([1, 2, 6], [4, 4, 4], name="y"), {"a": (-50, 50)}, runs=0)
    assert (fit.params["a"], fit.standard_errors["a"]) == pytest.approx((3, stats.sem([1, 2, 6])))


def test_what_is_left_out_of_the_data_is_named():
    fit, text = warned(decay(), decayed().assign(los=1), BOUNDS, stop=5)
    assert "'los'" in text
    assert f"{(TIMES > 5).sum()} of 40 observations are left out" in text
    assert len(fit.residuals) == (TIMES <= 5).sum()


@pytest.mark.parametrize(
    ("rate", "word"), [("k * j", "product"), ("k / j", "ratio"), ("k + j", "sum"), ("k * j^2", "combination")]
)
def test_a_pair_that_only_matters_together(rate, word):
    fit, text = warned(decay(rate, "k j"), decayed(), BOUNDS | {"j": (0.01, 2)})
    assert "cannot identify 'k' and 'j' separately" in text
    assert word in text
    assert "'x'" not in text
    _, covariance = optimize.curve_fit(lambda t, k, x: x * np.exp(-k * t), TIMES, decayed()["x"], (0.3, 20))
    assert fit.standard_errors == pytest.approx(
        {"k": np.inf, "j": np.inf, "x": covariance[1, 1] ** 0.5}, 1e-4
    )
    assert fit.to_frame().loc["j", ["low", "high"]].tolist() == [0.01, 2]


@pytest.mark.parametrize("rate", ["k", "k * j / j"])
@pytest.mark.parametrize("others", [{}, BOUNDS])
def test_a_parameter_without_effect_keeps_its_value(rate, others):
    fit, text = warned(decay(rate, "k j"), decayed(), others | {"j": (0.1, 7)}, params={"k": 0.3})
    assert text == "the data cannot identify 'j': it has no effect on the observed values"
    assert fit.params["j"] == 1


@pytest.mark.parametrize(("bounds", "side"), [((0.4, 2), "lower"), ((1e-6, 0.25), "upper")])
def test_a_parameter_at_a_bound(bounds, side):
    fit, text = warned(decay(), decayed(), BOUNDS | {"k": bounds})
    assert f"'k' is at its {side} bound" in text
    assert fit.params["k"] == bounds[side == "upper"]
    assert fit.to_frame()["status"].tolist() == [f"at {side} bound", "ok"]
    assert "run in streaks" in repr(fit)


def test_a_parameter_lost_in_the_noise():
    _, text = warned(decay("k + 1e-4 * j * SIN(TIME)", "k j"), decayed(), BOUNDS | {"j": (1, 50)})
    assert "hardly identify 'j'" in text
    assert "'k'" not in text


def test_two_values_that_fit_equally():
    fit, text = warned(decay("j^2", "j"), decayed(), {"j": (-1, 1)})
    assert "cannot identify 'j' uniquely" in text
    assert fit.params["j"] == pytest.approx(0.3**0.5, rel=0.01)


def test_a_time_that_is_rounded_to_a_step():
    times = np.arange(0, 10.1, 0.5)
    data = {"y": pd.Series(3.0 * (times >= 6), times)}
    fit, text = warned(formulas(y="STEP(a, b)"), data, {"a": (0, 10), "b": (0, 10)})
    assert fit.params["a"] == pytest.approx(3)
    assert abs(fit.params["b"] - 6) <= 0.25
    assert "'b'" in text


def test_too_few_observations():
    fit, text = warned(decay(), {"x": {2: 20 * np.exp(-0.6)}}, ["k"])
    assert fit.params["k"] == pytest.approx(0.3)
    assert np.isnan(fit.standard_errors["k"])
    assert "too few observations" in text


def test_a_random_model_keeps_the_noise_of_its_seed():
    m = formulas(y="a + b * NORMAL(0, 1)")
    data = 2 + 3 * m.run({"a": 0}, seed=5)["y"]
    fit = sd.calibrate(m, data, dict.fromkeys("ab", (0, 9)), seed=5, runs=200)
    assert fit.params == pytest.approx({"a": 2, "b": 3})
    assert fit.run["y"].tolist() == pytest.approx(data.tolist())


def test_the_same_bits_however_the_work_is_shared():
    first = sd.calibrate(decay(), decayed(), BOUNDS, runs=400, workers=1)
    with ThreadPoolExecutor(2) as executor:
        again = sd.calibrate(decay(), decayed(), BOUNDS, runs=400, executor=executor, memory=20_000)
    assert pickle.loads(pickle.dumps(again)).to_frame().equals(first.to_frame())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": {}}, "nothing to fit"),
        ({"bounds": {"kk": (0, 1)}}, "cannot fit 'kk'"),
        ({"bounds": {"k": (1, 1)}}, "low below high"),
        ({"bounds": {"k": (0, np.inf)}}, "finite"),
        ({"bounds": {"k": (0, 1), "K": (0, 1)}}, "the same thing"),
        ({"bounds": "x"}, "does not bound 'x'"),
        ({"bounds": {"x": (-2, -1)}}, "no run within the bounds.*'loss'"),
        ({"data": 5}, "must be a DataFrame"),
        ({"data": "missing.csv"}, "missing.csv"),
        ({"data": {"z": {1: 1}}}, "no series to fit.*'z'"),
        ({"data": {"x": [1, 2]}}, "must be a Series"),
        ({"data": {"x": {1: "many"}}}, "must be numbers"),
        ({"data": {"x": {1: np.inf}}}, "infinite"),
        ({"data": {"x": {1990: 1}}}, "no observation lies within"),
        ({"data": {"x": {pd.Timestamp("2020"): 1}}}, "dates"),
        ({"data": pd.DataFrame({"seen": pd.to_datetime(["2020"]), "x": [1]})}, "dates"),
        ({"data": {"x": {1: 0}}, "errors": "relative"}, "positive data"),
        ({"errors": "log"}, "'absolute' or 'relative'"),
        ({"sigma": 0}, "positive number"),
        ({"sigma": {"loss": 1}}, "the series are x"),
        ({"sigmas": 1}, "'sigma'"),
        ({"runs": -1}, "runs must be"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(sd.SdflowError, match=message):
        sd.calibrate(decay("k * SQRT(x)"), **{"data": decayed(), "bounds": BOUNDS, "runs": 50} | arguments)


def test_views_and_plots():
    import matplotlib.pyplot as plt

    m, data = decay().copy(), decayed()
    m.aux("<i>$y$", "2 * x")
    fit = sd.calibrate(m, data.assign(**{"<i>$y$": 2 * data["x"]}), BOUNDS, runs=0)
    assert "80 observations of 2 series" in repr(fit)
    assert "&lt;i&gt;$y$" in fit._repr_html_()
    top, bottom = fit.plot().figure.axes
    assert (top.get_ylabel(), bottom.get_ylabel(), bottom.get_xlabel()) == (
        "x (kg)",
        r"<i>\$y\$",
        "time (day)",
    )
    assert top.lines[0].get_ydata().tolist() == data["x"].tolist()
    assert top.lines[1].get_ydata() == pytest.approx(20 * np.exp(-0.3 * top.lines[1].get_xdata()), rel=0.05)
    ax = plt.subplots()[1]
    assert fit.plot(ax=ax) is ax
    assert len(ax.lines) == 4
    assert np.std(fit.plot_residuals("x").lines[1].get_ydata()) == pytest.approx(1, abs=0.05)
    with pytest.raises(sd.SdflowError, match="'loss' was not observed"):
        fit.plot("loss")
