"""The `aoc-env` command."""
