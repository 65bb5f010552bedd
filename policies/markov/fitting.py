"""Networks that the relaxation models, fitted to one with other processes."""

import numpy as np

from aoc_env.model.network import Network, link_persistence, mean_chances, process_estimate
from aoc_env.processes import Bursty, sample_of


def fitted_networks(network: Network) -> list[Network]:
    """Networks with the same rates and independent arrivals. A modelled one is its own only fit.

    Links become Gilbert-Elliott ones with their correlation between neighbouring slots, or with the
    length of their outages. The last fit has independent slots, and the smallest tables.
    """
    channels = [network.channel]
    if network.channel is not None and type(network.channel) is not Bursty:
        rates = mean_chances(network, "channel")
        sample = sample_of(network.channel, rates)
        middle = (float(sample.min()) + float(sample.max())) / 2
        good = float(np.mean(sample[sample >= middle], dtype=float).clip(rates.max(), 1))
        bad = float(np.mean(sample[sample <= middle], dtype=float).clip(0, rates.min()))
        persistence = link_persistence(network).mean()
        outages = process_estimate(network, "channel", "time_scale") * rates
        coherences = (1 / max(1 - persistence, 1e-6), outages.mean())
        channels = [Bursty(float(one), good, bad) for one in coherences if one > 1 and bad < good]
        channels.append(None)
    return [network.replace(arrivals=None, channel=channel) for channel in channels]
