"""Matplotlib figures of regret, of instances and of what agents have learnt."""
