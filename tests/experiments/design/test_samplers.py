import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sdflow as sd
from tests.study_models import line, patches, walk

LINE, WALK = line(), walk()
UNIT = {"a": sd.Uniform(0, 1), "b": sd.Uniform(0, 1)}


def test_a_latin_hypercube_has_a_run_in_each_stratum():
    samples = sd.sensitivity(LINE, {"a": sd.Normal(1, 2), "b": stats.expon()}, 50, seed=1).samples
    for shares in (stats.norm(1, 2).cdf(samples["a"]), stats.expon.cdf(samples["b"])):
        assert sorted((shares * 50).astype(int)) == list(range(50))
    assert abs(samples.corr("spearman").loc["a", "b"]) < 0.4


def test_a_sobol_sequence_has_a_run_in_each_square():
    samples = sd.sensitivity(LINE, UNIT, 64, "sobol", seed=1).samples
    assert len((samples * 8).astype(int).drop_duplicates()) == 64


def test_more_random_runs_extend_fewer():
    few, many = (sd.sensitivity(LINE, UNIT, runs, "random", seed=1).samples for runs in (10, 2000))
    assert few.equals(many.head(10))
    assert stats.kstest(many["b"], "uniform").pvalue > 0.01


def test_a_seed_is_drawn_and_recorded():
    first, second = (sd.sensitivity(LINE, UNIT, 5) for _ in range(2))
    assert not first.samples.equals(second.samples)
    assert first.samples.equals(sd.sensitivity(LINE, UNIT, 5, seed=first.seed).samples)


def test_grids_of_distributions():
    grid = sd.sensitivity(LINE, {"a": (0, 1), "b": sd.Normal(0, 1)}, 10, "grid").samples
    assert grid["a"].tolist() == [0, 0, 0, 0.5, 0.5, 0.5, 1, 1, 1]
    np.testing.assert_allclose(grid["b"], np.tile(stats.norm.ppf([1 / 6, 1 / 2, 5 / 6]), 3))
    apart = sd.sensitivity(LINE, UNIT, 4, "one-at-a-time", params={"b": 7}).samples
    assert apart.to_numpy().tolist() == [[0, 7], [1, 7], [1, 0], [1, 1]]


def test_a_sweep_is_a_grid_over_constants_and_initial_stocks():
    ens = sd.sweep(LINE, {"a": [0, 2], LINE["x"]: range(3)})
    assert ens.samples.to_numpy().tolist() == [[0, 0], [0, 1], [0, 2], [2, 0], [2, 1], [2, 2]]
    assert ens["x"].dims == ("run", "time")
    assert ens["x"].sel(time=4).values.tolist() == [4, 5, 6, 12, 13, 14]


def test_rows_come_from_a_frame_dicts_or_a_file(tmp_path):
    (tmp_path / "rows.csv").write_text("a;b\n1,5;2\n3;0\n")
    for rows in (
        pd.DataFrame({"a": [1.5, 3], "b": [2, 0]}, index=[7, 3]),
        [{"a": 1.5, "b": 2}, {"b": 0, "a": 3}],
        tmp_path / "rows.csv",
    ):
        assert sd.sweep(LINE, rows).outcome("x").tolist() == [32, 22]


def test_one_at_a_time_lets_an_initial_value_follow_its_cause():
    m = sd.Model("follow", start=0, stop=1, dt=1)
    m.stock("level", 2 * m.parameter("size", 5))
    ens = sd.sweep(m, {"size": [1, 2], "level": [7]}, one_at_a_time=True)
    assert ens.outcome("level").tolist() == [2, 4, 7]


def test_elements_vary_alone_and_a_whole_array_together():
    m = patches()
    size = sd.sweep(m, {"rate[año]": [5, 6]}, outputs="size")["size"]
    assert size.dims == ("run", "time", "patch")
    assert size.sel(time=2).values.tolist() == [[2, 10, 6], [2, 12, 6]]
    assert sd.sweep(m, {"rate": [4]})["size[south]"].values.tolist() == [[0, 4, 8]]


