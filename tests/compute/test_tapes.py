"""Tapes against PyTensor's own values and gradients."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special

from bayesfish import InputError
from bayesfish.compute.instructions import interpreter
from bayesfish.compute.lowering import Function, Lowering, evaluate
from bayesfish.compute.native.jit import source_digest
from bayesfish.compute.tapes.callback import Callback

MASK = np.array([[1.0, 0, 2, 0], [0, 0, 1, -1], [1, 1, 0, 0.5]])
NATIVE = {
    "arithmetic": lambda x: (x + 1) * x[::-1] / (x**2 + 2) - 3 / x + x**1.7 + 2**x + x ** x[0],
    "logs": lambda x: pt.log(x) + pt.log1p(x) * pt.expm1(-x) + pt.sqrt(x) + pt.log(pt.exp(x)),
    "sigmoids": lambda x: pt.sigmoid(x) * pt.softplus(-x) + pt.log(pt.sigmoid(x)) + pt.tanh(x),
    "special": lambda x: pt.gammaln(x * 9) + pt.erf(x) * pt.erfc(x) + pt.sin(x) * pt.cos(x),
    "tails": lambda x: pt.erfcx(30 * x) + pt.erfcx(-x) + pt.log1mexp(-x),
    "kinks": lambda x: (
        abs(x - 1) + pt.maximum(x, 1) * pt.minimum(x, x[0] + 1e-3) + x.clip(0.6, 1.4)
    ),
    "switches": lambda x: (
        pt.switch((x > 1) & ~(x >= 1.5) | pt.eq(MASK, 2), x**2, -x) * pt.sign(x - 1)
    ),
    "masks": lambda x: pt.switch(MASK > 0, x, 0) * MASK + x * MASK + pt.neq(x, x[0, 0]),
    "reductions": lambda x: x.sum(0) * x.prod(1)[:, None] + x.max() - x.min(0) + x.mean() + x.std(),
    "logic": lambda x: x * pt.all(x > 0.9, axis=0) + x**2 * pt.any(x > 1.5, axis=1)[:, None],
    "truths": lambda x: (
        x * ((x > 0.8) + (x > 1.2)) + x * (x > 1).T.reshape((3, 4))[::-1][[1, 0, 2]]
    ),
    "counts": lambda x: x * (x > 1).sum(0) / (1 + (x > 0.7).sum()) - (x < 1).mean() * (x > 1).all(),
    "running": lambda x: pt.cumsum(x, axis=1) * pt.cumprod(x, axis=0) + pt.cumsum(x)[-1],
    "products": lambda x: (x @ MASK.T @ x + x[0] @ x[1]) * (x[:, None] @ pt.stack([x.T] * 3)).sum(),
    "indexing": lambda x: x[[2, 0, 2]] * x[:, ::-1] + x[MASK > 1].sum() + x[[0, 1], [3, 3]].prod(),
    "updates": lambda x: (
        x[[0, 0, 1], [1, 1, 2]].inc(x[2, :3]) * x[1:, 2].set(x[0, 0]) + x[0].inc(1)
    ),
    "joining": lambda x: pt.concatenate([x[1:], MASK[:1]]) * pt.stack([x[0, 0], 2, x[1, 1], 1]),
    "shapes": lambda x: (
        x.T.reshape((3, 4)) * pt.broadcast_to(x[0], x.shape) + pt.ones_like(x) * x.size
    ),
    "composed": lambda x: pt.special.softmax(x, axis=1) + pt.logsumexp(x) + pt.logaddexp(x, x[0]),
}
CALLED_BACK = {
    "scalar": lambda x: pt.arctan(x) * x,
    "integers": lambda x: x * (3 * x).astype(int) + x[x[:, 0].argmax()] + x % 0.5 + x // 0.4,
    "matrix": lambda x: pt.linalg.det(x @ x.T + np.eye(3)) * x,
}


@pytest.mark.parametrize("name", [*NATIVE, *CALLED_BACK])
def test_values_and_gradients_are_pytensors(name):
    rng, x = np.random.default_rng(1), pt.tensor(shape=(3, 4))
    output = (NATIVE | CALLED_BACK)[name](x)
    total = (output * rng.normal(size=(3, 4))).sum()
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        reference = pytensor.function([x], [output, total, pt.grad(total, x)])
        tape = Function.of(Lowering({x: (3, 4)}), [total]).tape
        assert any(isinstance(each, Callback) for each in tape.owners) == (name in CALLED_BACK)
        points = rng.uniform(0.3, 1.8, (4, 3, 4))
        for point, found in zip(points, evaluate([output], {x: points})[0], strict=True):
            values, value, gradient = reference(point)
            np.testing.assert_allclose(found, values, rtol=1e-11)
            assert tape.value_and_gradient(point.ravel())[0] == pytest.approx(value, rel=1e-10)
            slopes = tape.value_and_gradient(point.ravel())[1]
            np.testing.assert_allclose(slopes, gradient.ravel(), rtol=1e-8, atol=1e-10)


def test_the_untaken_side_of_a_switch_leaks_no_nan():
    x = pt.dscalar()
    tape = Function.of(Lowering({x: ()}), [pt.switch(x > 0, pt.sqrt(x) * x, 3 * x)]).tape
    value, gradient = tape.value_and_gradient(np.array([-2.0]))
    assert (value, gradient[0]) == (-6, 3)


def test_a_size_that_depends_on_the_parameters_is_refused():
    x = pt.dvector()
    with pytest.raises(InputError, match="depends on the parameters"):
        evaluate([x[x > 0].sum()], {x: np.array([[2.0, -1, -1]])})


def test_masked_elements_are_not_computed():
    x = pt.dvector()
    tape = Function.of(Lowering({x: (1000,)}), [(pt.exp(x) * (np.arange(1000) < 2)).sum()]).tape
    assert len(tape.code) == 3


def test_digamma_is_exact():
    points = np.geomspace(1e-8, 1e8, 300)
    found = [interpreter.digamma(x) for x in points]
    np.testing.assert_allclose(found, special.digamma(points), rtol=1e-12, atol=1e-13)


def test_an_edit_to_a_callee_in_another_file_changes_the_cache_key(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    callee = "from numba import njit\n@njit\ndef inner(x):\n    return x + {}\n"
    (tmp_path / "made_up_callee.py").write_text(callee.format(1))
    (tmp_path / "made_up_caller.py").write_text(
        "from made_up_callee import inner\ndef outer(x):\n    return inner(x)\n"
    )
    outer = __import__("made_up_caller").outer
    before = source_digest(outer)
    (tmp_path / "made_up_callee.py").write_text(callee.format(2))
    assert source_digest(outer) != before
