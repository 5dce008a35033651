"""Which runs are averaged together, and the intervals around those averages."""
