"""The small language of MATPOWER's case files. Expected values are worked out by MATLAB's documented rules."""

import contextlib
import random
import time

import numpy as np
import pytest
from samples import MATPOWER

from ceed_grid import InputError
from ceed_grid.readers.networks.matpower.text import parse_m

START = "function mpc = c\na = 2; r = [10 20 30]; m = [1 2 3; 4 5 6];\n"


def value_of(code):
    return np.atleast_2d(parse_m(START + code, "c.m")["x"])


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2]", [[-1]]),
        ("[1-2]", [[-1]]),
        ("[1- 2]", [[-1]]),
        ("[a -a +a]", [[2, -2, 2]]),
        ("[a - a + a]", [[2]]),
        ("[1, - 2]", [[1, -2]]),
        ("[(1 -2) 3]", [[-1, 3]]),
        ("[a * -3 1]", [[-6, 1]]),
        ("[a *3 -1/2]", [[6, -0.5]]),
        ("[a (1)]", [[2, 1]]),
        ("[r(2) r(3 -2)]", [[20, 10]]),
        ("[1 ... -5\n -2]", [[1, -2]]),
        ("[1 2\n a a^2 % 5\n]", [[1, 2], [2, 4]]),
        ("[1d2 1.E-1 .5 -Inf]", [[100, 0.1, 0.5, -np.inf]]),
        ("[12/sqrt(4) 1e1]", [[6, 10]]),
        ("-2^2", [[-4]]),
        ("[1 -2^2]", [[1, -4]]),
        ("2^-1", [[0.5]]),
        ("2^-1*4", [[2]]),
        ("2^3^2", [[64]]),
        ("8/2/2 - 1 - 1", [[0]]),
        ("1 + 2 * -3", [[-5]]),
        ("~0 + 1", [[2]]),
        ("1 | 0 & 0", [[1]]),
        ("(a > 1) + (a > 0)", [[2]]),
        ("1:a+1", [[1, 2, 3]]),
        ("[1:2 -1]", [[1, 2, -1]]),
        ("5:-2:0", [[5, 3, 1]]),
        ("numel(0:0.1:0.3)", [[4]]),
        ("60./r", [[6, 3, 2]]),
        ("2.^[1 2]'", [[2], [4]]),
        ("[r' r']", [[10, 10], [20, 20], [30, 30]]),
        ("m * r'", [[140], [320]]),
        ("m .* r", [[10, 40, 90], [40, 100, 180]]),
        ("m(:)'", [[1, 4, 2, 5, 3, 6]]),
        ("m([2 3])", [[4, 2]]),
        ("r([1; 2])", [[10, 20]]),
        ("m(m > 2)", [[4], [5], [3], [6]]),
        ("[m(end) m(end, 1) m(1, end) m(min(end, 9), 2)]", [[6, 4, 3, 5]]),
        ("m(:, [3 1])", [[3, 1], [6, 4]]),
        ("m(r(end) / 30, end - 1)", [[2]]),
        ("find(m > 4)", [[4], [6]]),
        ("[size(m) size(m, 2) length(m)]", [[2, 3, 3, 3]]),
        ("[m; -ones(1, 3); []]", [[1, 2, 3], [4, 5, 6], [-1, -1, -1]]),
        ("zeros(size(r)) + sin(acos(0.8))", [[0.6, 0.6, 0.6]]),
    ],
)
def test_expressions(expression, expected):
    assert value_of(f"mpc.x = {expression};") == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("mpc.x = 1; mpc.x = mpc.x + 1;", [[2]]),
        ("mpc.x = m; m(1, 1) = 9;", [[1, 2, 3], [4, 5, 6]]),
        ("mpc.x = m'; m(1, 1) = 9;", [[1, 4], [2, 5], [3, 6]]),
        ("m(:, [1 2]) = m(:, [2 1]); mpc.x = m;", [[2, 1, 3], [5, 4, 6]]),
        ("m(:) = 1:6; mpc.x = m;", [[1, 3, 5], [2, 4, 6]]),
        ("m(m(:, 1) == 4, :) = 0; mpc.x = m;", [[1, 2, 3], [0, 0, 0]]),
        ("m(m(:, 1) ~= 4, 1) = (a); mpc.x = m;", [[2, 2, 3], [4, 5, 6]]),
        ("r(end + 1, 2) = 1; mpc.x = r;", [[10, 20, 30], [0, 1, 0]]),
        ("m(1, :) = []; m(:, 2) = []; mpc.x = m;", [[4, 6]]),
        ("k = r > 10; k(1) = 5; mpc.x = k;", [[5, 1, 1]]),
        ("if a > 2\n mpc.x = 1;\nelseif a == 2\n mpc.x = 2;\nelse\n mpc.x = 3;\nend", [[2]]),
        ("mpc.x = 1; if 0, if 1, mpc.x = 2; else, mpc.x = 3; end, launch(); return, end, mpc.x = -mpc.x;", [[-1]]),
        ("mpc.x = 1; if [1 0], mpc.x = 2; end; if [], mpc.x = 3; end", [[1]]),
        ("mpc.x = 1; if 1, return, end; mpc.x = 2;", [[1]]),
        ("mpc.x = 1;\n%{\n%{\n%}\nmpc.x = 2;\n%}\n", [[1]]),
        ("mpc.x = 1;\nend\nfunction y = other\nmpc.x = 2;", [[1]]),
        ("[~, ~, p, q] = idx_gen; c = idx_dcline; mpc.x = [p q c.LOSS1];", [[3, 4, 17]]),
        ("define_constants; mpc.x = [PD ANGMIN PF RAMP_10 COST REF];", [[3, 12, 14, 18, 5, 3]]),
        ("sqrt = [7 8]; inf = 3; mpc.x = [sqrt(2) 0; 1 inf];", [[8, 0], [1, 3]]),
        ("today = datestr(now); mpc.x = 1;", [[1]]),
    ],
)
def test_statements(code, expected):
    assert value_of(code).tolist() == expected


