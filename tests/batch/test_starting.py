"""The command loads no more than its files need, since loading is most of a short run."""

import pytest
import tifffile
from batches import in_a_process
from synthetic import stack

SLOW = {"zarr", "dask.array", "distributed", "scipy.ndimage", "skimage", "pandas", "PIL", "tqdm"}


@pytest.mark.parametrize("flags", ["", "--workers 2 --report r.csv"])
def test_plain_tiffs_need_none_of_the_slow_libraries(flags):
    tifffile.imwrite("a.tif", stack(), compression="zlib")
    tell = "import atexit, sys\natexit.register(lambda: print(*sys.modules))"
    result = in_a_process(tell, "enhance", "a.tif", "-o", "b.tif", *flags.split())
    assert result.returncode == 0
    assert "tifffile" in result.stdout.split()
    assert not SLOW.intersection(result.stdout.split())
