"""The multiplier set, critical multipliers and dependent sets."""
