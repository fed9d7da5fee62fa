"""Between our methods and other software: scipy's minimize, and scripts for outside solvers."""
