"""Directions, merit functions, line searches and Hessian models, from which methods are made."""
