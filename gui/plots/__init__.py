"""What the views draw. A redraw costs the same however long the scan has run."""
