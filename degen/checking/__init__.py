"""Finding the defects of any solver: on fixed cases, and on generated ones."""
