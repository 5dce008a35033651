"""The instance behind each registered id."""
