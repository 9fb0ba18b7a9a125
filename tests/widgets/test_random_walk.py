import os
import subprocess
import sys
from pathlib import Path


def test_a_random_walk_through_a_drawing_viewer_ends_well():
    steps = os.environ.get("IAGC_TEST_EXAMPLES", "60")
    walk = [sys.executable, Path(__file__).with_name("random_walk.py"), "0", steps]
    done = subprocess.run(walk, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-1500:] + done.stderr[-4000:]
    assert done.stdout.endswith("finished\n")
