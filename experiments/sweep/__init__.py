"""What `aoc-env sweep` runs on.

A sweep passes through these modules in order:

- `settings` reads and checks what the user asked for.
- `grid` expands the settings into cells. A cell is one policy on one network with one seed.
- `run` finds the cells that are not yet in the `store`, and hands them to local `workers` or to
  a Dask `cluster`.
- `cells` computes one cell, and names it by a key that includes the `code_version`.
- `results` gathers the cells into rows, and into means over the seeds.
"""

__all__: list[str] = []
