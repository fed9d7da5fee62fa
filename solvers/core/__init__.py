"""What every method shares: the driver, the iterate, and the result."""
