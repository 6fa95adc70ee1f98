"""Numbers and F by year and age, for the families that have ages."""

from bayesfish.inputs.design import Quantity


def quantities(numbers_unit: str) -> tuple[Quantity, ...]:
    return (
        Quantity("numbers", "Numbers at age", numbers_unit),
        Quantity("F", "F at age", "per year", flow=True),
    )
