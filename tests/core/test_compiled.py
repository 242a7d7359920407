import subprocess
import sys

import numpy as np
import pytest

from steerpoint.core.compiled import compiled, fold, is_compiled, kernel, lanes


@kernel
def scale_and_sum(values, factor, scaled):
    total = 0.0
    for i in lanes(len(values)):
        scaled[i] = factor * values[i]
        total += fold(scaled[i])
    return total


def test_a_kernel_gives_the_same_plain_and_compiled():
    values = np.arange(1.0, 101.0)
    assert not is_compiled(scale_and_sum)
    for function in (scale_and_sum, compiled(scale_and_sum)):
        scaled = np.zeros(100)
        assert function(values, 2.0, scaled) == pytest.approx(10100)
        assert np.array_equal(scaled, 2 * values)
    assert is_compiled(scale_and_sum)


def test_one_click_does_not_import_the_compiler(sample_data):
    program = (
        "import sys, steerpoint\n"
        "image = steerpoint.read_image(sys.argv[1]).data\n"
        "steerpoint.measure_arms(image, [100, 100], 'auto')\n"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program, sample_data / "epithelium.tif"]).returncode == 0
