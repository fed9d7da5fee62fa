"""The checker: what is proved, in ball arithmetic. It trusts nothing of what found a certificate.

Read `certificate`, `enclosure`, `elimination`, `existence`, `minimiser` and `points` in that order.
Only `certificate` can be imported without loading python-flint.
"""
