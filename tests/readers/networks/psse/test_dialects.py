"""One solved network as old revisions and PowerWorld write it."""

import pytest
from raw_files import OLD_VOLTAGES, RATIO, loads_mva, machine, old_raw, plain_raw, read, transformer, voltage_error_pu

STORED = {bus: vm for bus, (vm, _) in OLD_VOLTAGES.items()}


@pytest.mark.parametrize(
    ("revision", "header"),
    [
        (23, "0  100.0"),
        (29, "0, 100.0 / PSS/E-29.0"),
        (29, "0, 100.0"),
        (30, "0, 100.0"),
        (30, "0, 100.0, 30 / PSS(tm)E-30"),
        (31, "0, 100.0, 31, 0, 0, 60"),
        (31, "0, 100.0 / PSS(tm)E-31.1"),
    ],
)
def test_old_revisions_give_their_stored_voltages(tmp_path, revision, header):
    net, notes = read(tmp_path, old_raw(revision, header))
    assert "not a solution" not in notes
    assert voltage_error_pu(net, STORED) < 1e-7
    assert net.shunt[["bus", "p_mw", "q_mvar"]].to_numpy().tolist() == [[2, 1, -12], [3, 0, -7]]


def magnetised(shares, header="0,100,33", voltages=OLD_VOLTAGES):
    load = loads_mva(*(-0.1j * share for share in shares))
    return plain_raw(
        header,
        bus=[f"{bus},'B',230,{3 if bus == 1 else 1},1,1,1,{vm},{va}" for bus, (vm, va) in voltages.items()],
        load=[f"{bus},'1',1,1,1,{mva.real},{mva.imag}" for bus, mva in load.items()],
        generator=[machine(1, vs=1.03)],
        branch=["1,2,'1',0.01,0.1,0"],
        transformer=transformer(2, 3, f"{RATIO},0,0,100", magnetising=-0.1),
    )


POWERWORLD = "0,100,33,0,0,60 / May 16, 2017 17:14:36; Simulator Version 20; BuildDate 2017_5_15"


@pytest.mark.parametrize("header", ["0,100,33", POWERWORLD])
@pytest.mark.parametrize("shares", [(1, 0), (0.5, 0.5), (0.5 / RATIO**2, 0.5)])
def test_the_stored_voltages_say_where_the_magnetising_sits(tmp_path, shares, header):
    net, notes = read(tmp_path, magnetised(shares, header))
    assert "not a solution" not in notes
    assert ("as in PowerWorld" in notes) == bool(shares[1])
    assert voltage_error_pu(net, STORED) < 1e-7


@pytest.mark.parametrize(("header", "shares"), [("0,100,33", (1, 0)), (POWERWORLD, (0.5 / RATIO**2, 0.5))])
def test_without_stored_voltages_the_header_does(tmp_path, header, shares):
    net, _ = read(tmp_path, magnetised(shares, header, dict.fromkeys(OLD_VOLTAGES, (1.0, 0.0))))
    assert voltage_error_pu(net, STORED) < 1e-7
