"""``python -m sarad``."""

from sarad.cli import main

if __name__ == "__main__":
    main()
