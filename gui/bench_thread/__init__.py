"""The one thread that uses the bench (``worker``), and how the window reaches it (``client``)."""
