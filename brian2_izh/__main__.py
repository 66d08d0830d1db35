"""``python -m brian2_izh``."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
