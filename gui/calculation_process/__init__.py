"""Processes (``worker``) that do ``calculations``, and how the window reaches one (``client``)."""
