"""The inner loops of Algorithm 1 (section 3.2), compiled by Numba: weighing donors, picking one, random numbers.

Nothing here decides what is sampled. A reader who wants the method can skip this folder.

- The paper's kernel: `weights` is equation 14, `scan` picks donors by it, and `tree` picks among very many.
- The regression surrogates: `terms` and `least_squares`, then `smoother`, `normals` and `pools` for their own parts.
- The tools: `streams` of random numbers, `jit` to compile, `lanes` to vectorise, and `waiting` for the first run.

Throughout, b numbers the bootstrap replicates. A *case* is one incomplete row in one replicate, and it is completed in
many *draws*. A draw's *history* is what it is conditioned on: observed values, and those drawn at earlier steps.

Weights are accurate to 3e-9, and normal noise to about 1e-6. With NUMBA_DISABLE_JIT=1 the loops run as plain Python,
for a debugger, and draws then agree with the compiled ones to about 1e-5.
"""
