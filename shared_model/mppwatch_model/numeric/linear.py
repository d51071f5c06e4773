"""Just enough linear algebra, in integers, for least squares with correlated errors."""

from mppwatch_model.numeric.fixed import ON_HOST, isqrt

SIGMA = 1000  # a whitened value of one standard deviation
CHI2 = SIGMA * SIGMA  # one unit of chi-squared, in a product of two whitened vectors


def dot(a: list[int], b: list[int]) -> int:
    """Sum the products, as far as the shorter list goes."""
    total = 0
    for x, y in zip(a, b):
        total += x * y
    return total


if ON_HOST:
    from operator import mul

    def dot(a: list[int], b: list[int]) -> int:
        return sum(map(mul, a, b))


def cholesky(covariance: list[list[int]]) -> list[list[int]]:
    """Return the lower triangle L with L·Lᵀ = covariance. Only the lower triangle is read."""
    lower: list[list[int]] = []
    for wanted in covariance:
        row: list[int] = []
        for above in lower:
            row.append((wanted[len(row)] - dot(row, above)) // above[-1])
        row.append(isqrt(max(wanted[len(row)] - dot(row, row), 1)))
        lower.append(row)
    return lower


def whiten(lower: list[list[int]], values: list[int]) -> list[int]:
    """Return L⁻¹·values in thousandths: the same values, with independent errors of SIGMA."""
    white: list[int] = []
    for row, value in zip(lower, values):
        white.append((SIGMA * value - dot(white, row)) // row[-1])
    return white


def solve(rows: list[list[int]]) -> list[int]:
    """Solve a positive definite system exactly, then round. Each row ends with its right side."""
    last_pivot = 1
    for column, _ in enumerate(rows):
        # Bareiss's elimination: every division is exact.
        top = rows[column]
        rows = [
            row
            if row is top
            else [(top[column] * a - row[column] * b) // last_pivot for a, b in zip(row, top)]
            for row in rows
        ]
        last_pivot = top[column]
    return [(2 * row[-1] + last_pivot) // (2 * last_pivot) for row in rows]
