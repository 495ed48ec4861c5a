"""The inner loops of Algorithm 1 (section 3.2), compiled by Numba: weighing donors, picking one, random numbers.

Nothing here decides what is sampled. A reader who wants the method can skip this folder.
"""
