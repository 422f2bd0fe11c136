"""Arrays of antennas looking at the Earth: layouts, scenes, errors and their visibilities."""
