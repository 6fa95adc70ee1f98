"""Array instructions against PyTensor's values, finite differences and scalar instructions."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

from bayesfish.compute.count_terms import DirichletTerms, MultinomialTerms
from bayesfish.compute.instructions import interpreter
from bayesfish.compute.lowering import Function, Lowering
from bayesfish.compute.tapes.steps import Passes
from bayesfish.compute.tapes.tape import Recorder
from bayesfish.inference.density import Density

SHAPE = (3, 13, 21)
RNG = np.random.default_rng(0)
DATA = RNG.uniform(0.5, 2, SHAPE)
COUNTS = RNG.poisson(2, SHAPE) * 1.5 * (np.arange(13) != 4)[:, None]
MIXED = RNG.choice([0.0, 1.0, 2.0, 0.7], SHAPE)
REPEATS = RNG.integers(0, 13, 40)
PLAIN = pytensor.compile.Mode("py", None)


def tape_of(x, output, arrays=True):
    lowering = Lowering({x: x.type.shape})
    lowering.arrays = arrays
    return Function.of(lowering, [output]).tape


def loops_of(tape):
    return {each.forward.__name__ for each in tape.owners if isinstance(each, Passes)}


def check(graph, seed=0):
    """Hold a graph of one tensor to all three references, and return its tape."""
    rng, x = np.random.default_rng(seed), pt.tensor(shape=SHAPE)
    point, output = rng.uniform(0.3, 1.8, SHAPE), graph(x)
    expected = output.eval({x: point}, mode=PLAIN)
    found = tape_of(x, output).evaluate(point[None])[0]
    np.testing.assert_allclose(found, expected.ravel(), rtol=1e-10, atol=1e-12)
    total = (output * rng.normal(size=expected.shape)).sum()
    tape = tape_of(x, total)
    gradient = tape.value_and_gradient(point.ravel())[1]
    by_scalars = tape_of(x, total, arrays=False).value_and_gradient(point.ravel())[1]
    np.testing.assert_allclose(gradient, by_scalars, rtol=1e-9, atol=1e-11 * abs(gradient).max())
    moves = 1e-7 * rng.normal(size=(3, point.size))
    rises = tape.evaluate(point.ravel() + moves) - tape.evaluate(point.ravel() - moves)
    limit = 1e-12 * (np.linalg.norm(gradient) + np.abs(expected).sum())
    np.testing.assert_allclose(rises[:, 0] / 2, moves @ gradient, rtol=1e-5, atol=limit)
    assert not tape.holds_the_gil
    return tape


def covariance(x):
    return x @ x.mT + np.eye(x.type.shape[-2])


def triangular(x, **options):
    return pt.linalg.solve_triangular(x[0, :, :13] / 5 + np.eye(13), x[1:], **options)


CASES = {
    "arithmetic": [
        lambda x: (x + x[0]) * x[:, :1] / (x[..., :1] + DATA) - 3 / x + x * x - x[0, 0, 0] / x,
        lambda x: x[..., 1:] * x[..., :-1] - x[:, REPEATS, 1:].sum(1)[:, None] * DATA[0, 0, 1:],
        lambda x: (x * MIXED + MIXED) ** MIXED[::-1] / (1 + MIXED) - pt.exp(x * MIXED - MIXED),
        lambda x: (
            pt.switch(MIXED > 0.9, x, 2) * pt.switch(x > 1, x * DATA, x[::-1]).max(1)[:, None]
        ),
        lambda x: x[0, :, :3] @ (x[1, :3] * np.ones((3, 21)))[:, :9],
    ],
    "each_exp": [lambda x: pt.exp(x.T) * pt.expm1(1 - x.T)],
    "each_log": [lambda x: pt.log(x) * pt.log1p(x[:, ::-1] - 1)],
    "each_sqrt": [lambda x: pt.sqrt(x) * x],
    "each_sigmoid": [lambda x: pt.sigmoid(9 * x - 9) * pt.softplus(9 - 9 * x)],
    "each_erfc": [lambda x: pt.erfc(4 * x - 4) * pt.erf(2 * x - 2)],
    "each_log_gamma": [lambda x: pt.gammaln(9 * x) * pt.gammaln(x - 0.2)],
    "row_sums": [
        lambda x: x.sum(-1)[:, ::2] * x.sum() + x.sum((0, 2))[::2] + (x * MIXED).sum(-1)[:, :7],
        lambda x: x[0, 0, :13][REPEATS[:, None] % 3 + 0 * REPEATS[:21]].inc(x[1, REPEATS]) ** 2,
        lambda x: x[1] @ x[0, 0] + DATA[1] @ x[0, 1] + (x[2, :, 0] @ x[1])[:13],
    ],
    "multinomial_terms": [lambda x: MultinomialTerms.of(COUNTS, x * (COUNTS > 0))[1:]],
    "dirichlet_terms": [lambda x: DirichletTerms.of(COUNTS, 9 * x[0])],
    "product": [
        lambda x: x @ x.mT,
        lambda x: (x[0].T @ x[1:] @ DATA[0].T) * (MIXED[0].T @ x[0, :, :13]),
        lambda x: (x.transpose(1, 0, 2)[:, :, None, :13] @ x)[:, :, 0],
        lambda x: x[0] @ x[1:, :, :, None],
    ],
    "cholesky": [
        lambda x: (
            pt.linalg.cholesky(covariance(x)) + pt.linalg.cholesky(covariance(x), lower=False)
        ),
        lambda x: pt.linalg.solve(covariance(x[0]), x[1, :, :4], assume_a="pos"),
    ],
    "substitute": [
        lambda x: triangular(x, lower=True) * triangular(x, unit_diagonal=True),
        lambda x: pt.linalg.cho_solve((x[0, :, :13] / 5 + np.eye(13), False), x.mT[0], b_ndim=1),
    ],
    "inverse": [lambda x: pt.linalg.inv(x[:, :, :13] + 4 * np.eye(13)[::-1])],
}


@pytest.mark.parametrize(("loop", "i"), [(k, i) for k in CASES for i in range(len(CASES[k]))])
def test_each_array_instruction(loop, i):
    assert loop in loops_of(check(CASES[loop][i]))


def random_graph(x, rng):
    """Each step keeps the shape, and values of about one."""

    def view(a):
        axis = rng.integers(3)
        size, before = SHAPE[axis], (slice(None),) * axis
        index = [
            slice(None),
            slice(None, None, -1),
            rng.integers(0, size, size),
            [rng.integers(size)],
        ]
        return a[(*before, index[rng.integers(4)])]

    steps = [
        lambda a, b: a * view(b),
        lambda a, b: a - view(b) * view(MIXED),
        lambda a, b: a / (1 + view(b) ** 2),
        lambda a, b: pt.exp(-a * a) + view(DATA),
        lambda a, b: a * pt.log(1.5 + pt.erf(view(b))),
        lambda a, b: a + b.mean(rng.integers(3), keepdims=True),
        lambda a, b: pt.sigmoid(a @ b.mT / 21) @ b[rng.integers(3)] / 13,
        lambda a, b: pt.switch(view(MIXED) > 0.8, a, view(b)),
        lambda a, b: a[:, rng.integers(0, 13, 5)].inc(view(b)[:, :1] / 3),
        lambda a, b: pt.concatenate([a[..., 1:], b[..., :1]], axis=-1) + a,
    ]
    made = [x]
    for _ in range(7):
        made.append(steps[rng.integers(len(steps))](made[-1], made[rng.integers(len(made))]))
    return made[-1][:, :: rng.integers(1, 3), rng.integers(9) :]


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(i, marks=pytest.mark.validate) for i in range(12, 150))]
)
def test_random_graphs(seed):
    check(lambda x: random_graph(x, np.random.default_rng(seed)), seed)


@pytest.mark.parametrize(
    "graph",
    [
        lambda x, y: pt.log(x) * y / pt.sqrt(x),
        lambda x, y: pt.log(x) @ y.T @ y,
        lambda x, y: (y.T @ y @ pt.log(x).T).T,
        lambda x, y: pt.gammaln(x).sum(1, keepdims=True) * y,
        lambda x, y: MultinomialTerms.of(DATA[0], x)[:, None] * y,
        lambda x, y: pt.linalg.solve_triangular(covariance(y.T), pt.log(x), b_ndim=1),
    ],
)
def test_the_untaken_side_of_a_switch_leaks_no_nan(graph):
    x, point = pt.tensor(shape=SHAPE), DATA.copy()
    tape = tape_of(x, pt.switch(x[0] > 0, graph(x[0], x[1]), 0).sum())
    point[0, 5] = -1
    value, gradient = tape.value_and_gradient(point.ravel())
    harmless = tape_of(x, pt.switch(x[0] > 0, graph(abs(x[0]), x[1]), 0).sum())
    expected = np.hstack(harmless.value_and_gradient(point.ravel()))
    np.testing.assert_allclose(np.r_[value, gradient], expected, equal_nan=False)


def test_a_mask_hides_nan_in_a_product_as_it_does_element_by_element():
    x, mask, point = pt.tensor(shape=SHAPE), DATA[0].T.copy(), DATA.copy()
    mask[3], point[..., 3] = 0, -1
    for total in (((pt.log(x) @ mask) ** 2).sum(), ((mask.T @ pt.log(x).mT) ** 2).sum()):
        tapes = [tape_of(x, total, arrays) for arrays in (True, False)]
        assert "product" in loops_of(tapes[0]) - loops_of(tapes[1])
        found, expected = (np.hstack(each.value_and_gradient(point.ravel())) for each in tapes)
        np.testing.assert_allclose(found, expected, rtol=1e-9, equal_nan=False)


def test_a_large_array_is_recorded_whole_unless_scalars_are_asked_for():
    x = pt.tensor(shape=SHAPE)
    for arrays in (True, False):
        lowering = Lowering({x: SHAPE})
        lowering.arrays = arrays
        lowering.slots([pt.linalg.cholesky(covariance(pt.exp(x * DATA))).sum()])
        scalars = [isinstance(step, tuple) for step in lowering.recorder._steps]
        assert sum(scalars) < 200 if arrays else all(scalars)


def test_repeated_and_unused_rows_are_not_computed():
    x = pt.tensor(shape=(40, 50))
    sizes = [
        tape_of(x, output.sum()).workspace.size - x.type.shape[0] * 50
        for output in (pt.exp(x), pt.exp(x[np.arange(40) % 2]).sum(0), pt.exp(x).sum(1)[:2])
    ]
    assert max(sizes[1:]) < sizes[0] / 2


def test_the_order_of_recording_does_not_shorten_the_runs():
    recorder = Recorder(100)
    results = []
    for slot in range(100):
        for _ in range(slot % 3):  # so the exponentials are at several depths
            slot = recorder.apply(interpreter.MUL, slot, slot)
        results.append(recorder.apply(interpreter.SQRT, recorder.apply(interpreter.EXP, slot)))
    tape, point = recorder.tape(results), np.linspace(-1, 1, 100)
    assert len(tape.runs) == 5  # two of squares, a gather, exp and the root
    np.testing.assert_allclose(
        tape.evaluate([point])[0], np.exp(point**2 ** (np.arange(100) % 3) / 2)
    )


@pytest.mark.parametrize("size", [2, 12])
@pytest.mark.parametrize("form", ["cov", "chol", "tau"])
def test_a_multivariate_normal_needs_no_python(form, size):
    data, lags = DATA[0, :, :size], abs(np.subtract.outer(np.arange(size), np.arange(size)))
    with pm.Model() as model:
        mean, rho = pm.Flat("mean", shape=size), pm.Flat("rho")
        cov = pt.switch(lags > 0, rho ** np.maximum(lags, 1), 1)
        given = {"cov": cov, "chol": pt.linalg.cholesky(cov), "tau": pt.linalg.inv(cov)}[form]
        pm.MvNormal("y", mean, **{form: given}, observed=data)

    def exact(point):
        return stats.multivariate_normal(point[:-1], point[-1] ** lags).logpdf(data).sum()

    density, point = Density(model), np.r_[DATA[1, 0, :size], 0.6]
    value, gradient = density(point)
    assert not density.tape.holds_the_gil
    assert value == pytest.approx(exact(point), rel=1e-12)
    slopes = [(exact(point + h) - exact(point - h)) / 2e-6 for h in 1e-6 * np.eye(size + 1)]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-6, atol=1e-6)
    assert density(np.r_[point[:-1], 1.5])[0] == -np.inf
