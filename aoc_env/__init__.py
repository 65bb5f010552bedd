"""Age of Computing: the network, its scenarios and the Gymnasium environments."""
