"""A fly scan's sweeps to samples at known angles: the lag, the backlash and the bins."""
