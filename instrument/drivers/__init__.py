"""One module a driver, named as the configuration names it. Each calls its class ``Driver`` too."""
