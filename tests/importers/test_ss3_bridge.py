"""At SS3's estimates, an import repeats SS3's results, or a plain calculation of its equations."""

import numpy as np
import pytest
from scipy import special, stats
from support import outside, ss3_bridge
from support import ss3_length_folder as made_up
from support.ss3_folder import fixed
from support.ss3_length_folder import lines

# The greatest relative difference in spawning output that is allowed, in any year.
CLOSE = 2e-5
MODELS = dict.fromkeys(
    ("simple", "big_skate", "sablefish", "platoons", "snapper_st_thomas", "vermilion_snapper"),
    CLOSE,
) | {"petrale": 2e-4, "seasons_areas": CLOSE}
MORE = {
    f"more/{name}": CLOSE
    for name in (
        "dirichlet_sizes",
        "discards",
        "lorenzen_trend",
        "no_cpue",
        "sablefish_2015",
        "three_areas",
        "two_sexes_known_weights",
        "vermilion_F_method_4",
    )
} | {"more/varying_growth": CLOSE}


@pytest.mark.validate
@pytest.mark.parametrize(("name", "tolerance"), (MODELS | MORE).items())
def test_spawning_output_recruits_and_likelihoods_are_ss3s(name, tolerance, tmp_path):
    years, likelihoods = ss3_bridge.differences(outside("ss3_models") / name, tmp_path)
    assert len(years) >= 12
    assert years["spawning_output"].abs().max() < tolerance
    assert years["recruits"].iloc[:-1].abs().max() < tolerance  # the last is a forecast
    assert bool(likelihoods) == (name in MODELS)
    for kind, (ours, theirs) in likelihoods.items():
        assert ours == pytest.approx(theirs, abs=0.01), kind


def at_age(ages, values):
    """The mean over lengths, for Richards growth with a shape of 0.6 and a cv of 0.1."""
    top = 15**0.6 + (50**0.6 - 15**0.6) / (1 - np.exp(-0.4 * 4))
    mean = (top + (15**0.6 - top) * np.exp(-0.4 * ages[:, None])) ** (1 / 0.6)
    below = stats.norm.cdf(np.arange(12, 61, 2), mean, 0.1 * mean)
    return np.diff(below, prepend=0, append=1) @ values


def test_rarer_options_follow_a_plain_calculation(tmp_path):
    """Pope's catch, Richards growth, maturity in age, Ricker's curve, a regime before the first
    year, M that follows the environment, a catch multiplier, and a mirror of some lengths."""
    growth = (15, 50, 0.4, 0.6, 0.1, 0.1, 1e-5, 3)
    data = {
        "fleets": "3\n1 -1 1 1 1 Trawl\n1 -1 1 2 0 Line\n3 1 1 1 0 Survey",
        "environment": "1\n2003 1 0.4\n2004 1 -0.5\n-9999 0 0",
    }
    control = {
        "blocks": "1 1 2000 2000",
        "growth": "2 0 4 -998 0 0 0 2 1 2 0 2",
        "M": fixed(0.3, "101 0 0 0 0 0 0"),
        "biology": lines(*growth, 2, -3, 2e-6, 3.2, *[0] * 7, 1e-5, 3, 1, 0.8, 0.4)
        + "-9 9 0.7 0 1 0 -1",
        "curve": "2 0 0",
        "recruitment": lines(9, 1.1, 0.6),
        "regime": fixed(0, "0 0 0 0 0 1 1") + fixed(0) + "-5 5 -0.3 0 1 0 -1",
        "deviations": "2 2001 2010 2\n1 0 -1 0 1 1990 1995 2008 2010 -3 0 -5 5 0",
        "F": "0.3 -2001\n1 0.9",
        "size_patterns": "1 0 0 0\n5 0 0 1\n1 0 0 0",
        "trawl": lines(30, 10, 12, 20),
    }
    source = made_up.write(tmp_path / "model", data, control)
    made_up.write_estimates(source, {2002: 0.5, 2005: -0.4})
    ours, _ = ss3_bridge.evaluated(ss3_bridge.at_estimates(source, tmp_path))

    ages, x, R0 = np.arange(5.0), np.arange(11.0, 62, 2), np.exp(9)
    eggs = 0.4 * at_age(ages, 2e-6 * x**3.2) * special.expit(3 * (ages - 2)) * (ages >= 1)
    curve = special.expit(np.log(19) * (x - 30) / 10)
    trawl, weight = at_age(ages + 0.5, curve), at_age(ages + 0.5, curve * 1e-5 * x**3)
    line = at_age(ages + 0.5, curve * (x > 32) * (x < 50))
    numbers = R0 * np.exp(-0.3 * ages) / np.where(ages == 4, 1 - np.exp(-0.3), 1)
    B0, numbers = numbers @ eggs, numbers * np.exp(-0.3)
    for year in range(2001, 2011):
        B = numbers @ eggs
        assert ours["spawning_output"][year] == pytest.approx(B, rel=1e-5), year
        deviation = {2002: 0.5, 2005: -0.4}.get(year, 0)
        numbers[0] = R0 * (B + 0.1) / B0 * np.exp(1.1 * (1 - (B + 0.1) / B0) + deviation)
        half = np.exp(-0.3 * np.exp(0.7 * {2003: 0.4, 2004: -0.5}.get(year, 0)) / 2)
        taken = trawl * (900 + 20 * (year - 2001)) / 0.8 / (half * numbers @ weight)
        taken += line * {2005: 50, 2006: 60}.get(year, 0) / (half * numbers @ line)
        left = numbers * half**2 * (1 - taken)
        numbers = np.array([0, *left[:3], left[3] + left[4]])


