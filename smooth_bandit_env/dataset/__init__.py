"""Labelled tables as bandits."""
