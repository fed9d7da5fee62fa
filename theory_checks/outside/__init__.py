"""The papers, put to a solver that is not ours.

`questions` describes how any solver behaves. `conformance` holds an implementation of one of our
methods to the claims about it, and `steps` compares its first steps with ours.
"""
