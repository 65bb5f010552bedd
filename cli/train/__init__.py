"""`aoc-env train`."""
