"""The `lenslag` command."""

import signal
import sys

from . import _native


def main() -> None:
    """Run the command line, and exit with its code."""
    # Python's own handler would only act once the command had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["lenslag", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
