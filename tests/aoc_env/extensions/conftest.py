import re
from pathlib import Path

import pytest

GUIDE = Path(__file__).parents[3] / "docs" / "how-to" / "extensions.md"


@pytest.fixture(scope="session")
def guide():
    """The classes that the manual builds from scratch."""
    names = {}
    exec("import numpy as np\nfrom aoc_env.extensions import Extension", names)
    for block in re.findall(r"```python\n(.*?)```", GUIDE.read_text("utf-8"), re.DOTALL):
        if "(Extension):" in block:
            assert len(block.splitlines()) < 25
            exec(block, names)
    return names
