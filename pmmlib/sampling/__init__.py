"""Completing the data and computing with the result: Algorithm 1 and the functionals of section 3.2.

Start with `sampler.py`. A functional only sees completed data.
"""
