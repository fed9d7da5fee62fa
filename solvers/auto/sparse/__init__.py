"""The parts of the default method that need only sparse derivatives."""
