"""The auto-smooth agent."""
