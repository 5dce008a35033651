"""Users' own agents and envs: reading their source, importing it, and copying their objects."""
