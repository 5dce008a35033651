"""Agents that wrap other libraries."""
