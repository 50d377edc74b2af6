import warnings

import numpy as np
import pytest

import sdflow as sd
from sdflow.engine import Batches, read_request


def draining(**settings):
    model = sd.Model(**{"stop": 10} | settings)
    tank = model.stock("tank", 4.2)
    model.flow("drain", model.parameter("speed", 1), source=tank)
    model.flow("tally", model.aux("depth", sd.sqrt(tank)), target=model.stock("total"))
    return model


@pytest.mark.parametrize(("method", "time"), [("euler", 5), ("rk4", 4.5), ("rk45", 4.2), ("lsoda", None)])
def test_the_first_variable_to_fail_is_named_with_its_time(method, time):
    with pytest.warns(sd.SdflowWarning, match=r"'depth'.*NaN.*at time"):
        run = draining().run(method=method, outputs=["total"])
    assert run.divergence.variable == "depth"
    assert time is None or run.divergence.time == pytest.approx(time, abs=0.01)
    assert np.isfinite(run["total"][:3]).all()


def test_the_exact_step_is_found_in_a_long_run_that_saves_little():
    with pytest.warns(sd.SdflowWarning):
        run = draining().run({"tank": 4 + 1 / 2048}, dt=1 / 1024, save_every=10)
    assert run.divergence.time == 4 + 1 / 1024


def test_a_passing_infinity_is_reported():
    model = sd.Model(stop=1000)
    model.aux("ratio", 1 / (sd.TIME - 333))
    with pytest.warns(sd.SdflowWarning, match=r"'ratio'.*infinite, at time 333"):
        model.run()


def test_an_element_is_named():
    model = sd.Model()
    kind = model.dimension("kind", ["a", "b"])
    model.aux("inverse", 1 / model.parameter("size", [1, 0], dims=kind), dims=kind)
    with pytest.warns(sd.SdflowWarning, match=r"inverse\[b\].*at time 0"):
        model.run()


@pytest.mark.filterwarnings("error")
def test_a_branch_that_is_not_taken_may_be_anything():
    model = sd.Model(stop=2)
    zero = model.parameter("zero", 0)
    model.aux("guarded", sd.where(zero > 0, sd.TIME + 1 / zero, 7))
    assert model.run()["guarded"].tolist() == [7, 7, 7]


def test_a_failure_is_found_after_a_nan_that_was_written():
    model = sd.Model(stop=20)
    model.aux("unknown", "IF TIME < 5 THEN NAN ELSE 1")
    model.aux("root", "unknown * SQRT(ABS(TIME - 12) - 0.5)")
    with pytest.warns(sd.SdflowWarning, match="'root'.*at time 12"):
        model.run()
    with warnings.catch_warnings(action="error"):
        assert model.run(stop=11).divergence is None


def optional_smooth(use):
    model = sd.Model(stop=3)
    model.parameter("lag", 0), model.parameter("needed", 0)
    model.stock("before", 1, rate=1)
    model.stock("total", rate=model.aux("seen", f"IF lag > 0 OR needed THEN {use} ELSE TIME"))
    model.stock("after", 1, rate="SMTH1(1, 2)")
    return model


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["euler", "rk4"])
def test_a_smooth_that_is_switched_off_may_have_no_time(method):
    model, total = optional_smooth("MAX(0, SMTH3(TIME, lag))"), {"euler": 3, "rk4": 4.5}[method]
    assert model.run(method=method)["total"][3] == total
    assert model.stepper(method=method).finish()["total"][3] == total
    with pytest.warns(sd.SdflowWarning, match="1 of 2 runs diverged.*'seen'"):
        study = sd.sweep(model, {"needed": [0, 1]}, ["total", "before", "after"], method=method)
    assert study.diverged.tolist() == [False, True]
    assert study["total"][0, -1] == total


def test_a_smooth_that_fails_inside_a_test_is_reported():
    model = optional_smooth("(IF SMTH1(TIME, lag) > 1 THEN 1 ELSE 2)")
    with pytest.warns(sd.SdflowWarning, match="1 of 1 runs diverged.*'seen'"):
        sd.sweep(model, {"needed": [1]}, "total")


def test_a_solver_that_meets_a_pole_names_the_stock():
    model = sd.Model(stop=2, method="rk45")
    model.flow("growth", "x^2", target=model.stock("x", 1))
    with pytest.raises(sd.ModelError, match=r"'x'.*at time (1|0\.99)"):
        model.run()


def test_one_failed_run_leaves_its_neighbours_alone():
    values, failed = Batches(read_request(draining().spec), ["speed"], [0], outputs="total").run(
        [[0], [1], [0]]
    )
    assert failed.tolist() == [False, True, False]
    assert values[0, -1, [0, 2]] == pytest.approx(10 * 4.2**0.5)


def test_reading_an_element_without_an_equation_is_explained():
    model = sd.Model()
    model.aux("total", model.parameter("size", {"a": 1}, dims=model.dimension("kind", ["a", "b"])).sum())
    with pytest.warns(sd.SdflowWarning, match=r"'total'.*reads size\[b\], which no equation defines"):
        model.run()
