"""The eggs of one mature female, from her length and weight. `EGGS` lists the forms."""

from collections.abc import Callable

from bayesfish.arrays import Floats, Tensor

type Eggs = Callable[[Floats, Tensor, Tensor, Tensor], Tensor]


def _at_least_0(eggs: Tensor) -> Tensor:
    return (eggs + abs(eggs)) / 2


EGGS: dict[str, Eggs] = {
    "weight": lambda length, weight, a, b: weight,
    "weight_quadratic": lambda length, weight, a, b: weight * (a + b * weight),
    "weight_power": lambda length, weight, a, b: a * weight**b,
    "weight_linear": lambda length, weight, a, b: _at_least_0(a + b * weight),
    "length_power": lambda length, weight, a, b: a * length**b,
    "length_linear": lambda length, weight, a, b: _at_least_0(a + b * length),
}
