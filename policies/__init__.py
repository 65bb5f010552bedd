"""Schedulers that need no training, bounds and evaluation."""
