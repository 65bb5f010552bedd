"""`aoc-env sweep`."""
