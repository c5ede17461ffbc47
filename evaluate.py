"""The same as `tdgf evaluate`."""

import sys

from tdgf_app.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
