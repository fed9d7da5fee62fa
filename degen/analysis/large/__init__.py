"""The facts about a point of a large problem: sparse, down to the small part that is degenerate."""
