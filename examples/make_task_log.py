"""Write task_log.csv: three simulated devices that share a link and an edge server."""

import csv
from pathlib import Path

import numpy as np

TARGET = Path(__file__).with_name("task_log.csv")
BEGIN_MS = 1_735_732_800_000  # 2025-01-01 12:00 UTC
DURATION_MS = 20_000
LOSS = 0.04
# The period, the mean transmission time and the mean computation time, in ms.
DEVICES = {"camera": (400, 70, 70), "lidar": (250, 40, 45), "radar": (500, 30, 25)}


def main(path: Path = TARGET) -> None:
    random = np.random.default_rng(0)
    arrivals = sorted(
        (time, name)
        for name, (period, _, _) in DEVICES.items()
        for time in range(BEGIN_MS + int(random.integers(period)), BEGIN_MS + DURATION_MS, period)
    )
    link_free = server_free = 0
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["source", "arrival", "start", "finish"])
        for arrival, name in arrivals:
            transmit, compute = (1 + int(random.exponential(mean)) for mean in DEVICES[name][1:])
            link_free = max(link_free, arrival) + transmit
            if random.random() < LOSS:
                writer.writerow([name, arrival, "", ""])
                continue
            start = max(link_free, server_free)
            server_free = start + compute
            writer.writerow([name, arrival, start, server_free])


if __name__ == "__main__":
    main()
