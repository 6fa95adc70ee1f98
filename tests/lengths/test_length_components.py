"""Exact cases of the curves that the length form is built from."""

import numpy as np
import pytest
from scipy.integrate import quad

from bayesfish.components import mortality
from bayesfish.components import selectivity_shapes as shapes
from bayesfish.components.growth import GROWTH, asymptote
from bayesfish.components.selectivity_shapes import Axis

GROWING = {"young": 10.0, "Linf": 80.0, "K": 0.3, "shape": 1.0}
AGES = np.arange(30.0)


def test_von_bertalanffy_closes_half_of_the_gap_in_log_2_over_K():
    found = GROWTH["von_bertalanffy"].at(np, np.log([1, 2, 4]) / 0.3, GROWING)
    np.testing.assert_allclose(found, [10, 45, 62.5])
    assert asymptote(np, (1, 1 + np.log(2) / 0.3), 10, 45, 0.3) == pytest.approx(80)


def test_richards_is_von_bertalanffy_at_1_logistic_at_minus_1_and_gompertz_near_0():
    left = np.exp(-0.3 * AGES)
    curves = {1: 80 - 70 * left, -1: 80 / (1 + 7 * left), 1e-7: 80 * (1 / 8) ** left}
    for shape, expected in curves.items():
        found = GROWTH["richards"].at(np, AGES, GROWING | {"shape": shape})
        np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_sharp_cessation_is_a_line_up_to_Linf():
    found = GROWTH["cessation"].at(np, AGES, GROWING | {"K": 20.0, "shape": 300.0})
    np.testing.assert_allclose(found, np.minimum(10 + 20 * AGES, 80))


def test_slow_cessation_still_ends_at_Linf():
    found = GROWTH["cessation"].at(np, np.array([0, 1e3]), GROWING | {"K": 20.0, "shape": 0.2})
    np.testing.assert_allclose(found, [10, 80])


def test_lorenzen_is_a_years_integral_of_one_over_length():
    exact = quad(lambda t: 1 / (80 - 55 * np.exp(-0.3 * t)), 0, 1)[0]
    assert mortality.lorenzen(np, 25.0, 80.0, 0.3) == pytest.approx(exact * 80 * 0.3)


def curve(form, points, keys=None, **p):
    axis = Axis(np.array(points, dtype=float), 2.0, "cm", **(keys or {}))
    return np.ravel(shapes.SHAPES[form].function(np, axis, p))


def test_a_logistics_width_runs_from_a_half_to_95_percent():
    np.testing.assert_allclose(curve("logistic", [24, 30, 36], at50=30, width=6), [0.05, 0.5, 0.95])


def test_a_double_normal_passes_through_its_landmarks():
    p = {"peak": 40.0, "plateau": 1 / 3, "rise": 100.0, "fall": 225.0, "first": 0.1, "last": 0.4}
    points = [10, 30, 40, 50, 61, 76, 100]  # the plateau ends a third of the way from 42 to 99
    tails = np.exp([-9, -1, 0, 0, 0, -1, -(39**2) / 225])
    np.testing.assert_allclose(curve("double_normal", points, **p), tails, atol=1e-7)
    levels = curve("double_normal", points, {"first_level": True, "last_level": True}, **p)
    np.testing.assert_allclose(levels[[0, 3, -1]], [0.1, 1, 0.4], atol=1e-7)
    started = curve("double_normal", points, {"first_level": True, "start": 30.0}, **p)
    np.testing.assert_allclose(started[:2], [0.1 / 9, 0.1], atol=1e-7)


def test_a_double_logistic_is_a_half_at_each_of_its_steps():
    found = curve("double_logistic", [10, 50, 90], at50=10, slope=1, fall_at50=90, fall_slope=2)
    np.testing.assert_allclose(found, [0.5, 1, 0.5])


def test_a_bent_ratio_runs_through_its_three_values():
    p = {"bend": 2.0, "first_ratio": 0.4, "bend_ratio": -0.2, "last_ratio": 0.6}
    found = shapes.bent_ratio(np, Axis(np.arange(7.0), 1.0, "years"), p)
    np.testing.assert_allclose(np.log(found), [0.4, 0.1, -0.2, 0, 0.2, 0.4, 0.6], atol=1e-10)
    found = shapes.bent_ratio(np, Axis(np.arange(3.0), 1.0, "years"), p | {"bend": 0.0})
    np.testing.assert_allclose(np.log(found), [-0.2, 0.2, 0.6], atol=1e-10)


def test_a_step_of_no_scale_is_a_minimum_size():
    assert shapes.step(np, np.array([29.0, 31.0]), 30.0, 0.0).tolist() == [0, 1]
