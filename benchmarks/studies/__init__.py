"""Measurements of speed, of regret rates and of published results."""
