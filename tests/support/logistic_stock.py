"""Small logistic assessments, and the model's equations written plainly."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import brentq

import bayesfish
from bayesfish.families.protocol import family_of

ANCHOVY = {
    "K": 3888.0, "r": 0.3638, "process_sd": 0.496, "M_minus_G": 0.8, "prespawner_weight": 0.647,
    "prespawner_availability": 0.76, "females_per_male": 1.0, "final_biomass": 3603.0,
}  # fmt: skip


def draws_at(assessment, count=1, **changes):
    """Draws that all have the published anchovy values, but for `changes`."""
    values = {name: ("sample", x + np.zeros(count)) for name, x in (ANCHOVY | changes).items()}
    draws = xr.Dataset(values | {"catch": (("sample", "year"), np.zeros((count, 1)))})
    return draws.merge(family_of(assessment).derive(assessment, draws))


def small(catch, census=None, tables=None, **keys):
    """Catches from 2000 on, and a census in the years from 2000 that have one."""
    frames = {"catch": pd.DataFrame({"year": 2000 + np.arange(len(catch)), "value": catch})}
    document = {
        "model": "logistic",
        "biomass_unit": "kt",
        "fleet": [{"name": "seine", "catch": {"file": "catch", "column": "value"}}],
    }
    if census is not None:
        frames["census"] = pd.DataFrame({"year": 2000 + np.arange(len(census)), "value": census})
        document["index"] = [{"name": "census", "values": {"file": "census", "column": "value"}}]
    return bayesfish.load(document | keys, tables=frames | (tables or {}))


def plain_year(B, error, catch, *, K, r, m, D, omega, phi, tau):
    """Next year's stock and F, from equations 8, 9, 11 and 25 as the paper has them."""
    grown = (K ** (1 - m) + (B ** (1 - m) - K ** (1 - m)) * np.exp(r * (1 - m))) ** (1 / (1 - m))
    R = np.exp(error) * grown - B * np.exp(-D)

    def catch_at(F):
        Z, young_Z = F + D, phi * F + D
        young = omega * R * np.exp(D * tau) * phi * F / young_Z * (1 - np.exp(-young_Z * tau))
        return B * F / Z * (1 - np.exp(-Z)) + young

    F = brentq(lambda F: catch_at(F) - catch, 0, 3, xtol=1e-14)
    return B * np.exp(-F - D) + R * np.exp(-phi * F * tau), F
