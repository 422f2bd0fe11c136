"""Parts of the views that work the bench: a plan, a queue's job, a configuration, resuming."""
