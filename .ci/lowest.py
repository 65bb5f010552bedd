"""Print requirements for pip that pin each dependency to the lowest version that it may have."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]

project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
tested = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
for requirement in project["dependencies"]:
    limit = re.match(r"([\w-]+)>=([\d.]+)", requirement)
    if not limit:
        raise SystemExit(f"pyproject.toml must give {requirement!r} a lower limit, as name>=1.2")
    name, version = limit.groups()
    if name == "torch":  # another build would be a download of several GB
        print(next(line for line in tested if line.startswith("torch==")))
    else:
        print(f"{name}=={version}")
