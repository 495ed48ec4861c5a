"""The inner loops of Algorithm 1 (section 3.2), compiled by Numba: weighing donors, picking one, random numbers.

Nothing here decides what is sampled. A reader who wants the method can skip this folder.

Weights are accurate to 3e-9, and normal noise to about 1e-6. With NUMBA_DISABLE_JIT=1 the loops run as plain Python,
for a debugger, and draws then agree with the compiled ones to about 1e-5.
"""
