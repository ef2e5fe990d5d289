"""Other tools' PSS/E files: their stored voltages, their studies, and our saved cases in those tools' power flows.

Usage: psse.py [stored | studies | saved ...]. Needs the extras `bench` and `dev`, and the folder `peers/psse` beside
CEED_BENCHMARKS.
"""

import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

from common import BENCHMARKS, command, header, row, timed

# isort: split
import numpy as np
import pandapower as pp
import pandas as pd
from pglib import path as pglib_path

import ceed_grid as cg
from ceed_grid.readers import source
from ceed_grid.readers.networks.psse.text import Record, split_raw

FILES = BENCHMARKS.parent / "peers" / "psse"
RAW_FILES = sorted(FILES.rglob("*.[rR][aA][wW]"))
FLAGS = {".rop": "--units", ".inl": "--units", ".con": "--outages", ".sub": "--subsystems", ".mon": "--monitor"}


def beside(raw: Path, *suffixes: str) -> list[Path]:
    return [file for suffix in suffixes if (file := raw.with_suffix(suffix)).exists()]


def flags(raw: Path, *suffixes: str) -> list[object]:
    return [word for file in beside(raw, *suffixes) for word in (FLAGS[file.suffix], file)]


def records(raw: Path, section: str) -> list[Record]:
    return split_raw(source.read_text(raw, []), raw.name).sections[section]


def stored(_: Path) -> None:
    header("runpp beside the stored voltages", ["File", "Buses", "Largest difference, pu", "At bus", "Note"])
    for raw in RAW_FILES:
        case, name = cg.load_case(raw), raw.relative_to(FILES)
        stored_pu, net = pd.Series({bus.whole("i"): bus.number("vm") for bus in records(raw, "bus")}), case.net
        note = next((note.split(": ", 1)[1] for note in case.notes if " voltages" in note), "")
        try:
            pp.runpp(net, max_iteration=30)
        except pp.LoadflowNotConverged:
            row(name, len(stored_pu), "diverges", "", note)
            continue
        off_pu = (net.res_bus["vm_pu"] - stored_pu).abs()
        row(name, len(stored_pu), f"{off_pu.max():.1e}", off_pu.idxmax(), note)


def studies(_: Path) -> None:
    columns = ["Study", "Least cost", "With shunts free", "Outages", "Secure cost", "Status", "By status", "Seconds"]
    header("Whole studies", columns, "The secure solve has --enforce-q-lims.")
    for raw in (raw for raw in RAW_FILES if beside(raw, ".con")):
        intact = ["solve", raw, *flags(raw, ".rop", ".inl")]
        costs = [command(*intact, *more)[2]["cost"] for more in ([], ["--controls", "shunts"])]
        seconds, _, data = command(*intact, *flags(raw, ".con", ".sub", ".mon"), "--enforce-q-lims")
        counts = ", ".join(f"{n} {status}" for status, n in Counter(x["status"] for x in data["outages"]).items())
        secure = f"{data['cost']:.2f}", data["status"], counts, f"{seconds:.0f}"
        row(raw.parent.name, *(f"{cost:.2f}" for cost in costs), data["security"]["outages"], *secure)


def in_pypower(case: dict) -> pd.Series:
    """It starts halfway to 1 pu, so that the saved magnitudes do not answer for it."""
    from pypower.api import ppoption, runpf

    case["bus"][:, 7] = (case["bus"][:, 7] + 1) / 2
    flow, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_MAX_IT=30))
    return pd.Series(flow["bus"][:, 7] if converged else np.nan, flow["bus"][:, 0].astype(int))


def by_powerio(saved: Path) -> pd.Series:
    """PYPOWER has no remote control, so a machine that regulates another bus holds its own saved voltage."""
    import powerio

    case = powerio.parse(saved, format="psse").value.to_ppc()
    remote = {x.buses[0] for x in records(saved, "generator") if x.whole("ireg") not in (0, x.buses[0])}
    for number, vm_pu in case["bus"][np.isin(case["bus"][:, 0], list(remote))][:, [0, 7]]:
        case["gen"][case["gen"][:, 0] == number, 5] = vm_pu
    return in_pypower(case)


