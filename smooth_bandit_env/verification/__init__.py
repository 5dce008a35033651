"""Numerical attempts to refute a certificate."""
