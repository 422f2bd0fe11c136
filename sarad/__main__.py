"""``python -m sarad``."""

import sys

from sarad._own_packages import ROOT

if __name__ == "__main__":
    # Python has put the current folder first, where a random.py or a gpib.py would be imported.
    if not sys.flags.safe_path and sys.path[0] != ROOT:
        del sys.path[0]
    from sarad.cli import main

    main()
