"""Train an agent and compare it with the baselines: the same as `aoc-env train`."""

import sys

from aoc_cli.main import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
