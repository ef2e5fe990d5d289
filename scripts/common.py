"""What the benchmarks share. Import it before NumPy, so that every library runs on one thread."""

import os
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
warnings.simplefilter("ignore")

# Outside data, which is not part of the repository.
BENCHMARKS = Path(os.environ.get("CEED_BENCHMARKS", Path(__file__).resolve().parents[2] / "shared" / "benchmarks"))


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
