"""Catch options: one catch for each policy, and what follows from taking exactly that."""

import numpy as np

from bayesfish.advice.futures import first_policy_year
from bayesfish.advice.levels import Levels
from bayesfish.advice.projection import project
from bayesfish.advice.rules import rule_of
from bayesfish.inputs.policies import BasePolicy
from bayesfish.inputs.settings import Scenario


def advised_catch(policy: BasePolicy, levels: Levels, scenario: Scenario, seed: int) -> float:
    """The posterior median of what the policy asks for in its first year."""
    assessment, first = levels.assessment, first_policy_year(levels.assessment)
    years = project(assessment, levels.draws, policy, rule_of(policy, levels), scenario, seed)
    outcomes = next(outcomes for year, outcomes in years if year == first)
    return float(np.median(outcomes["catch_asked", policy.target or ""]))
