"""Choosing an agent's parameters for each env, on runs that are not reported."""
