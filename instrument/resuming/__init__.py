"""What outlasts a stop or a kill: the work that is left, and the loads that may be in place."""
