"""Logs of decisions already made, and judging a policy on them."""
