"""Real ICES stocks, imported unedited and fitted by default, beside SAM's results."""

import numpy as np
import pandas as pd
import pytest
from support import command, outside

import bayesfish

pytestmark = pytest.mark.validate

QUANTITIES = {"SSB": "spawning_biomass", "Fbar": "F", "recruitment": "recruitment"}


def beside_sam(folder, out, *flags):
    """By quantity and year: our median over SAM's estimate, and our interval's width over SAM's."""
    assert command("import", "ices", folder, *flags, "--out", out).status == 0
    fit = bayesfish.fit(bayesfish.load(out / "assessment.toml"), progress=False)
    expected, found = pd.read_csv(folder / "expected.csv"), {}
    for quantity, name in QUANTITIES.items():
        sam = expected[expected["quantity"] == quantity].set_index("year")
        # SAM's intervals are two sds either way.
        ours = fit.draws[name].quantile([0.02275, 0.5, 0.97725], dim="sample").to_pandas()
        lower, median, upper = (row for _, row in ours.iterrows())
        width = np.log(upper / lower) / np.log(sam["upper"] / sam["lower"])
        found[quantity] = pd.DataFrame(
            {"median": median / sam["estimate"], "width": width}
        ).dropna()
        assert len(found[quantity]) >= len(sam) - 1
        print(quantity, found[quantity].describe().loc[["min", "50%", "max"]].round(3), sep="\n")
        print(f"In the last year: {found[quantity]['median'].iloc[-1]:.3f}")
    run, gradients = fit.run, float(fit.tree["sample_stats"]["n_steps"].sum())
    print(
        f"{folder.name}: {run['cpu_seconds']['sample']:.0f} CPU seconds of sampling, and "
        f"{gradients / min(run['min_ess_bulk'], run['min_ess_tail']):.0f} gradients an effective "
        f"draw after tuning. {' '.join(run['sampler_steps'])}"
    )
    assert fit.converged
    return found


@pytest.mark.parametrize(
    "name", ["plaice_north_sea", "saithe_north_sea", "herring_norwegian", "haddock_arctic"]
)
def test_the_posterior_is_near_sams_estimates(tmp_path, name):
    for quantity, ratios in beside_sam(outside("sam_stocks") / name, tmp_path).items():
        assert ratios["median"].between(0.9, 1.1).all(), quantity
        assert ratios["width"].between(0.7, 1.3).all(), quantity
        assert quantity == "recruitment" or abs(ratios["median"].iloc[-1] - 1) <= 0.05, quantity


def test_north_sea_cod_converges_with_its_catch_scaling(tmp_path):
    """The settings are those of SAM's own test: each of 1993-2005 has one scale for all ages."""
    none, scaled = "-1 -1 -1 -1 -1 -1", range(1993, 2006)
    keys = {
        "keyLogFsta": ["0 1 2 3 4 5", none, none],
        "keyLogFpar": [none, "0 1 2 3 4 -1", "5 6 7 8 -1 -1"],
        "keyVarF": ["0 1 1 1 1 1", none, none],
        "keyVarObs": ["0 1 2 2 2 2", "3 4 4 4 4 -1", "5 6 6 6 -1 -1"],
        "noScaledYears": [str(len(scaled))],
        "keyScaledYears": [" ".join(map(str, scaled))],
        "keyParScaledYA": [f"{key} " * 6 for key in range(len(scaled))],
        "fbarRange": ["2 4"],
    }
    config = tmp_path / "model.cfg"
    config.write_text("".join("\n".join([f"${key}", *rows, ""]) for key, rows in keys.items()))
    for quantity, ratios in beside_sam(
        outside("nscod"), tmp_path / "cod", "--config", config
    ).items():
        assert ratios["median"].between(0.9, 1.1).all(), quantity
