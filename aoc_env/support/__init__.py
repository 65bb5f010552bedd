"""What all packages share: errors, checks, files, statistics, array types and compiling."""
