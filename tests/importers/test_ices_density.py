"""An imported model has SAM's joint density of states and observations."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support import outside, plain_sam, sam_folder

import bayesfish
from bayesfish.importers import ices
from bayesfish.inference.density import Density
from bayesfish.inference.groups import expanded
from bayesfish.inference.model import build_model
from bayesfish.text import slug


class Translation:
    """SAM's parameters and states as the imported model's, by the manual's equations."""

    def __init__(self, stock, design, p, N, F):
        self.stock, self.design, self.p, self.N, self.F = stock, design, p, N, F
        self.values = {"log_numbers": np.log(N), "R_initial": N[0, 0]}
        self._processes()
        self._recruitment()
        at_age = [f for f, seen in enumerate(stock.seen) if min(seen)[1] >= 0]
        for fleet, each in zip(at_age, design.at_age, strict=True):
            self._at_age(fleet, each)
        ageless = [f for f in range(len(stock.seen)) if f not in at_age]
        for fleet, index in zip(ageless, design.indices, strict=False):
            name, typical = slug(index.settings.name), design.scale.of(index.settings)
            self.values[f"q_{name}"] = self._q(fleet, -1, typical)
            self.values[f"power_{name}"] = self._of("power", "keyQpow", fleet, -1)
            self.values[f"extra_sd_{name}"] = self._of("sd_obs", "keyVarObs", fleet, -1)
        for ours, theirs in (("catch_scale_fishery_key", "scale"), ("sd_scale", "extra_sd")):
            self.values |= {f"{ours}_{key}": x for key, x in p.get(theirs, {}).items()}

    def _of(self, parameter, table, fleet, age):
        key = self.stock.key(table, fleet, age)
        return self.p[parameter][key] if key >= 0 else 1.0

    def _fill(self, grouping, value_at):
        found = [value_at(age) for age in grouping.first_ages]
        named = zip(grouping.labelled, found, strict=False)
        self.values |= dict(named) if grouping.labelled else {grouping.name: np.array(found)}

    def _processes(self):
        walk = self.design.fleets[0].walk
        self.values[walk.name] = np.log(self.F[:, walk.places])
        self.values[walk.correlation_name] = self.p["rho_F"][0]
        self._fill(walk.sd, lambda age: self._of("sd_F", "keyVarF", 0, age))
        self._fill(
            self.design.survival_error.sd, lambda age: self._of("sd_N", "keyVarLogN", 0, age)
        )

    def _recruitment(self):
        """SAM's curve gives the median, mean or mode, and ours gives the mean."""
        stock, p, values = self.stock, self.p, self.values
        sd, code = self._of("sd_N", "keyVarLogN", 0, 0), stock.one("stockRecruitmentModelCode")
        if "recruitment" in self.design.settings.time_varying:
            values["recruitment_autocorrelation"] = p["phi"][0]
            sd /= np.sqrt(1 - p["phi"][0] ** 2)
        values["sigma_R"] = sd
        to_mean = np.exp([0.5, 0, 1.5][stock.one("logNMeanAssumption")] * sd**2)
        unfished = stock.SSB([self.per_recruit(0)], [0], 0)
        if code in (3, 62):
            breaks = (stock.cfg.get("constRecBreaks") or [[]])[0]
            last = p["median_recruitment"][len(breaks)]
            values["R0"] = to_mean * last
            for i, year in enumerate(breaks):
                values[f"R0_to_{year}_effect"] = np.log(p["median_recruitment"][i] / last)
        elif code == 61:
            values["R0"] = to_mean * p["curve"][0]
            values["breakpoint_share"] = p["curve"][1] / (values["R0"] * unfished)
        elif code:
            ratio = to_mean * p["curve"][0] * unfished
            values["R0"] = (np.log(ratio) if code == 1 else ratio - 1) / (p["curve"][1] * unfished)
            values["steepness"] = ratio**0.8 / 5 if code == 1 else ratio / (4 + ratio)

    def per_recruit(self, F):
        Z = F + self.stock.biology("nm", 0)
        alive = np.exp(Z - np.cumsum(Z))
        return np.append(alive[:-1], alive[-1] / (1 - np.exp(-Z[-1])))

    def first_year(self):
        """The log density of its states, where SAM's is flat."""
        values, F = self.values, self.F[0]
        level = values["R_initial"]
        numbers = norm.logpdf(np.log(self.N[0]), np.log(level * self.per_recruit(F)), 2.5)
        logs = values["log_F_fishery"][0]
        fishing = norm.logpdf(logs[0], np.log(0.2), 3) + norm.logpdf(np.diff(logs), 0, 1.5).sum()
        return numbers.sum() + fishing

    def _q(self, fleet, age, typical):
        power = self._of("power", "keyQpow", fleet, age)
        return self._of("q", "keyLogFpar", fleet, age) * typical ** (power - 1)

    def _at_age(self, fleet, at_age):
        stock, errors, of = self.stock, at_age.errors, self._of
        typical = dict(zip(stock.ages, self.design.scale.at_age(len(stock.ages)), strict=True))
        typical[at_age.ages[0]] = typical[stock.ages[0]]  # the first group reaches down to that

        def sd(age):
            s, key = of("sd_obs", "keyVarObs", fleet, age), stock.key("keyVarObs", fleet, age)
            if stock.key("predVarObsLink", fleet, age) < 0:
                return s
            seen = stock.seen[fleet].items()
            level = np.log([x for (_, a), x in seen if stock.key("keyVarObs", fleet, a) == key])
            return np.sqrt(s * np.exp((link(age) - 2) * level.mean()))

        def link(age):
            return of("link_power", "predVarObsLink", fleet, age)

        self._fill(at_age.q, lambda age: self._q(fleet, age, typical[age]))
        self._fill(at_age.power, lambda age: of("power", "keyQpow", fleet, age))
        self._fill(errors.sd, sd)
        self._fill(errors.variance_power, link)
        self._fill(errors.neighbours, lambda age: 0.5 ** of("distance", "keyCorObs", fleet, age))
        if errors.pairs:
            factor = np.linalg.cholesky(self.p["correlation"][np.ix_(at_age.ages, at_age.ages)])
            left = np.sqrt(np.cumsum(factor[:, ::-1] ** 2, axis=1)[:, ::-1])
            lower = np.tril_indices(len(factor), -1)
            self.values[errors.partial_name] = factor[lower] / left[lower]


