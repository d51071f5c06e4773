"""Linear least squares, solved exactly in integers. The numbers grow long: not for every sample."""

from mppwatch_model.linear import dot


def empty_sums(unknowns: int) -> list[int]:
    """Return the upper triangle of Σ row·rowᵀ, for rows of the regressors and then the target."""
    return [0] * ((unknowns + 1) * (unknowns + 2) // 2)


def add_row(sums: list[int], row: list[int], weight: int) -> None:
    place = 0
    for first, value in enumerate(row):
        weighted = value * weight
        for other in row[first:]:
            sums[place] += weighted * other
            place += 1


class Solution:
    """The coefficients, each times `scale`. That is 0 if the rows do not settle them."""

    def __init__(self, sums: list[int], unknowns: int, ridge: int = 0, invert: bool = False):
        size = unknowns + 1
        rows = [[0] * size for _ in range(size)]
        place = 0
        for j in range(size):
            for k in range(j, size):
                rows[j][k] = rows[k][j] = sums[place]
                place += 1
        target = rows.pop()
        for j, row in enumerate(rows):
            row[j] += ridge if j else 0  # the first unknown is the intercept
            if invert:
                row += [int(j == k) for k in range(unknowns)]
        self.scale = _eliminate(rows)
        self.coefficients = [row[unknowns] for row in rows]
        self.inverse = [row[size:] for row in rows]  # of Σ x·xᵀ, times `scale`
        explained = dot(self.coefficients, target) // (self.scale or 1)
        self.squared_residuals = max(target[unknowns] - explained, 0)


def _eliminate(rows: list[list[int]]) -> int:
    """Bareiss's Gauss-Jordan steps, in which every division is exact. Returns the determinant."""
    previous = 1
    for j in range(len(rows)):
        pivot_row = rows[j]
        pivot = pivot_row[j]
        if pivot <= 0:
            return 0
        for k, row in enumerate(rows):
            if k != j:
                rows[k] = [(pivot * a - row[j] * b) // previous for a, b in zip(row, pivot_row)]
        previous = pivot
    return previous
