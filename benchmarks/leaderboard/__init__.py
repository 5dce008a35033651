"""Each suite's results, played beforehand, so that a user's agent can be ranked beside them."""
