"""The SmoothBandit algorithm."""
