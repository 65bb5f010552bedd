"""`sweep`, which is a cached `compare` over a grid.

A sweep passes through these modules in order:

- `settings` reads and checks what the user asked for.
- `grid` expands the settings into cells, with the help of `setting_axes`. A cell is one policy on
  one network with one seed.
- `run` finds the cells that are not yet in the `store`, and hands them to local `workers` or to
  a Dask `cluster`.
- `cells` computes one cell, and names it by a key that includes the `code_version`.
- `results` gathers the cells into a `Comparison`.
"""

__all__: list[str] = []
