"""Harvest rules, projection and risk: one set of rules and one loop for every family."""