def imported(folder, out):
    out.mkdir(exist_ok=True)
    ices.convert(folder).write(out)
    return bayesfish.load(out / "assessment.toml")


def assert_same_density(assessment, stock, p, N, F):
    """Give the model, its values, and how many parameters `p` has once SAM's density is known."""
    want = stock.log_density(p, N, F)
    count = sum(len(x) * (len(x) - 1) // 2 if np.ndim(x) == 2 else len(x) for x in p.values())
    translation, model = Translation(stock, assessment.design, p, N, F), build_model(assessment)
    values = {rv.name: translation.values[rv.name] for rv in model.free_RVs}
    for rv in model.free_RVs:
        model.set_initval(rv, None)
    density = Density(model, values)
    terms = {name: each.sum() for name, each in density.log_terms(density.start[None]).items()}
    found = terms["log_numbers"] + terms["log_F_fishery"] - translation.first_year()
    found += sum(terms[x.name] + np.log(x.values).sum() for x in assessment.design.datasets)
    assert found == pytest.approx(want, rel=1e-10)
    assert not model.potentials
    return model, values, count


@pytest.mark.parametrize(
    "name",
    [
        "saithe_north_sea",
        *(
            pytest.param(name, marks=pytest.mark.validate)
            for name in ("plaice_north_sea", "herring_norwegian", "haddock_arctic")
        ),
    ],
)
def test_a_real_stock_at_sams_estimates(tmp_path, name):
    folder, p = outside("sam_stocks") / name, defaultdict(dict)
    assessment, stock = imported(folder, tmp_path), plain_sam.Stock(folder)
    for row in pd.read_csv(folder / "expected_parameters.csv").dropna().itertuples():
        p[row.parameter][int(row.key)] = row.estimate
    states = pd.read_csv(folder / "expected_at_age.csv").pivot(index="year", columns="age")
    # Where no survey follows the last catch, the model has one more year, with no data.
    states = states.reindex(assessment.design.coords["stock_year"], method="ffill")
    model, values, count = assert_same_density(
        assessment, stock, p, *(states[x].to_numpy() for x in "NF")
    )
    assert estimated(values) == count

    free = {name: np.array([value]) for name, value in values.items()}
    results = expanded(assessment, model, free, 1).isel(sample=0)
    # A catch weight of 0 is missing here, and counts as 0 in SAM.
    unweighed = {year for (year, _), weight in stock.tables["cw"].items() if not weight}
    ours = {"SSB": "spawning_biomass", "Fbar": "F"}
    for quantity, rows in pd.read_csv(folder / "expected.csv").groupby("quantity"):
        found = results[ours.get(quantity, quantity)].to_series()
        ratio = (found / rows.set_index("year")["estimate"]).dropna()
        assert len(ratio) >= len(assessment.design.years)
        if quantity in ("catch", "landings"):
            ratio = ratio.drop(unweighed)
        # Haddock's two files of results differ from each other by 0.05%.
        # SAM's landings need not add up with its discards to its catch, as they do here.
        np.testing.assert_allclose(ratio, 1, rtol=0.02 if quantity == "landings" else 1e-3)


def estimated(values):
    besides = ("log_numbers", "log_F_fishery", "R_initial")
    return sum(np.size(value) for name, value in values.items() if name not in besides)


# Each with the fleets that have weights.
CONFIGURATIONS = {
    "usual": ([], {}),
    "sharing": (
        [0, 2, 5],
        {
            "keyLogFsta": {0: "0 1 2 3 1 4"},
            "keyVarF": {0: "0 1 1 0 2 2"},
            "keyVarLogN": "0 1 0 0 2 1",
            "keyLogFpar": {1: "0 1 0 2", 2: "-1 3 1 4 5 5", 3: "-1 -1 7 7 6"},
            "keyVarObs": {0: "0 1 1 8 8 0", 1: "1 2 2 2"},
            "obsCorStruct": "AR AR US ID ID ID ID ID ID",
            "keyCorObs": {0: "0 0 1 1 2", 1: "3 1 3"},
            "maxAgePlusGroup": "1 1 1 0 0 0 0 0 0",
            "stockRecruitmentModelCode": "1",
            "logNMeanAssumption": "2 1",
        },
    ),
    "powers": (
        [1, 3, 4],
        {
            "corFlag": "1",
            "keyQpow": {1: "0 0 1 1", 2: "-1 -1 2 -1 0 0", 4: "3", 5: "4"},
            "keyVarObs": {0: "0 0 0 8 8 8", 2: "-1 9 2 2 2 2"},
            "predVarObsLink": {0: "0 0 1 1 2 2", 1: "3 3 3 3", 2: "-1 -1 0 0 0 0"},
            "fixVarToWeight": "0 1 0 0 1 0 0 0 0",
            "keyXtraSd": "1 2003 2 0\n1 2007 5 1\n2 2005 1 1\n2 2006 1 2\n3 2000 6 0",
            "obsCorStruct": "ID AR ID AR ID ID ID ID ID",
            "keyCorObs": {1: "0 0 1", 3: "-1 2 2 2"},
            "maxAgePlusGroup": "1 1 0 1 0 0 0 0 0",
            "stockRecruitmentModelCode": "2",
            "recruitmentAutocorrelation": "1",
        },
    ),
    "scaling": (
        [3],
        {
            "keyLogFsta": {0: "-1 0 1 2 2 2"},
            "keyVarF": {0: "-1 0 1 1 5 5"},
            "corFlag": "0",
            "noScaledYears": "3",
            "keyScaledYears": "2002 2003 2008",
            "keyParScaledYA": "0 0 0 1 1 1\n0 0 0 -1 -1 -1\n2 2 2 2 2 2",
            "fixVarToWeight": "1",
            "stockRecruitmentModelCode": "3",
            "constRecBreaks": "2002 2006",
        },
    ),
    "hockey stick": ([], {"stockRecruitmentModelCode": "61", "logNMeanAssumption": "1 0"}),
    "autoregressive": ([], {"stockRecruitmentModelCode": "62", "keyVarLogN": "0 1 1 2 2 3"}),
}


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_a_made_up_stock_at_any_values(tmp_path, name):
    (weighted, changes), rng = CONFIGURATIONS[name], np.random.default_rng(0)
    folder = sam_folder.write(tmp_path / "stock", first_caught=1 + (name == "scaling"))
    sam_folder.configure(folder, **changes)
    if weighted:
        sam_folder.weigh(folder, weighted)
    stock = plain_sam.Stock(folder)

    def about(median):
        """A parameter gets its value when it is first used."""
        return defaultdict(lambda: median * rng.lognormal(0, 0.1))

    medians = {"sd_F": 0.3, "sd_N": 0.3, "sd_obs": 0.4, "rho_F": 0.6, "phi": 0.5, "distance": 1}
    medians |= {"q": 1, "power": 1.1, "link_power": 1.7, "scale": 1.2, "extra_sd": 2}
    p = {key: about(x) for key, x in (medians | {"median_recruitment": 5000}).items()}
    if code := {1: (4, 2e-4), 2: (4, 4e-4), 61: (5000, 1500)}.get(
        stock.one("stockRecruitmentModelCode")
    ):
        p["curve"] = dict(enumerate(code))
    if "US" in stock.cfg["obsCorStruct"][0]:
        p["correlation"] = np.corrcoef(rng.normal(size=(7, 15)))
    states = np.array(stock.cfg["keyLogFsta"][0])
    N = sam_folder.TYPICAL * rng.lognormal(0, 0.2, (len(stock.years), 6))
    F = rng.lognormal(-1, 0.2, N.shape)[:, states] * (states >= 0)
    _, values, count = assert_same_density(imported(folder, tmp_path / "out"), stock, p, N, F)
    # The free correlations are of ages 2 to 6 alone.
    assert estimated(values) == count - (21 - 10) * ("correlation" in p)