def test_texts_cells_and_uneven_rows():
    code = """mpc.v = 'a;%'; mpc.names = {'it''s' 1; "b", 2}; mpc.gencost = [1 2; 3]; mpc.s.t = [];
    mpc.labels = cellfun(@num2str, num2cell([101; pi]), 'UniformOutput', false);"""
    assert parse_m(code, "c.m") == {
        "v": "a;%",
        "names": [["it's", "1"], ["b", "2"]],
        "gencost": [[1, 2], [3]],
        "s.t": [],
        "labels": [["101"], ["3.1416"]],
    }


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("mpc = loadcase('case9');", "'loadcase' is not a number, a variable or a function"),
        ("x = evalin('caller', 'y');", "would change the data"),
        ("scale_it", "only assignments"),
        ("a += 1;", "only assignments"),
        ("a = rand; mpc.x = a;", "a from line 3 has no value: 'rand'"),
        ("[a, b] = size(m); mpc.x = a;", "a from line 3 has no value"),
        ("for k = 1:3, mpc.x = k; end", "no block other than `if`"),
        ("if 0, while 1, end, mpc.x = 1; end", "no block other than `if`"),
        ("if 0, else mpc.x = 1; end", "must stand alone"),
        ("if nargin, mpc.x = 1; end", "'nargin'"),
        ("if 0, mpc.x = 1;", "has no `end`"),
        ("b = r '; a = 5; c = r ';", "could be a transpose"),
        ("mpc.x = sqrt(4);\nfunction y = sqrt(x)", "a function of the file's own"),
        ("mpc.x = [1 2; 3 4x];", "mpc.x, row 2: 'x"),
        ("mpc.x = [1 2; 3 O];", "mpc.x, row 2: 'O' is not a number"),
        ("mpc.x = [1.2.3];", "row 1"),
        ("mpc.x = [1 2; a];", "rows differ in length"),
        ("mpc.x = sqrt(-1);", "not a real number"),
        ("mpc.x = (-8)^(1/3);", "not a real number"),
        ("mpc.x = 2^-1^2;", "needs brackets"),
        ("mpc.x = r / r;", r"is \./ meant"),
        ("mpc.x = r * r;", r"is \.\* meant"),
        ("mpc.x = r^2;", r"is \.\^ meant"),
        ("mpc.x = 'a' + 1;", "only numbers"),
        ("mpc.x = {a};", "only texts and plain numbers"),
        ("mpc.x = m(3, 1);", "outside a 2x3 matrix"),
        ("mpc.x = m(0);", "whole number"),
        ("mpc.x = m(1.5);", "whole number"),
        ("m(:, 1) = r;", "does not fit"),
        ("m(:, :) = m';", "does not fit"),
        ("m(1, 1) = [];", "whole rows or columns"),
        ("mpc.x = zeros(1e5);", "more numbers than the limit"),
        ("mpc.x = 1:1e300;", "more numbers than the limit"),
        ("mpc.x = (1:1e5)' + (1:1e5);", "more numbers than the limit"),
        ("m(1e7, 1e7) = 1;", "more numbers than the limit"),
        ("mpc.x = 1;" + "mpc.x = [mpc.x mpc.x];" * 40, "more numbers than the limit"),
        ("mpc.x = " + "-" * 5000 + "1;", "nests deeper"),
        ("mpc.x = " + "1|1&1<1+1*-(" * 60 + "1" + ")" * 60, "nests deeper"),
        ("mpc" + ".x" * 5000 + " = 1;", "nests deeper"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals_name_the_line(code, cause):
    with pytest.raises(InputError, match=f"c.m, line 3.*{cause}"):
        parse_m(START + code, "c.m")


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(
    "code",
    [
        "mpc.x = " + "1+" * 20_000 + "1;",
        "mpc.x = ones(1000, 100);" + "mpc.x(5, 5) = 2;" * 5_000,
        "b = ones(1000);" + "c = b + b;" * 5_000,
        "b = nothing;" + "b = b;" * 10_000,
        "m(" + "a<=" * 20_000 + "1)",
        "m(" + "(1) " * 20_000 + ")",
        "mpc.x = [1" + " " * 200_000 + "a];",
    ],
    ids=range(7),
)
def test_time_is_linear_in_the_file(code):
    start = time.process_time()
    with contextlib.suppress(InputError):
        parse_m(START + code, "c.m")
    assert time.process_time() - start < 5


@pytest.mark.slow
def test_random_code_raises_only_input_errors():
    operands = "a r m m' [] 0 1 -1 2.5 1e308 Inf NaN end : 'x' {1} @num2str mpc mpc.bus true (m>2) (1:0)"
    functions = "m r a size zeros find sqrt min length sparse num2cell cellfun struct idx_dcline"
    operators = [*"+-*/^:&|<, ;", ".*", "./", ".^", "==", "&&", " -", "'"]
    generator = random.Random(1)

    def expression(depth):
        kind = generator.randrange(4) if depth else 0
        if kind == 0:
            return generator.choice(operands.split())
        if kind == 1:
            arguments = [expression(depth - 1) for _ in range(generator.choice([0, 1, 1, 2, 2, 4, 5]))]
            return f"{generator.choice(functions.split())}({','.join(arguments)})"
        pair = expression(depth - 1) + generator.choice(operators) + expression(depth - 1)
        return f"[{pair}]" if kind == 2 else pair

    accepted = []
    for _ in range(6000):
        target = generator.choice(["mpc.x =", "mpc =", "if", f"m({expression(1)}) =", f"m({expression(1)},:) ="])
        with contextlib.suppress(InputError):
            accepted.append(parse_m(f"{START}mpc.bus = m; {target} {expression(2)}\nend", "c.m"))
    assert 300 < len(accepted) < 5700


@pytest.mark.parametrize("header", ["function [baseMVA, bus, gen, branch, areas, gencost] = c", ""])
def test_case_format_1(header):
    text = header + "\n" + MATPOWER.split("\n", 2)[2].replace("mpc.", "")
    assert parse_m(text, "c.m") == parse_m(MATPOWER, "c.m") | {"version": "1"}
    with pytest.raises(InputError, match=r"line 22.*'scaled'"):
        parse_m(text + "bus = scaled(bus);", "c.m")
