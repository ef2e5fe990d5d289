"""Damaged PSS/E files end in a case or an InputError. CEED_RANDOM_CASES=5000 tries that many of each kind."""

import os
import random
import re
from contextlib import suppress

import pytest
from raw_files import old_raw, raw, rop, study_raw
from samples import write

import ceed_grid as cg
from ceed_grid.prepare.workbench import Workbench

COUNT = int(os.environ.get("CEED_RANDOM_CASES", "25"))
CON = """CONTINGENCY 'A B'
 OPEN BRANCH FROM BUS 1 TO BUS 3 CIRCUIT B
 REMOVE UNIT B FROM BUS 2
 INCREASE BUS 4 LOAD BY 50 PERCENT
END
CONTINGENCY C
 OPEN THREEWINDING AT BUS 5 TO BUS 3 TO BUS 6 CKT T3
 MOVE 20 MW LOAD FROM BUS 5 TO BUS 3
 REMOVE LOAD A FROM BUS 4
 SET BUS 3 LOAD TO 5 MW
 DISCONNECT BUS 'BUS 7 230'
END
SKIP
 1 TO 2
END
DOUBLE TIE FROM SUBSYSTEM S TO AREA 1
SINGLE UNIT IN KVRANGE 100 300
END
"""
SUB = "SUBSYSTEM 'S'\n BUSES 6 7\n JOIN 'G'\n  AREA 2\n  KV 230\n END\n SKIP OWNER 2\nEND\nEND\n"
MON = """MONITOR BRANCHES
 1 3 B
 3 5 6 T3
END
MONITOR INTERFACE I RATING 200 MW
 4 3 &1
 MONITOR TIES FROM BUS 2
END
MONITOR BRANCHES IN SUBSYSTEM S 3WLOWVOLTAGE
MONITOR VOLTAGE RANGE AREA 2 KV 230 0.94 1.06
MONITOR VOLTAGE DEVIATION ALL BUSES 0.06 0.055
MONITOR VOLTAGE LIMIT ZONE 3
END
"""
INL = "2,'B',4,120,0,30,0\n1,1,4,300,0,10,0\n0\n"
LINK = {
    "two_terminal_dc": ["'L',1,5,20,500", "3,2,15,5", "4,2,20,15"],
    "load": ["3,'9',1,1,1,-20,-8", "4,'9',1,1,1,19,-7"],
}
RAWS = [study_raw(), raw(35), raw(33, **LINK), old_raw(23, "0 100"), old_raw(30, "0 100")]
ODD = [
    "",
    "0",
    "-1",
    "1",
    "2",
    "3",
    "4",
    "0.5",
    "1e14",
    "1e-300",
    "1e999",
    "nan",
    "'",
    "''",
    "/",
    ",",
    "\n",
    "Q",
    "END",
    "é",
]


def damaged(text, draw):
    for _ in range(draw.choice([1, 1, 2, 4])):
        parts = re.split(r"([\s,]+)" if draw.random() < 0.75 else "(\n)", text)
        here, there = (draw.randrange(0, len(parts), 2) for _ in "ab")
        parts[here] = draw.choice([draw.choice(ODD), draw.choice(ODD), parts[there], parts[here] * 2])
        text = "".join(parts[: here if draw.random() < 0.05 else None])
    return text


@pytest.mark.slow
def test_raw_files(tmp_path):
    for seed in range(4 * COUNT):
        draw = random.Random(seed)
        path = write(tmp_path, f"{seed}.raw", damaged(draw.choice(RAWS), draw))
        with suppress(cg.InputError):
            assert len(cg.load_case(path, controls="taps,shunts").fleet)


@pytest.mark.parametrize("suffix", [".rop", ".inl"])
def test_machine_data(tmp_path, suffix):
    case = cg.load_case(write(tmp_path, "study.raw", study_raw()))
    for seed in range(COUNT):
        path = write(tmp_path, f"{seed}{suffix}", damaged(rop() if suffix == ".rop" else INL, random.Random(seed)))
        with suppress(cg.InputError):
            assert len(cg.load_case(case, units=path).fleet) == 3


@pytest.mark.parametrize("kind", ["outages", "subsystems", "monitor"])
def test_study_files(tmp_path, kind):
    bench = Workbench(cg.load_case(write(tmp_path, "study.raw", study_raw())))
    texts = {"outages": (CON, ".con"), "subsystems": (SUB, ".sub"), "monitor": (MON, ".mon")}
    files = {name: write(tmp_path, f"whole{suffix}", text) for name, (text, suffix) in texts.items()}
    assert len(bench.study(files).outages[0].required) == 5
    for seed in range(2 * COUNT):
        path = write(tmp_path, f"{seed}{texts[kind][1]}", damaged(texts[kind][0], random.Random(seed)))
        with suppress(cg.InputError):
            assert bench.study(files | {kind: path}).has_outages
