"""The same as `tdgf train`."""

import sys

from tdgf_app.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
