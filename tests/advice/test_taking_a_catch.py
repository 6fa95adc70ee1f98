import numpy as np
import pytest

from bayesfish.families.equilibrium import F_taking


@pytest.mark.parametrize(
    ("curve", "inverse"),
    [
        (lambda F: -np.expm1(-F), lambda catch: -np.log1p(-catch)),
        (lambda F: F**4 / 81, lambda catch: 3 * catch**0.25),
    ],
    ids=["saturating", "convex"],
)
def test_each_draw_gets_the_f_of_its_catch_or_else_the_cap(curve, inverse):
    size = np.geomspace(1, 1e6, 8)
    draws, shares = np.array([7, 1, 2, 3, 5, 6]), np.array([0, 1e-7, 0.1, 0.5, 0.94, 1.2])
    F = F_taking(lambda F, at: size[at] * curve(F), size[draws] * shares, draws, 3.0)
    np.testing.assert_allclose(F, [*inverse(shares[:-1]), 3], rtol=1e-7)