def test_growth_that_varies_follows_a_plain_calculation(tmp_path):
    """Young fish take Richards's first length of the year, the plus group mixes by numbers once
    growth has changed, a block that ends in the last year ends, and the spread cannot vary."""
    first, second = (f"0 0 0 0 0 {pattern} 2" for pattern in (1, 2))
    female = fixed(20, first) + lines(60, 0.3, 0.6) + fixed(0.1, first) + fixed(0.1)
    female += fixed(1e-5, second) + lines(3, -9, -3, 1, 0)
    blocks = "".join(f"0 99 {value} 0 1 0 -1\n" for value in (26, 0.3, 2e-5))
    control = {
        "blocks": "2 1 1 2004 2005 2008 2010",
        "growth": "2 1.5 999 -997 0 0 0 1 1 1 0 1",
        "M": fixed(0.3),
        "biology": female + lines(*[0] * 5, 0.1, 0.1, 1e-5, 3, 1, 0.5) + blocks,
        "recruitment": lines(9, 1, 0.6),
        "deviations": "2 2001 2010 2\n1 0 -1 0 1 1990 1995 2008 2010 -3 0 -5 5 0",
        "F": "0.3 -2001\n1 0.9",
        "size_patterns": "0 0 0 0\n0 0 0 0\n1 0 0 0",
        "trawl": "",
    }
    data = {"fleets": "3\n1 -1 1 2 0 Trawl\n1 -1 1 2 0 Line\n3 1 1 1 0 Survey"}
    source = made_up.write(tmp_path / "model", data, control)
    made_up.write_estimates(source, {2002: 1.0, 2004: -0.8})
    assessment = ss3_bridge.at_estimates(source, tmp_path)
    ours, _ = ss3_bridge.evaluated(assessment)
    assert assessment.design.future.forecast.biology.tolist() == [10]

    def grown(length, time):
        return (60**0.6 + (length**0.6 - 60**0.6) * np.exp(-0.3 * time)) ** (1 / 0.6)

    ages, x, R0 = np.arange(5.0), np.arange(11.0, 62, 2), np.exp(9)
    numbers = R0 * np.exp(-0.3 * ages) / np.where(ages == 4, 1 - np.exp(-0.3), 1)
    length, young = grown(20, ages - 1.5), {2004: 26, 2005: 26}
    for year in range(2001, 2012):
        length[1] = 10 + (young.get(year - 1, 20) - 10) / 1.5
        length[2] = grown(young.get(year, 20), 0.5)
        below = stats.norm.cdf(np.arange(12, 61, 2), length[1:, None], 0.1 * length[1:, None])
        weight = np.diff(below, prepend=0, append=1) @ x**3 * 1e-5 * (1 + (2008 <= year <= 2010))
        assert ours["spawning_output"][year] == pytest.approx(numbers[1:] @ weight / 2), year
        numbers[0] = R0 * np.exp({2002: 1.0, 2004: -0.8}.get(year, 0))
        later = grown(length, 1)
        length[3] = later[2]
        length[4] = np.average(later[3:], weights=numbers[3:]) if year >= 2004 else length[4]
        catch = 900 + 20 * (year - 2001) + {2005: 50, 2006: 60}.get(year, 0)
        left = numbers * (np.exp(-0.3) - np.exp(-0.15) * catch / numbers.sum())
        numbers = np.array([0, *left[:3], left[3] + left[4]])
