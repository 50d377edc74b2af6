import numpy as np
import pytest
from scipy.interpolate import interp1d

import sdflow as sd
from sdflow.engine import Batches, read_request

INPUTS = [-1, 0, 0.5, 1, 2, 3, 5]


def looked_up(points, inputs, mode="linear"):
    model = sd.Model(stop=0)
    model.aux("y", model.lookup("table", points, mode=mode)(model.parameter("x", 0)))
    together = Batches(read_request(model.spec), ["x"], [0], outputs="y").run(np.array(inputs)[:, None])[0][
        0, 0
    ]
    np.testing.assert_array_equal(together, [model.run({"x": x})["y"][0] for x in inputs])
    return together


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        ("linear", [10, 10, 15, 20, 10, 0, 0]),
        ("extrapolate", [0, 10, 15, 20, 10, 0, -20]),
        ("backward", [10, 10, 10, 20, 20, 0, 0]),
        ("forward", [10, 10, 20, 20, 0, 0, 0]),
        ("raw", [np.nan, 10, np.nan, 20, np.nan, 0, np.nan]),
    ],
)
def test_modes(mode, expected):
    np.testing.assert_array_equal(looked_up([(0, 10), (1, 20), (3, 0)], INPUTS, mode), expected)


@pytest.mark.filterwarnings("ignore:.*infinite")
@pytest.mark.parametrize("count", [1, 2, 7, 8, 9, 15, 16, 17, 200])
def test_tables_of_any_length_agree_with_numpy(count):
    random = np.random.default_rng(count)
    x, y = np.sort(random.uniform(0, 1, count)), random.normal(size=count)
    inputs = [*random.uniform(-0.1, 1.1, 30), *x[:20], -np.inf, np.inf]
    np.testing.assert_allclose(
        looked_up(np.column_stack([x, y]), inputs), np.interp(inputs, x, y), atol=1e-14
    )


def test_a_repeated_x_makes_a_jump():
    assert looked_up([(0, 0), (1, 1), (1, 5), (2, 6)], [0.5, 1, 1.5]).tolist() == [0.5, 1, 5.5]


@pytest.mark.parametrize("count", [1, 6, 40])
def test_an_input_that_wanders_finds_its_row_from_the_last_one(count):
    x, y = np.linspace(0, 1, count) ** 2, np.random.default_rng(count).normal(size=count)
    model, paces = sd.Model(stop=60), np.linspace(0.3, 0.4, 40)
    table = model.lookup("table", np.column_stack([x, y]))
    model.aux("y", table(0.5 + 0.7 * sd.sin(model.parameter("pace", 0.3) * sd.TIME)))
    together = sd.sweep(model, {"pace": paces})["y"].values
    expected = np.interp(0.5 + 0.7 * np.sin(np.outer(paces, np.arange(61))), x, y)
    np.testing.assert_allclose(together, expected, atol=1e-11)
    np.testing.assert_array_equal(together[0], model.run()["y"])


@pytest.mark.filterwarnings("ignore:.*diverged")
@pytest.mark.parametrize("mode", ["linear", "extrapolate", "backward", "forward"])
@pytest.mark.parametrize("count", [2, 6, 40])
def test_runs_that_drift_leap_and_land_on_points_each_read_their_own_row(mode, count):
    random = np.random.default_rng(count)
    x, y = np.arange(count) / (count - 1), random.normal(size=count)
    paths = np.cumsum(random.normal(0, 0.02, (70, 50)), axis=1) + random.uniform(0, 1, (70, 1))
    leaps = random.uniform(size=paths.shape) < 0.05
    leaps[:, 20:30] = True
    paths[leaps] = random.choice([*x, -3, 4, -1e300, 1e300, 0.31, 0.77], leaps.sum())
    model = sd.Model(stop=49)
    given = model.lookup("paths", np.column_stack([np.arange(paths.size), paths.ravel()]), mode="backward")
    table = model.lookup("table", np.column_stack([x, y]), mode=mode)
    model.aux("y", table(given(50 * model.parameter("path", 0) + sd.TIME)))
    kind = {"backward": "previous", "forward": "next"}.get(mode, "linear")
    ends = "extrapolate" if mode == "extrapolate" else (y[0], y[-1])
    expected = interp1d(x, y, kind, bounds_error=False, fill_value=ends)(paths)
    np.testing.assert_allclose(sd.sweep(model, {"path": range(70)})["y"], expected, rtol=1e-12, atol=1e-12)
