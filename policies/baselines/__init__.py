"""The schedulers that need no training, their names, and the choice of the best."""
