"""Random times, for the tandem and for `ComputeTime`."""
