"""AoC of a task log."""
