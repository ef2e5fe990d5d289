"""The stated limits under a cap on memory and time, growth with the number of units, and Ctrl-C.

Run one part with: python scripts/benchmarks/limits.py growth|limits|ctrl-c
"""

import json
import random
import resource
import signal
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import openpyxl

MEMORY_CAP = 6 * 2**30
# Reports its own peak, which the parent cannot tell apart from that of earlier children.
MEASURED = """import resource, sys, time, ceed_grid as cg
start = time.perf_counter()
try:
    outcome = repr({})
except cg.InputError as error:
    outcome = "refused: " + str(error)[-60:]
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, outcome)"""
# Runs the command, and says when its search began and when its first replay after a stop did.
TIMED = """import sys, time
from ceed_grid.cli.main import main
from ceed_grid.verify import verdict
import casadi, pandapower, ceed_grid as cg
def inspect(*arguments, real=verdict.inspect):
    print("replay", time.time(), file=sys.stderr, flush=True)
    return real(*arguments)
verdict.inspect = inspect
print("ready", file=sys.stderr, flush=True)
main()"""


def measure(label, call):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))

    code = [sys.executable, "-W", "ignore", "-c", MEASURED.format(call)]
    seconds, peak_mb, outcome = subprocess.check_output(code, text=True, timeout=900, preexec_fn=cap).split(" ", 2)
    print(f"{label:34} {float(seconds):7.1f} s {float(peak_mb):6.0f} MB  {outcome.strip()[:80]}", flush=True)
    return float(seconds), float(peak_mb)


def units_file(folder, count):
    draw, path = random.Random(1), folder / f"units{count}.csv"
    rows = (
        f"U{k},10,{draw.randint(80, 220)},100,{draw.uniform(5, 30)},{draw.uniform(1e-3, 0.02)}" for k in range(count)
    )
    path.write_text("\n".join(["name,p_min_mw,p_max_mw,cost_c0,cost_c1,cost_c2", *rows]))
    return str(path)


def workbook(folder, rows, columns):
    """A profile whose unknown columns make up the cells."""
    openpyxl.Workbook().save(empty := folder / "empty.xlsx")
    header = "".join(f'<c t="inlineStr"><is><t>{x}</t></is></c>' for x in ["demand", *["note"] * (columns - 1)])
    with (
        zipfile.ZipFile(empty) as parts,
        zipfile.ZipFile(path := folder / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as book,
    ):
        for name in parts.namelist():
            if "worksheets" not in name:
                book.writestr(name, parts.read(name))
        with book.open("xl/worksheets/sheet1.xml", "w") as sheet:
            space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
            sheet.write(f'<worksheet xmlns="{space}"><dimension ref="A1"/><sheetData><row>{header}</row>'.encode())
            for _ in range(rows - 1):
                sheet.write(b"<row>" + b"<c><v>500</v></c>" * columns + b"</row>")
            sheet.write(b"</sheetData></worksheet>")
    return str(path)


def growth(folder):
    small, large = (
        measure(f"{count:,} lossless units", f"cg.solve({units_file(folder, count)!r}, demand={100 * count})")
        for count in (1000, 10_000)
    )
    print(f"10 times the units take {large[0] / small[0]:.1f} times the time and {large[1] / small[1]:.1f} the memory")


def limits(folder):
    for count in (20_000, 20_001):
        measure(f"{count:,} units", f"cg.solve({units_file(folder, count)!r}, demand=2e6)")
    for count in (10_000, 10_001):
        measure(f"{count:,} periods", f"cg.schedule('three-unit', [400 + k % 90 for k in range({count})])")
    read = "len(__import__('ceed_grid.readers.scenarios', fromlist='_').read_scenarios({!r}, None, []))"
    for count in (1_000_000, 1_000_001):
        (path := folder / "scenarios.csv").write_text("demand\n" + "500\n" * count)
        measure(f"reading {count:,} scenarios", read.format(str(path)))
    for rows in (199_000, 201_000):
        measure(f"reading {100 * rows:,} cells", read.format(workbook(folder, rows, 100)))
    with (path := folder / "large.csv").open("wb") as file:
        file.truncate(257 * 2**20)
    measure("a file of 257 MB", f"cg.load_case({str(path)!r})")


def ctrl_c(folder, moments=20):
    (day := folder / "day.csv").write_text("demand_mw\n" + "".join(f"{200 + 3 * hour}\n" for hour in range(24)))
    studies = {
        "solve": "ieee30 --method ga --generations 1000000",
        "front": "ieee30 --points 5000",
        "schedule": f"ieee30-nox-valve --profile {day} --time-limit 600",
        "sweep": "ieee30 --vary demand=200:283:0.01",
    }
    draw = random.Random(1)
    for name, arguments in studies.items():
        waits, whole = [], 0
        for k in range(moments):
            out = folder / f"{name}{k}"
            jobs = ["--jobs", str(1 + k % 2)]
            process = subprocess.Popen(
                [sys.executable, "-c", TIMED, name, *arguments.split(), *jobs, "--out", out],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
            process.stderr.readline()
            time.sleep(draw.uniform(0.05, 2.5))
            sent = time.time()
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=120)[1]
            replays = [float(line.split()[1]) for line in errors.splitlines() if line.startswith("replay")]
            ended = min([moment for moment in replays if moment > sent and name != "sweep"], default=time.time())
            waits.append(ended - sent)
            files = {path.name for path in out.glob("*")} - {"sweep.jsonl"}
            assert "Traceback" not in errors and process.returncode in (0, 1, 130), errors
            stored = out / f"{name.replace('solve', 'result')}.json"
            assert not files or ("report.html" in files and json.loads(stored.read_text()))
            whole += bool(files)
        print(
            f"{name:9} ended within {max(waits):.2f} s; {whole} whole results, {moments - whole} with none", flush=True
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part, run in {"growth": growth, "limits": limits, "ctrl-c": ctrl_c}.items():
            if part in (sys.argv[1:] or [part]):
                run(Path(scratch))
