"""Randomised trials (section 6 and our extensions): arms, outcomes, treatment effects and sensitivity analyses.

All that knows of arms, deltas and references is here. It reaches Algorithm 1 in two ways: a strategy says whose
patients donate (`strategies.py`), and a `Departure` adjusts a history or a draw (`departures.py`).
"""
