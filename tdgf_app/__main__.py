"""`python -m tdgf_app` is the `tdgf` command."""

import sys

from tdgf_app.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
