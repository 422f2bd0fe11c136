"""One module a command. Each has ``register(app)``, and imports heavy packages only when run."""
