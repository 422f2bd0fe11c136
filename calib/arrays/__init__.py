"""An array emulated on the bench, one pair at a time."""
