"""Reference points and forecasts of imported Stock Synthesis models, at SS3's estimates."""

import itertools

import pandas as pd
import pytest
from support import outside
from support import ss3_folder as made_up
from support.ss3_bridge import at_estimates

import bayesfish
from bayesfish.advice.catch_options import projection_runner
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.importers import ss3
from bayesfish.importers.ss3.files.folder import read_folder
from bayesfish.importers.ss3.lengths import assessment as lengths
from bayesfish.importers.ss3.lengths.model import Model
from bayesfish.inference.groups import expanded

# Whether SS3's MSY is the peak of the yield curve, and the forecast years that can be compared.
MODELS = {
    "simple": (True, 10), "big_skate": (True, 12), "petrale": (True, 12), "sablefish": (True, 12),
    "platoons": (False, 3), "snapper_st_thomas": (False, 1), "vermilion_snapper": (True, 10),
    "seasons_areas": (False, 0),
}  # fmt: skip


@pytest.mark.validate
@pytest.mark.parametrize("name", MODELS)
def test_reference_points_and_overfishing_limits_are_ss3s(name, tmp_path):
    source, (has_peak, years) = outside("ss3_models") / name, MODELS[name]
    assessment = at_estimates(source, tmp_path)
    draws = expanded(assessment, bayesfish.build_model(assessment), {}, 1)
    theirs = pd.read_csv(source / "expected" / "reference_points.csv", index_col=0)["value"]
    population = assessment.settings.population
    targets = {"SPR": f"F{population.spr_percent[0]:g}"}
    if population.biomass_percent:
        targets["Btgt"] = f"F_B{population.biomass_percent[0]:g}"
    pairs = {"SSB_unfished": "B0", "SmryBio_unfished": "unfished_biomass"}
    for target, F in targets.items():
        pairs |= {f"SSB_{target}": f"B_at_{F}", f"Dead_Catch_{target}": f"catch_at_{F}"}
    if has_peak:
        pairs |= {"SSB_MSY": "Bmsy", "SPR_MSY": "SPR_at_Fmsy", "Dead_Catch_MSY": "MSY"}
    for quantity, ours in pairs.items():
        assert draws[ours].item() == pytest.approx(theirs[quantity], rel=0.001), quantity
    assert draws["MSY"].item() > 0.999 * theirs["Dead_Catch_MSY"]

    by_year = pd.read_csv(source / "expected" / "by_year.csv", index_col="year")
    run = projection_runner(ReferenceLevels(assessment, draws), 1)
    ahead = run(assessment.policies[0], assessment.scenarios[0])
    for year, found in itertools.islice(ahead, years):
        assert found["OFL", ""][0] == pytest.approx(by_year["OFL"][year], rel=0.005), year


@pytest.mark.parametrize("with_lengths", [False, True])
def test_yearly_buffers_keep_their_years_after_fixed_catches(with_lengths, tmp_path):
    buffers = "2011 1 2012 0.9 2013 0.8 2014 0.7"
    catches = "".join(f"{year} 1 {fleet} 50\n" for year in (2011, 2012) for fleet in (1, 2))
    in_tonnes = {"fleets": made_up.DATA["fleets"].replace("2 0 Line", "1 0 Line")}
    forecast = {
        "benchmarks": "1 2 0.375 0.4\n" + "0 " * 10 + "1",
        "rule": f"4 0.4 0.1 -1 {buffers} -9999 0\n3 3 0 1 0",
        "catches": f"2\n{catches}-9999 1 1 0\n999",
    }
    source = made_up.write(tmp_path / "model", data=in_tonnes, forecast=forecast)
    if with_lengths:
        lengths.translate(Model(read_folder(source), [], at_estimates=False)).write(tmp_path)
    else:
        ss3.convert(source).write(tmp_path)
    assessment = bayesfish.load(tmp_path / "assessment.toml")
    assert assessment.interim_years == 2
    assert assessment.policies[0].buffer == [0.8, 0.7]
    assert assessment.policies[0].F.of == "F37.5"


@pytest.mark.parametrize(("basis", "first"), [(0, 2008), (1, 2010), (2, 2008)])
def test_benchmarks_have_their_own_relative_F_only_with_basis_one(basis, first, tmp_path):
    forecast = {
        "benchmarks": "1 2 0.45 0.4\n" + "0 " * 10 + str(basis),
        "years": "-12345\n11 1 -2 0\n-9999 0 0 0",
    }
    source = made_up.write(tmp_path / "model", forecast=forecast)
    lengths.translate(Model(read_folder(source), [], at_estimates=False)).write(tmp_path)
    population = bayesfish.load(tmp_path / "assessment.toml").settings.population
    assert list(population.reference_years.F) == [first, 2010]
