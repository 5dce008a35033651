"""Tables of results, and how they are written to a terminal and to LaTeX."""
