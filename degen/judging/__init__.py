"""Measuring an answer and classifying a run. Nothing else in degen classifies one."""
