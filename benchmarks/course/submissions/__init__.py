"""Finding and reading the work that students hand in, and running it in a limited process."""
