"""``python -m streamchisq``."""

import sys

from streamchisq.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
