"""Names of agents and envs as text: shortened, with math, or in plain letters."""
