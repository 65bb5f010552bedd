"""What `aoc-env sweep` runs on: the grid, its cells, their workers and the results."""

__all__: list[str] = []
