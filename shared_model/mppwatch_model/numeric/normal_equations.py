"""Linear least squares, in integers. The numbers grow long: not for every sample."""

from mppwatch_model.numeric.linear import dot, solve

SCALE = 1 << 80  # of a solution, which is a fraction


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
    """The coefficients, times SCALE. Raises ZeroDivisionError if the rows do not settle them."""

    def __init__(self, sums: list[int], unknowns: int, ridge: int = 0) -> None:
        size = unknowns + 1
        self._rows = rows = [[0] * size for _ in range(size)]
        place = 0
        for j in range(size):
            for k in range(j, size):
                rows[j][k] = rows[k][j] = sums[place]
                place += 1
        target = rows.pop()
        for j in range(1, unknowns):  # the first unknown is the intercept
            rows[j][j] += ridge
        self.coefficients = self.solve(target)
        self.squared_residuals = max(target[-1] - dot(self.coefficients, target) // SCALE, 0)

    def solve(self, right: list[int]) -> list[int]:
        """Return (Σ x·xᵀ)⁻¹·right, times SCALE."""
        return solve([row[:-1] + [value * SCALE] for row, value in zip(self._rows, right)])
