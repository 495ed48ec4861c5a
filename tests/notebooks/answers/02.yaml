1:
  aim: Write kernel weights for another kernel (coursework 2).
  minutes: 20
  good_answer: >-
    A product of kernels with one bandwidth for each visit, and rows that add up to one. The constants cancel, which
    leaves a sum of absolute distances.
  wrong:
    - "my_weights = weights"
    - "def my_weights(a, b, h): return np.exp(-abs((a[:, None] - b) / h).sum(axis=2))"
    - |
      def my_weights(a, b, h):  # no bandwidths
          kernel = np.exp(-abs(a[:, None] - b).sum(axis=2))
          return kernel / kernel.sum(axis=1, keepdims=True)
    - |
      def my_weights(a, b, h):  # the Euclidean distance
          kernel = np.exp(-np.linalg.norm((a[:, None] - b) / h, axis=2))
          return kernel / kernel.sum(axis=1, keepdims=True)
    - |
      def my_weights(a, b, h):  # a sum of kernels
          kernel = laplace.pdf(a[:, None], b, h).sum(axis=2)
          return kernel / kernel.sum(axis=1, keepdims=True)
    - |
      def my_weights(a, b, h):  # the columns add up to one
          kernel = laplace.pdf(a[:, None], b, h).prod(axis=2)
          return kernel / kernel.sum(axis=0)
  right:
    - |
      def my_weights(a, b, h):
          kernels = [laplace.pdf(row, b, h).prod(axis=1) for row in a]
          return [kernel / kernel.sum() for kernel in kernels]
  explained:
    - |
      def my_weights(a, b, h):
          kernel = laplace.pdf(a, b[:, None], h).prod(axis=2)
          return kernel / kernel.sum(axis=0)
2:
  aim: Draw from the conditional density (coursework 3).
  minutes: 15
  good_answer: >-
    Each row picks a donor by its own weights, and gets Laplace noise. The noise's standard deviation is h times the
    root of 2, so the same bandwidth smooths more.
  wrong:
    - "my_draw = draw"
    - "def my_draw(W, values, h, rng): return draw(W, values, h * 2**0.5, rng)"
    - "def my_draw(W, values, h, rng): return draw(W, values, 0, rng)"
    - "def my_draw(W, values, h, rng): return rng.laplace(W @ values, h)"
    - "def my_draw(W, values, h, rng): return rng.laplace(values[W.argmax(axis=1)], h)"
    - "def my_draw(W, values, h, rng): return rng.laplace(rng.choice(values, len(W), p=W[0]), h)"
    - "def my_draw(W, values, h, rng): return rng.laplace(draw(W, values, 0, rng), h / 2**0.5)"
    - "def my_draw(W, values, h, rng): return draw(W, values, 0, rng) + rng.laplace(0, h)"
  right:
    - "def my_draw(W, values, h, rng): return [rng.laplace(rng.choice(values, p=row), h) for row in W]"
    - |
      def my_draw(W, values, h, rng):
          return draw(W, values, 0, rng) + rng.choice([-1, 1], len(W)) * rng.exponential(h, len(W))
3:
  aim: Turn equation 10 into code.
  minutes: 25
  good_answer: >-
    Only leavers within the first two bounds count, each with its donors' weighted normal CDF. The divisor is all n
    patients, since the probability is joint with the pattern.
  wrong:
    - "def cdf_110(x): return ((leavers <= x[:2]).all(axis=1) * (W @ norm.cdf(x[2], pool[:, 2], h[2]))).mean()"
    - "def cdf_110(x): return (W @ norm.cdf(x[2], pool[:, 2], h[2])).sum() / n"
    - "def cdf_110(x): return (leavers <= x[:2]).all(axis=1) @ W @ (pool[:, 2] <= x[2]) / n"
    - "def cdf_110(x): return (leavers <= x[:2]).all(axis=1) @ W @ norm.cdf(x[2], pool[:, 2], h[0]) / n"
  right:
    - "def cdf_110(x): return (leavers <= x[:2]).all(axis=1) @ W @ norm.cdf((x[2] - pool[:, 2]) / h[2]) / len(X)"
