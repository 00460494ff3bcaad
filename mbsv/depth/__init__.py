"""Read depth: its bins, its one likelihood, and its segments."""
