"""The parts from which any learner can be built: a neural network, and a shaped environment."""
