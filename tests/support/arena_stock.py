"""A made-up Ecopath model of algae, krill, sprat, cod and seals, with swings in fishing."""

import numpy as np
import pandas as pd
import tomli_w

import bayesfish

YEARS = np.arange(2001, 2021)
COD_FOODS = ["krill", "sprat", "cod", "other"]


def tables():
    groups = pd.DataFrame(
        [
            ("algae", None, 60, None, 0.5, 0),
            ("krill", None, 4, 16, 0.8, 0),
            ("sprat", 1000, 1.2, 6, None, 200),
            ("cod", 200, 0.6, 3, None, 40),
            ("seal", 4, 0.1, 15, None, 0),
            ("detritus", None, None, None, None, None),
        ],
        columns=["group", "biomass", "PB", "QB", "EE", "catch"],
    )
    diet = pd.DataFrame(
        [
            ("algae", 0.8, 0, 0, 0),
            ("krill", 0, 0.9, 0.2, 0),
            ("sprat", 0, 0, 0.5, 0.6),
            ("cod", 0, 0, 0.02, 0.3),
            ("detritus", 0.2, 0, 0, 0),
        ],
        columns=["prey", "krill", "sprat", "cod", "seal"],
    )
    series = pd.DataFrame({"year": YEARS}).assign(
        sprat_F=np.interp(YEARS, [2001, 2006, 2008, 2012, 2014], [0.2, 0.2, 0.6, 0.6, 0.2]),
        cod_catch=np.interp(YEARS, [2001, 2004, 2010, 2020], [40, 25, 10, 30]).round(),
        sprat=1000.0,
        cod=2.0,
        ration=np.where(YEARS % 4 == 0, 3.0, np.nan),
        seal_meals=np.where(YEARS % 5 == 0, 18.0, np.nan),
    )
    stomachs = pd.DataFrame({"year": YEARS[::2]} | dict.fromkeys(COD_FOODS, 0.25))
    return {"groups.csv": groups, "diet.csv": diet, "series.csv": series, "cod.csv": stomachs}


def series(column):
    return {"file": "series.csv", "column": column}


def document():
    def index(name, **more):
        return {"name": name, "species": name, "values": series(name), "log_sd": 0.1, **more}

    def eaten(name, **more):
        return {"name": name, "values": series(name), "log_sd": 0.15, **more}

    return {
        "title": "Made-up shelf",
        "model": "foodweb",
        "biomass_unit": "kt",
        "population": {
            "first_year": 2001,
            "groups": {"file": "groups.csv"},
            "diet": {"file": "diet.csv"},
        },
        "fleet": [
            {"name": "trawl", "species": "cod", "catch": series("cod_catch")},
            {"name": "seine", "species": "sprat", "F": series("sprat_F")},
        ],
        "index": [index("sprat", timing=0.5), index("cod", relative=True)],
        "diet": [
            {"name": "cod", "predator": "cod", "shares": {"file": "cod.csv"}, "sample_size": 200}
        ],
        "consumption": [
            eaten("ration", predator="cod", per_biomass=True),
            eaten("seal_meals", predator="seal", prey="cod"),
        ],
        "priors": {"q_cod": {"dist": "lognormal", "median": 0.01, "log_sd": 1.0}},
        "forecast": {"years": 5},
    }


def template(changes=None, **frames):
    """With placeholder observations. `frames` replace tables, as in groups=..."""
    given = tables() | {f"{name}.csv": frame for name, frame in frames.items()}
    if changes and changes.get("diet") == []:
        del given["cod.csv"]
    return bayesfish.load(document(), tables=given, set=changes)


def prior_draws(assessment, count=200):
    """Those that balance, with all that follows from them."""
    from bayesfish.inference import groups, predictive

    model = bayesfish.build_model(assessment)
    free = predictive.draw(model, model.free_RVs, {}, count, np.random.default_rng(0))
    kept = groups.admissible(assessment, model, free, count)
    free = {name: values[kept] for name, values in free.items()}
    return groups.expanded(assessment, model, free, int(kept.sum()))


def write(assessment, folder):
    """The assessment as a user would hold it, with its own observations."""
    frames = tables()
    for data in assessment.design.datasets:
        if data.bins:
            rows = pd.DataFrame(data.values / data.values.sum(axis=1)[:, None], columns=data.bins)
            frames[f"{data.name[5:]}.csv"] = rows.assign(year=data.years)[["year", *data.bins]]
        else:
            column = data.name.partition("_")[2]
            frames["series.csv"].loc[data.years - YEARS[0], column] = data.values
    for name, frame in frames.items():
        frame.to_csv(folder / name, index=False)
    (folder / "assessment.toml").write_text(tomli_w.dumps(assessment.document))
    return folder / "assessment.toml"
