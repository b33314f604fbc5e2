"""Fail unless the Pythons given hold the oldest and the newest JAX that pyproject.toml allows."""

import re
import subprocess
import sys
from pathlib import Path

SCRIPT = "from importlib.metadata import version; print(version('jax'))"

(bounds,) = re.findall(r'"jax>=0\.(\d+),<0\.(\d+)"', Path("pyproject.toml").read_text("utf-8"))
wanted = {int(bounds[0]), int(bounds[1]) - 1}
found = [subprocess.check_output([path, "-c", SCRIPT], text=True).strip() for path in sys.argv[1:]]
tested = f"The environments hold JAX {' and '.join(found)}"
if {int(version.split(".")[1]) for version in found} != wanted:
    sys.exit(f"error: {tested}, but pyproject.toml allows 0.{min(wanted)} to 0.{max(wanted)}.")
print(f"{tested}.")
