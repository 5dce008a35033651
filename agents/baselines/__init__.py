"""The rivals that the paper discusses."""
