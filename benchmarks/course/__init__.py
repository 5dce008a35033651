"""Course assignments and their grader."""
