"""Trust-region SQP in a funnel, with feasibility restoration. It is the dense global phase."""
