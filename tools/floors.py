"""Run the demo with the oldest version of each library that pyproject.toml allows.

    python3 tools/floors.py

It needs only Python, and works in a temporary folder.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> int:
    """Install the floors in a new environment, and run the demo there."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    floors = [each.replace(">=", "==") for each in project["dependencies"]]
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True, symlinks=True)
        python = [str(Path(folder, "bin", "python")), "-m"]
        install = ["pip", "install", "--quiet", "--no-compile", "--only-binary=:all:", *floors]
        environment = {**os.environ, "PYTHONPATH": str(ROOT), "STREAMCHISQ_CACHE": folder}
        print("The demo with", *floors, file=sys.stderr)
        return subprocess.call(python + install) or subprocess.call(
            [*python, "streamchisq", "demo"], cwd=folder, env=environment
        )


if __name__ == "__main__":
    sys.exit(main())
