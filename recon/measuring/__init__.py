"""From a map to numbers: the means of regions, and how far each may be from the truth."""
