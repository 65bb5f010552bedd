"""Policies by name, comparisons, sweeps and the paper's figures: what the commands run."""
