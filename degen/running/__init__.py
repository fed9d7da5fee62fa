"""Running any solver in other processes, and storing what comes back."""
