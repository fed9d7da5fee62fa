"""From the x given to the point that the facts are about, and its derivatives."""
