"""The run file: what it holds, and how it reaches the disk and comes back."""
