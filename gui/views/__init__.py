"""The window's four views, and the panels that they are made of."""
