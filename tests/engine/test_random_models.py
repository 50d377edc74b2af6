import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdflow.engine import Batches, read_request
from tests.engine.reference import FUNCTIONS, Plain

numbers = st.floats(-3, 3)


@st.composite
def expressions(draw, names, depth=3):
    if depth == 0 or draw(st.integers(0, 3)) == 0:
        return draw(st.sampled_from(names) if draw(st.integers(0, 4)) else numbers)
    function = draw(st.sampled_from(sorted(FUNCTIONS)))
    return (function, *(draw(expressions(names, depth - 1)) for _ in range(FUNCTIONS[function][0])))


@st.composite
def models(draw):
    plain = Plain(parameters={f"p{i}": draw(numbers) for i in range(draw(st.integers(1, 3)))})
    names = list(plain.parameters)
    plain.stocks = {f"s{i}": draw(expressions(names, 1)) for i in range(draw(st.integers(1, 3)))}
    names = [*plain.stocks, *names, "time"]
    for i in range(draw(st.integers(0, 4))):
        plain.auxiliaries[f"a{i}"] = draw(expressions(list(names)))
        names.insert(0, f"a{i}")
    for i in range(draw(st.integers(1, 4))):
        source, target = draw(st.permutations([*plain.stocks, None]))[:2]
        plain.flows[f"f{i}"] = (draw(expressions(names)), source, target)
    return plain


@settings(max_examples=120)
@given(models(), st.sampled_from(["euler", "rk2", "rk4"]))
def test_engine_agrees_with_the_reference(plain, method):
    frame, expected = plain.build().run(method=method).to_frame(), plain.simulate(method)
    for name in frame:
        assert frame[name].tolist() == pytest.approx([row[name] for row in expected], rel=1e-9, abs=1e-10)


@settings(max_examples=30)
@given(models(), st.sampled_from(["euler", "rk4"]), st.booleans())
def test_a_run_has_the_same_bits_in_any_lane(plain, method, only_stocks):
    model, values = plain.build(), np.linspace(-2, 2, 37)
    outputs = list(plain.stocks) if only_stocks else None  # then the rest stays in registers
    request = read_request(model.spec, None, {"method": method})
    together, _ = Batches(request, ["p0"], [0], outputs).run(values[:, None])
    for run in (0, 13, 36):
        alone = model.run({"p0": values[run]}, outputs=outputs, method=method).to_frame().to_numpy()
        np.testing.assert_array_equal(together[:, :, run].T, alone)


@settings(max_examples=40)
@given(models(), st.integers(0, 2**31))
def test_jacobian_agrees_with_differences_of_the_reference(plain, seed):
    ode = plain.build().to_ode()
    y = np.random.default_rng(seed).uniform(-2, 2, len(plain.stocks))
    nudges = 1e-6 * np.eye(len(y))
    expected = np.column_stack([(plain.rates(0.3, y + h) - plain.rates(0.3, y - h)) / 2e-6 for h in nudges])
    np.testing.assert_allclose(ode.rhs(0.3, y), plain.rates(0.3, y), rtol=1e-12, atol=1e-13)
    np.testing.assert_allclose(ode.jacobian(0.3, y), expected, rtol=1e-5, atol=1e-6)
