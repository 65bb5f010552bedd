"""`aoc-env trace`."""
