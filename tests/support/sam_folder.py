"""A made-up folder with every kind of series that SAM has, and configurations for it."""

import numpy as np

from support.lowestoft_folder import series_text, write_table

AGES, CATCH_YEARS, ALL_YEARS = range(1, 7), range(2001, 2011), range(1999, 2013)
TYPICAL = 5000 * np.exp(-0.6 * np.arange(6))  # numbers at age
# Fleets 1 to 8. The catch has no ages in 2004, where the last series gives its weight.
SERIES = {
    "Spring": (range(2003, 2012), range(1, 5), (0.1, 0.4)),
    "Autumn": (range(1999, 2009), range(2, 7), (0.7, 0.9)),
    "Acoustic": (range(2005, 2011), range(2, 6), (0.5, 0.5)),
    "Eggs": (range(2002, 2012), [-1], (0.3, 0.3)),
    "CPUE": (range(2002, 2011), [-1], (0.2, 0.2)),
    "Sonar": (range(2004, 2011), [-1], (0.2, 0.6)),
    "Count": (range(2004, 2011), [-1], (0.8, 0.8)),
    "Tonnes": (range(2004, 2005), [-1], (0, 0)),
}
# A dict gives the rows of a table that have any key, by fleet, and short rows end in -1.
USUAL = {
    "minAge": "1",
    "maxAge": "6",
    "maxAgePlusGroup": "1",
    "keyLogFsta": {0: "0 1 2 3 4 4"},
    "corFlag": "2",
    "keyLogFpar": {1: "0 1 2 2", 2: "-1 3 4 5 6 6", 3: "-1 7 7 7 7"}
    | {fleet: str(4 + fleet) for fleet in range(4, 8)},
    "keyQpow": {},
    "keyVarF": {0: "0 0 0 0 0 0"},
    "keyVarLogN": "0 1 1 1 1 1",
    "keyVarObs": {0: "0 0 0 0 0 0", 1: "1 1 1 1", 2: "-1 2 2 2 2 2", 3: "-1 3 3 3 3"}
    | {fleet: str(fleet) for fleet in range(4, 8)},
    "obsCorStruct": '"ID" ' * 9,
    "keyCorObs": {},
    "stockRecruitmentModelCode": "0",
    "noScaledYears": "0",
    "keyScaledYears": "",
    "keyParScaledYA": "",
    "fbarRange": "2 4",
    "keyBiomassTreat": "-1 -1 -1 -1 0 2 5 6 3",
    "fixVarToWeight": "0",
    "predVarObsLink": {},
}


def configure(folder, **changes):
    """A table's changed rows replace its usual ones."""
    parts = ["# Configuration saved"]
    for key, value in (USUAL | changes).items():
        text = value
        if isinstance(value, dict):
            rows, width = USUAL.get(key, {}) | value, len(AGES) - (key == "keyCorObs")
            words = [[*rows.get(fleet, "").split(), *["-1"] * width] for fleet in range(9)]
            text = "\n".join(" ".join(row[:width]) for row in words)
        parts.append(f"${key}\n# What it means\n{text}\n")
    (folder / "model.cfg").write_text("\n".join(parts))


def weigh(folder, fleets):
    """Every cell of these fleets, numbered from 0, except in 2006 and outside the series."""
    rng, lines = np.random.default_rng(1), ["fleet,year,age,weight"]
    for fleet in fleets:
        years, ages, *_ = [(CATCH_YEARS, AGES), *SERIES.values()][fleet]
        cells = [(year, age) for year in years for age in ages if year != 2006]
        lines += [f"{fleet + 1},{year},{age},{rng.uniform(0.2, 3):.4f}" for year, age in cells]
    (folder / "weights.csv").write_text("\n".join(lines) + "\n")


def write(folder, *, first_caught=1):
    rng = np.random.default_rng(0)

    def noisy(values, years):
        return values * rng.lognormal(0, 0.1, (len(years), np.size(values)))

    folder.mkdir(exist_ok=True)
    catch = noisy(0.25 * TYPICAL, CATCH_YEARS)
    catch[3], catch[1, 2], catch[5, 0], catch[:, : first_caught - 1] = -1, -1, 0, 0
    write_table(folder / "cn.dat", CATCH_YEARS, AGES, catch)
    weight, flat = 0.3 * np.array(AGES), np.ones(len(AGES))
    maturity = np.array([0.02, 0.2, 0.4, 0.6, 0.7, 0.7])
    biology = {"sw": weight, "cw": 1.2 * weight, "mo": maturity, "nm": 0.2 * flat}
    for name, row in (biology | {"pf": 0.2 * flat, "pm": 0.3 * flat}).items():
        write_table(folder / f"{name}.dat", ALL_YEARS, AGES, noisy(row, ALL_YEARS))
    text = "Surveys\n108\n"
    for name, (years, ages, timing) in SERIES.items():
        rows = noisy(TYPICAL[np.array(ages) - 1] if ages[0] > 0 else 2000, years)
        if len(ages) > 1:
            rows[2, 1], rows[4, -1] = -1, 0
        text += series_text(name, years, ages, timing, 3, rows)
    (folder / "survey.dat").write_text(text)
    configure(folder)
    return folder
