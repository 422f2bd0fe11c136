"""What surrounds the tabs: the header, the menus and the log."""
