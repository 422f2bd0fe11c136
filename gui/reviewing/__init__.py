"""The parts of the Review view: a map's pane and options, and the regions measured on it."""
