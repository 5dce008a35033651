"""From the agents and envs that a user names to the recipes and problems that jobs hold."""
