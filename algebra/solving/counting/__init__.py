"""Counting the solutions of a feeder without listing them.

docs/proof-counting.md has the proof, a worked example, and the glossary whose words the code uses.
η = 1/|V|² is spelt `eta`. A constant here bears only on speed and on what can be counted, unless its
comment says that the proof rests on it. The values of the first kind were chosen by trial.
"""