def by_matpowercaseframes(saved: Path) -> pd.Series:
    from matpowercaseframes import CaseFrames

    frames = CaseFrames(str(saved))
    matrices = {name: getattr(frames, name).to_numpy(float).copy() for name in ("bus", "gen", "branch")}
    return in_pypower({"version": "2", "baseMVA": frames.baseMVA} | matrices)


def by_pypowsybl(saved: Path, slack_bus: int) -> pd.Series:
    import pypowsybl as ps

    net = ps.network.load(saved)
    places = net.get_bus_breaker_view_buses()
    provider = {"slackBusSelectionMode": "NAME", "slackBusesIds": places.at[f"B{slack_bus}", "bus_id"]}
    provider |= {"newtonRaphsonConvEpsPerEq": "1e-9", "generatorsWithZeroMwTargetAreNotStarted": "false"}
    settings = ps.loadflow.Parameters(
        voltage_init_mode=ps.loadflow.VoltageInitMode.DC_VALUES,
        distributed_slack=False,
        use_reactive_limits=False,
        read_slack_bus=False,
        provider_parameters=provider,
    )
    is_solved = ps.loadflow.run_ac(net, settings)[0].status.name == "CONVERGED"
    places = net.get_bus_breaker_view_buses()
    vm_pu = places["v_mag"] / net.get_voltage_levels()["nominal_v"][places["voltage_level_id"]].to_numpy()
    return pd.Series(vm_pu.to_numpy() if is_solved else np.nan, places.index.str.removeprefix("B").astype(int))


def distance(result: cg.Result, peer: partial) -> str:
    try:
        theirs = peer()
    except Exception:  # each peer has its own kinds
        return "not read"
    off_pu = (result.buses.set_index("bus")["vm_pu"] - theirs).abs()
    return f"{off_pu.max():.0e}" if off_pu.notna().any() else "diverges"


def saved_and_validated(network: Path, target: Path) -> tuple[cg.Result, list[str]]:
    units = beside(network, ".rop") or None
    try:
        solve_s, result = timed(partial(cg.solve, network, units=units, time_limit=60))
    except cg.InputError:  # every unit of IEEE145.raw has a maximum of 0 MW
        solve_s, result = timed(partial(cg.validate, network))
    save_s, _ = timed(partial(result.save_case, target))
    again = cg.validate(target, units=units)
    is_same = again.verified == result.verified and abs(again.cost - result.cost) <= 1e-6 * abs(result.cost)
    return result, [result.status, str(is_same), f"{solve_s:.1f}", f"{save_s:.1f}"]


def raw_distances(result: cg.Result, raw: Path) -> list[str]:
    net = result.to_pandapower()
    slack_bus = next(iter([*net.ext_grid.query("in_service")["bus"], *net.gen.query("in_service and slack")["bus"]]))
    return [distance(result, peer) for peer in (partial(by_powerio, raw), partial(by_pypowsybl, raw, slack_bus))]


def saved(scratch: Path) -> None:
    columns = ["File", "Status", "Same cost and verdict", "Solve, s", "Save, s"]
    text = "The largest difference from our voltages, in pu."
    header("Saved RAW files", [*columns, "powerio and PYPOWER", "pypowsybl"], text)
    for raw in RAW_FILES:
        result, cells = saved_and_validated(raw, target := scratch / "solved.raw")
        row(raw.relative_to(FILES), *cells, *raw_distances(result, target))
    header("Saved MATPOWER files", [*columns, "PYPOWER"], text)
    for name in ("case30_ieee", "case118_ieee", "case500_goc", "case1354_pegase", "case9241_pegase"):
        result, cells = saved_and_validated(Path(pglib_path(name)), target := scratch / "solved.m")
        row(name, *cells, distance(result, partial(by_matpowercaseframes, target)))


if __name__ == "__main__":
    parts = {"stored": stored, "studies": studies, "saved": saved}
    for chosen in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[chosen](Path(folder))
