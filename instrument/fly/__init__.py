"""Measuring on the move: the plan of rings, one sweep, and where its samples were taken."""
