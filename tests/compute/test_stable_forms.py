"""Log densities far out in their tails, against exact values."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

from bayesfish.compute.lowering import Function, Lowering

ROOT_TWO = np.sqrt(2.0)
log_expit, log_cdf = special.log_expit, special.log_ndtr
FORMS = {
    "Bernoulli 0": (lambda x: pm.logp(pm.Bernoulli.dist(logit_p=x), 0), lambda x: log_expit(-x)),
    "Bernoulli 1": (lambda x: pm.logp(pm.Bernoulli.dist(logit_p=x), 1), log_expit),
    "Binomial": (
        lambda x: pm.logp(pm.Binomial.dist(5, logit_p=x), 2),
        lambda x: np.log(10) + 2 * log_expit(x) + 3 * log_expit(-x),
    ),
    "SkewNormal": (
        lambda x: pm.logp(pm.SkewNormal.dist(alpha=3.0), x),
        lambda x: np.log(2) + stats.norm.logpdf(x) + log_cdf(3 * x),
    ),
    "indexed": (lambda x: pt.log(1 - pt.sigmoid(x[::-1])[::-1]), lambda x: log_expit(-x)),
    "logistic": (lambda x: pt.log(1 / (1 + pt.exp(-x))), log_expit),
    "odds": (lambda x: pt.log1p(-pt.exp(x) / (1 + pt.exp(x))), lambda x: log_expit(-x)),
    "log1p exp": (lambda x: pt.log1p(pt.exp(x)), lambda x: -log_expit(-x)),
    "log 1 + exp": (lambda x: pt.log(1 + pt.exp(x)), lambda x: -log_expit(-x)),
    "scaled exp": (lambda x: pt.log(3 * pt.exp(x)), lambda x: x + np.log(3)),
    "1 - exp": (lambda x: pt.log(1 - pt.exp(-1e-20 * x * x)), lambda x: np.log(1e-20 * x * x)),
    "erfc": (lambda x: pt.log(pt.erfc(x)), lambda x: np.log(2) + log_cdf(-ROOT_TWO * x)),
    "1 - erf": (lambda x: pt.log(1 - pt.erf(x)), lambda x: np.log(2) + log_cdf(-ROOT_TWO * x)),
    "probit": (lambda x: pt.log(0.5 + 0.5 * pt.erf(x / ROOT_TWO)), log_cdf),
    "upper probit": (lambda x: pt.log1p(-0.5 * pt.erfc(-x / ROOT_TWO)), lambda x: log_cdf(-x)),
    "Bernoulli probit": (
        lambda x: pm.logp(pm.Bernoulli.dist(pm.math.invprobit(x)), 0),
        lambda x: log_cdf(-x),
    ),
    "logaddexp": (lambda x: pt.logaddexp(x, 2 * x), lambda x: np.logaddexp(x, 2 * x)),
    "logsumexp": (
        lambda x: pt.logsumexp(pt.stack([x, 2 * x]), axis=0),
        lambda x: np.logaddexp(x, 2 * x),
    ),
}


@pytest.mark.parametrize("copies", [1, 20], ids=["scalars", "arrays"])
@pytest.mark.parametrize("name", FORMS)
def test_far_tails_are_exact(name, copies):
    graph, exact = FORMS[name]
    point = np.tile([-800, -38, -30, -2, 0.3, 24, 30, 38, 800.0], copies)
    x = pt.tensor(shape=point.shape)
    lowering, output = Lowering({x: point.shape}), graph(x)
    found = Function.of(lowering, [output])(point[None])[0][0]
    np.testing.assert_allclose(found, exact(point), rtol=1e-12, atol=1e-14)
    gradient = Function.of(lowering, [output.sum()]).tape.value_and_gradient(point)[1]
    slopes = (exact(point + 1e-5) - exact(point - 1e-5)) / 2e-5
    np.testing.assert_allclose(gradient, slopes, rtol=1e-6, atol=1e-9)
