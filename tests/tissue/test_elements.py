import numpy as np
import pytest

from steerpoint.tissue.elements import Dissection, Factors


@pytest.mark.parametrize("count", [1, 30, 400])
def test_solution_and_inverse_equal_those_of_the_dense_matrix(count):
    rng, size = np.random.default_rng(count), 150
    places = rng.uniform(0, size, count)
    index = (places.astype(int)[:, None] + (0, 3, 7)) % size
    index[rng.random(index.shape) < 0.1] = -1
    roots, sides = rng.normal(size=(count, 5, 6)), rng.normal(size=(count, 5))
    blocks, diagonal = roots @ roots.swapaxes(1, 2), rng.uniform(0.1, 1, size)

    rows = np.c_[index, size + np.arange(2 * count).reshape(-1, 2)]  # -1 falls in a spare last row
    dense, side = np.diag(np.r_[diagonal, np.zeros(2 * count + 1)]), np.zeros(size + 2 * count + 1)
    np.add.at(dense, (rows[:, :, None], rows[:, None]), blocks)
    np.add.at(side, rows, sides)
    inverse = np.pad(np.linalg.inv(dense[:-1, :-1]), (0, 1))

    factors = Factors(Dissection(index, size, places + 0j), blocks, diagonal)
    np.testing.assert_allclose(factors.solve(sides)[1], (inverse @ side)[rows], atol=1e-8)
    np.testing.assert_allclose(factors.inverse_blocks(), inverse[rows[:, :, None], rows[:, None]], atol=1e-8)
