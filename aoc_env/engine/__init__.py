"""The compiled slot, its state, batches of copies, and random numbers."""
