"""Turning a submission into marks, and the marks of a class into a gradebook."""
