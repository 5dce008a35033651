"""A run as a job: what it consists of, where it is played, and whether a stored one can serve."""
