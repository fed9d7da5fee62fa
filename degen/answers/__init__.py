"""What a solver returned: its point, its multipliers, and what its status claims."""
