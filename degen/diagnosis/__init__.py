"""Why a solver struggles on a model, and what a modeller can try."""
