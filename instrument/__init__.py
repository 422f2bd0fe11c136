"""The bench: configuration, device roles and drivers, plans, the sequencer and the run file."""
