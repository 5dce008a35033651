"""What `smooth-bandit compare` was asked for: how it is played, and how it is written down."""
