"""Linear algebra and polyhedra, in exact or rounded arithmetic."""
