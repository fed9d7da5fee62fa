"""The verdict: sufficient conditions, and the search for a lower point."""
