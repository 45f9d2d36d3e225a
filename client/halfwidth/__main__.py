"""`python -m halfwidth`."""

import sys

from halfwidth.cli import main

if __name__ == "__main__":
    sys.exit(main())
