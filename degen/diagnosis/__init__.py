"""An analysis explained to a modeller: what is wrong at a point, why, and what to try.

`diagnosis` assembles the report. Its sections come from `causes` (structure, start and scaling),
`failures` and `conflicts` (where there is no solution to speak of), and `advice`, which recommends
a change of the model only after `remedies` has tested it.
"""
