"""Every column and field of a MATPOWER case, with what we do about it."""

from enum import Enum


class Use(Enum):
    MODELLED = "modelled"
    NO_EFFECT = "without effect on a dispatch"
    UNSUPPORTED = "unsupported"


def _modelled(names: str) -> dict[str, Use]:
    return dict.fromkeys(names.split(), Use.MODELLED)


def _no_effect(names: str) -> dict[str, Use]:
    return dict.fromkeys(names.split(), Use.NO_EFFECT)


_COST = _modelled("MODEL STARTUP SHUTDOWN NCOST COST")
# In the order of case format 2. COST runs to the end of its row.
COLUMNS = {
    "bus": (
        _modelled("BUS_I BUS_TYPE PD QD GS BS BUS_AREA")
        | _no_effect("VM")
        | _modelled("VA BASE_KV")
        | _no_effect("ZONE")
        | _modelled("VMAX VMIN")
        | _no_effect("LAM_P LAM_Q MU_VMAX MU_VMIN")
    ),
    "gen": (
        _modelled("GEN_BUS PG QG QMAX QMIN VG")
        | _no_effect("MBASE")
        | _modelled("GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q")
        | _no_effect("APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN")
    ),
    "branch": (
        _modelled("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX")
        | _no_effect("PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX")
    ),
    "dcline": (
        _modelled("F_BUS T_BUS BR_STATUS PF")
        | _no_effect("PT QF QT")
        | _modelled("VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1")
        | _no_effect("MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT")
    ),
    "gencost": _COST,
    "dclinecost": _COST | _no_effect("STARTUP SHUTDOWN"),
}
# What each unsupported field holds.
UNSUPPORTED = {
    **dict.fromkeys(["A", "l", "u"], "user constraints"),
    **dict.fromkeys(["N", "Cw", "H", "fparm"], "user costs"),
    **dict.fromkeys(["zl", "zu"], "limits on user variables"),
    "user_constraints": "nonlinear user constraints",
    "reserves": "reserve requirements",
    "softlims": "soft limits",
    "userfcn": "callback functions",
    **dict.fromkeys(["bus3p", "buslink", "gen3p", "line3p", "load3p", "shunt3p", "xfmr3p", "lc"], "three-phase data"),
    # PowerModels' extensions
    "switch": "switches",
    "storage": "storage units",
    "branch_currents": "current limits",
    "ne_branch": "candidate branches",
}
FIELDS = (
    _modelled("version baseMVA bus gen branch gencost dcline dclinecost if")
    | _no_effect("bus_name gen_name branch_name gentype genfuel areas name source_type source_version")  # labels
    | _no_effect("z0 freq basekVA time_elapsed")  # these only serve an unsupported field
    | _no_effect("success et iterations f x mu g dg var lin nle nli nln qdc nlc cost raw om order")  # solved results
    | dict.fromkeys(UNSUPPORTED, Use.UNSUPPORTED)
)


def _numbered(matrix: str, last: str = "") -> dict[str, int]:
    """Column numbers by name, with the names in `last` moved to the end."""
    numbers = {name: number for number, name in enumerate(COLUMNS[matrix], 1)}
    return {name: numbers[name] for name in [*(name for name in numbers if name not in last.split()), *last.split()]}


_CHANGE_TABLE = """
LABEL=1 PROB=2 TABLE=3 TBUS=1 TGEN=2 TBRCH=3 TAREABUS=4 TAREAGEN=5 TAREABRCH=6 ROW=4 COL=5 CHGTYPE=6 REP=1 REL=2 ADD=3
NEWVAL=7 TLOAD=7 TAREALOAD=8 LOAD_ALL_PQ=1 LOAD_FIX_PQ=2 LOAD_DIS_PQ=3 LOAD_ALL_P=4 LOAD_FIX_P=5 LOAD_DIS_P=6
TGENCOST=9 TAREAGENCOST=10 MODCOST_F=-1 MODCOST_X=-2
"""
# What each function returns, in order. Columns that format 2 added come last, wherever they stand in the matrix.
INDEX_FUNCTIONS = {
    "idx_bus": {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4} | _numbered("bus"),
    "idx_gen": _numbered("gen", last="PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"),
    "idx_brch": _numbered("branch", last="ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX"),
    "idx_cost": {"PW_LINEAR": 1, "POLYNOMIAL": 2} | _numbered("gencost"),
    "idx_ct": {f"CT_{name}": int(number) for name, number in (pair.split("=") for pair in _CHANGE_TABLE.split())},
}
DCLINE_INDEX = _numbered("dcline")  # idx_dcline returns one struct
