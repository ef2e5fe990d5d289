"""What the benchmarks share. Import it before NumPy, so that every library runs on one thread."""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
warnings.simplefilter("ignore")

ROOT = Path(__file__).resolve().parents[2]
# Outside data, which is not part of the repository.
BENCHMARKS = Path(os.environ.get("CEED_BENCHMARKS", ROOT.parent / "shared" / "benchmarks"))


def timed(action: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least of `repeats` times in seconds, and the last answer."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = action()
        times.append(time.perf_counter() - start)
    return min(times), answer


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(title: str, columns: Sequence[str], text: str = "") -> None:
    print(f"\n## {title}\n" + (f"\n{text}\n" if text else ""))
    row(*columns)
    row(*["---"] * len(columns))


def peak_memory_mb() -> float:
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def command(*arguments: object, checkout: Path | None = None, limit_s: float = math.inf) -> tuple[float, float, dict]:
    """Seconds, the peak MB of the process and its workers together, and the JSON, which is empty past `limit_s`."""
    import psutil

    with tempfile.TemporaryFile() as output:
        start, peak_bytes = time.perf_counter(), 0
        words = [sys.executable, "-m", "ceed_grid", *map(str, arguments), "--json"]
        process = psutil.Popen(  # `python -m` imports from its working folder first
            words, stdout=output, stderr=subprocess.DEVNULL, cwd=checkout, env=os.environ | {"NUMBA_NUM_THREADS": "2"}
        )
        while process.poll() is None:
            if time.perf_counter() - start > limit_s:
                process.kill()
                process.wait()
                return limit_s, peak_bytes / 2**20, {}
            with suppress(psutil.NoSuchProcess):
                peak_bytes = max(peak_bytes, sum(p.memory_info().rss for p in [process, *process.children()]))
            time.sleep(0.1)
        seconds = time.perf_counter() - start
        output.seek(0)
        return seconds, peak_bytes / 2**20, json.load(output)


@contextmanager
def checkout_of(commit: str) -> Iterator[Path]:
    """A folder with that commit's files. Its kernel and this checkout's are both compiled."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for checkout in (Path(folder), ROOT):
            command("solve", "ieee30", "--outages", "n-1,unit:G2", "--enforce-q-lims", checkout=checkout)
        yield Path(folder)
