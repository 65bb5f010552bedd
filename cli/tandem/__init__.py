"""`aoc-env tandem`."""
