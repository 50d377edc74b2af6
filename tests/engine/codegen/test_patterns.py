import numpy as np
import pytest

import sdflow as sd
from sdflow.engine.codegen import patterns
from sdflow.engine.native import jit, program

MODEL = """
r: a, b, c, d ~~| odd: a, c, d ~~| c2: p, q ~~| next: b, c, d -> last ~~| last: a, b, c -> next ~~|
k = 0.3 ~~| weights[r] = 1, 2, 3, 4 ~~| shape[r]((0,0),(5,2),(20,3)) ~~|
x[r,c2] = INTEG(gain[r,c2] - loss[r,c2], r + c2) ~~|
y[r,c2] = INTEG(loss[r,c2] - gain[r,c2], r * c2) ~~|
gain[odd,c2] = shape[odd](x[odd,c2]) * k ~~| gain[b,c2] = EXP(-y[b,c2] / SUM(y[r!,c2])) ~~|
loss[r,c2] = DELAY FIXED(x[r,c2] * k / 3, weights[r], 0) + chain[r] / 50 ~~|
chain[a] = half[d] ~~| chain[next] = doubled[last] + weights[next] ~~| doubled[r] = 2 * chain[r] ~~|
half[r] = VECTOR ELM MAP(x[a,p], r) / 2 ~~| rank[r] = VECTOR RANK(half[r], 1) ~~|
noise[r] = RANDOM UNIFORM(0, k, 1) ~~| stepped = STEP(k, 2) + DELAY FIXED(Time, 1, 0) ~~|
above = 1 / (k * 0) > 0 ~~| below = 1 / (k * -0) > 0 ~~|
INITIAL TIME = 0 ~~| FINAL TIME = 6 ~~| TIME STEP = 0.5 ~~|
"""


@pytest.mark.parametrize(("method", "break_even"), [("euler", 1e9), ("rk4", 30), ("rk45", 1e9)])
def test_shared_code_gives_the_bits_of_plain_code(tmp_path, monkeypatch, method, break_even):
    (path := tmp_path / "model.mdl").write_text(MODEL)
    plain = sd.load(path).run({"k": 0.2}, method=method, seed=1)
    monkeypatch.setattr(program, "_MOST_PLAIN_NODES", 0)
    monkeypatch.setattr(program, "_MOST_PLAIN_NODES_IN_LANES", 0)
    monkeypatch.setattr(patterns, "_BREAK_EVEN", break_even)
    model = sd.load(path)
    assert model.run({"k": 0.2}, method=method, seed=1).to_frame().equals(plain.to_frame())
    if method == "euler":
        np.testing.assert_array_equal(sd.sweep(model, {"k": [0.1, 0.2]})["x"][1], plain["x"])


def test_interleaved_statements_give_the_bits_of_a_single_run(tmp_path, monkeypatch):
    (path := tmp_path / "model.mdl").write_text(MODEL)
    monkeypatch.setattr(program, "_FEWEST_INTERLEAVED", 0)
    model = sd.load(path)
    study = sd.sweep(model, {"k": [0.1, 0.2]}, method="rk4")
    np.testing.assert_array_equal(study["x"][1], model.run({"k": 0.2}, method="rk4")["x"])


@pytest.mark.parametrize(("method", "stop"), [("euler", 40_000), ("rk4", 10_000)])
def test_a_large_model_is_optimised_once_a_run_is_long_enough(tmp_path, monkeypatch, method, stop):
    text = "x = INTEG(EXP(-x), 0) ~~| end = 1 ~~| INITIAL TIME = 0 ~~| FINAL TIME = end ~~| TIME STEP = 1 ~~|"
    (path := tmp_path / "model.mdl").write_text(text)
    optimised = []

    def compiled(ir, optimize):
        optimised.append(optimize and "@pattern." in ir)
        return jit.MachineCode(ir, optimize)

    monkeypatch.setattr(program, "MachineCode", compiled)
    monkeypatch.setattr(program, "_MOST_PLAIN_NODES", 0)
    monkeypatch.setattr(patterns, "_BREAK_EVEN", 3_000)
    model = sd.load(path)
    model.run(method=method, params={"end": 10})
    assert not any(optimised)
    long = model.run(method=method, params={"end": stop})
    assert any(optimised)
    assert long["x"].iloc[-1] == pytest.approx(np.log(1 + stop), rel=1e-4)
    optimised.clear()
    for end in (10, 2 * stop):
        model.run(method=method, params={"end": end})
    assert not optimised
