"""Joint inversion of all the snapshots of an orbit, after Dunitz et al. (2023)."""
