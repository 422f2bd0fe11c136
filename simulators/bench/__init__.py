"""The bench's devices as servers on loopback, with the physics behind them."""