def test_each_run_has_its_own_noise_and_can_be_repeated_alone():
    ens = sd.sensitivity(WALK, {"drift": (0, 1), "order": sd.Choice([1, 2, 5])}, 70, seed=3)
    assert ens.seeds.is_unique
    for number in (0, 33, 69):
        alone = WALK.run(params=ens.samples.loc[number], seed=ens.seeds[number])
        assert (alone["late"].to_numpy() == ens["late"].values[number]).all()
        assert alone.to_frame().equals(ens.run(number).to_frame())


def test_noise_alone_spreads_as_a_random_walk_does():
    finals = sd.sensitivity(WALK, runs=4000, seed=1).outcome("x")
    assert stats.kstest(finals, stats.norm(0, 0.5 * 20**0.5).cdf).pvalue > 0.01


def test_common_noise():
    swept = sd.sweep(WALK, {"drift": [0, 1]}).outcome("x")
    assert swept[0] == WALK.run()["x"].iloc[-1]
    assert swept[1] - swept[0] == pytest.approx(10)
    assert sd.sensitivity(WALK, runs=3, noise="common").outcome("x").nunique() == 1
    assert sd.sweep(WALK, {"drift": [0, 0]}, noise="independent").outcome("x").nunique() == 2


def test_the_noise_seed_can_be_varied():
    finals = sd.sweep(WALK, {"noise seed": [4, 9]}).outcome("x")
    assert finals.tolist() == [WALK.run(seed=seed)["x"].iloc[-1] for seed in (4, 9)]
    own = sd.sensitivity(walk(own_seed=True), {"noise seed": sd.Choice([1, 2])}, 10)
    assert own.outcome("x").nunique() == 2


def test_values_outside_the_bounds_warn():
    m = sd.Model("bounded", start=0, stop=1, dt=1)
    m.parameter("share", 0.5, bounds=(0, 1))
    with pytest.warns(sd.SdflowWarning, match="'share': the value 2 is outside its bounds"):
        sd.sweep(m, {"share": [0, 2]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sd.sensitivity(LINE, {"gian": (0, 1)}), "cannot vary 'gian'.*did you mean 'gain'"),
        (lambda: sd.sensitivity(LINE, {"a": [0, 1]}), "needs a distribution"),
        (lambda: sd.sensitivity(LINE, {}), "nothing to vary"),
        (lambda: sd.sensitivity("line", UNIT), "expected a model"),
        (lambda: sd.sensitivity(LINE, UNIT, runs=0), "runs must be a whole number"),
        (lambda: sd.sensitivity(LINE, UNIT, runs=10**12), "pass the limit"),
        (lambda: sd.sensitivity(LINE, UNIT, sampler="latin"), "no sampler 'latin'"),
        (lambda: sd.sensitivity(LINE, UNIT, seed=-1), "seed must be"),
        (lambda: sd.sensitivity(LINE, UNIT, worker=2), "unknown option 'worker'; did you mean 'workers'"),
        (lambda: sd.sensitivity(LINE, UNIT, memory="lots"), "memory must be"),
        (lambda: sd.sensitivity(LINE, UNIT, executor="dask"), "executor must be"),
        (lambda: sd.sensitivity(LINE, UNIT, outputs=[]), "nothing to save"),
        (lambda: sd.sweep(LINE, UNIT), "sd.sensitivity takes distributions"),
        (lambda: sd.sweep(LINE, {"a": [1, np.nan]}), "none missing"),
        (lambda: sd.sweep(LINE, {"a": []}), "one or more values"),
        (lambda: sd.sweep(LINE, [{"a": 1}, {"b": 1}]), "do not both give"),
        (lambda: sd.sweep(LINE, {"a": [1], "A": [2]}), "vary the same thing"),
        (lambda: sd.sweep(LINE, {"noise seed": [1]}), "no random functions"),
        (lambda: sd.sweep(LINE, {"a": [1], "hump": [2]}, one_at_a_time=True), "changes over time"),
        (lambda: sd.sweep(patches(), {"rate": [1], "rate[south]": [2]}), "vary the same thing"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(sd.SdflowError, match=message):
        call()


def test_an_unknown_heading_is_told_with_its_file(tmp_path):
    (tmp_path / "runs.csv").write_text("gian\n1\n2\n")
    with pytest.raises(sd.ModelError, match=r"runs\.csv.*cannot vary 'gian'"):
        sd.sweep(LINE, tmp_path / "runs.csv")
