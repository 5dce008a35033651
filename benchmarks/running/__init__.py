"""Playing one episode, and scoring a policy."""
