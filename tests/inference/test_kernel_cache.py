from pathlib import Path

from simstudy.inference.numeric.compiling import LANES, cache_folder
from simstudy.inference.testing import maxt_kernel


def test_processors_of_different_vector_widths_do_not_share_a_cache():
    assert len({cache_folder(maxt_kernel.__name__, lanes) for lanes in (2, 4, 8)}) == 3
    kernels = [value for value in vars(maxt_kernel).values() if getattr(value, "py_func", None)]
    own = [kernel for kernel in kernels if kernel.py_func.__module__ == maxt_kernel.__name__]
    assert {Path(kernel.stats.cache_path).parent for kernel in own} == {cache_folder(maxt_kernel.__name__, LANES)}
