"""Set up a virtual environment in .venv, and then run the demo or the tests, or build the manual.

    python3 tools/start.py demo [OPTION...]
    python3 tools/start.py test [--all] [PYTEST_ARGUMENT...]
    python3 tools/start.py docs [SPHINX_OPTION...]

Without --all, the slow tests are left out. It needs only Python.
"""

import argparse
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
TASKS = {
    "demo": ("", ["streamchisq", "demo"]),
    "test": ("[test,lint]", ["pytest", "--numprocesses=auto", "--maxprocesses=4", "--quick"]),
    "docs": ("[docs]", ["sphinx", "--fail-on-warning", "--fresh-env", "docs", "build/manual"]),
}


def main() -> int:
    """Install what a task needs, and run it."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    args = parser.parse_args()
    extras, command = TASKS[args.task]
    if not (ENVIRONMENT / "bin" / "pip").exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=True)
    python = [str(ENVIRONMENT / "bin" / "python"), "-m"]
    print(f"Installing streamchisq into {ENVIRONMENT} ...", file=sys.stderr)
    install = ["pip", "install", "--quiet", "--editable", f"{ROOT}{extras}"]
    folder = None if args.task == "demo" else ROOT
    return subprocess.call(python + install) or subprocess.call(
        python + command + args.arguments, cwd=folder
    )


if __name__ == "__main__":
    sys.exit(main())
