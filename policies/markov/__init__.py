"""The slot as a Markov chain, and the dynamic programming that the optimum and bounds need."""
