"""MATLAB statements in a case. The expected values follow from the language's rules."""

import numpy as np
import pytest

from pgm.converters import read_network
from pgm.converters.matpower.arithmetic import evaluate
from pgm.errors import InputError

CASE = """function mpc = pair
mpc.version = '2'; mpc.baseMVA = 100;
mpc.bus = [1 3 10 0 0 0 1 1 0 20 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 20 1 1.1 0.9];
mpc.gen = [1 0 0 9 -9 1 100 1 300 0];
mpc.branch = [1 2 0 0.1 0 80 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 20 0];
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "pair.m").write_text(text, encoding="utf-8")
        return read_network(tmp_path / "pair.m")

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2 + 2^-1", [[-3.5]]),
        ("2^3^2", [[64]]),
        ("12/2/3 - 1 - 1", [[0]]),
        ("[1 -2, 1 - 2, 1-2 +3]", [[1, -2, -1, -1, 3]]),
        ("[a (2) a(1, end) a(1,1)*-2]", [[4, 5, 2, 5, -8]]),
        ("[a' [1; 2]]", [[4, 1], [5, 2]]),
        ("20./a .^ 2", [[1.25, 0.8]]),
        ("[1:1+2; 6/sqrt(4) 1d1 (1 -2)]", [[1, 2, 3], [3, 10, -1]]),
    ],
)
def test_arithmetic(text, expected):
    np.testing.assert_allclose(evaluate(text, {"a": np.array([[4.0, 5.0]])}), expected)


@pytest.mark.parametrize(
    ("code", "demand"),
    [
        ("mpc.bus(:,3) = 2*mpc.bus(:,3);", [20, 100]),
        ("define_constants; mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / 1e3;", [0.01, 0.05]),
        ("disp('a; b % c'), mpc.bus(end, 3) = 7 % it's less", [10, 7]),
        ("pf = 0.8; mpc.bus(1:2, 3) = ...\n [5 10] * sin(acos(pf));", [3, 6]),
        ("b = mpc.bus; b(1, 3) = 0; mpc.bus = b;", [0, 50]),
        ("b = mpc.bus; b(1, 3) = 0;", [10, 50]),
        (
            "on = 0;\nif on\n mpc = scale_load(2, mpc);\nelseif 1\n mpc.bus(1,3) = 1;\nelse mpc.bus(1,3) = 2; end",
            [1, 50],
        ),
        ("if 0, for k = 1:2, mpc.bus(k, 3) = 0; end, else mpc.bus(1, 3) = 2; end", [2, 50]),
        ("%{\nmpc.bus(1, 3) = 0;\n%}\nreturn\nmpc.bus(2, 3) = 0;", [10, 50]),
        ("end\nfunction mpc = other(mpc)\nmpc.bus(1, 3) = 0;\nend", [10, 50]),
        ("total = sum(mpc.bus(:, 3)); for k = 1:2, fprintf('%d', k); end", [10, 50]),
    ],
)
def test_code_has_its_effect(read, code, demand):
    np.testing.assert_allclose(read(CASE + code)["demand"], demand)


def test_ohms_become_per_unit_under_any_names_for_the_columns(read):
    code = """[~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, KV] = idx_bus;
    [F, T, R, X, B, A1, A2, A3, TAP, SHIFT, ON, PF, QF, PT, QT, M1, M2, LOW, HIGH] = idx_brch;
    volts = mpc.bus(1, KV) * 1e3;
    mpc.branch(:, [R X]) = mpc.branch(:, [R X]) / (volts^2 / (mpc.baseMVA * 1e6));
    mpc.branch(1, [LOW HIGH]) = [-1 1];"""
    grid = read(CASE + code)
    assert grid["susceptance"].item() == pytest.approx(20**2 / 0.1)
    assert grid["rating"].item() == pytest.approx(4000 * np.radians(1))


@pytest.mark.parametrize(
    "code",
    [
        "for k = 1:2, mpc.bus(k, 3) = 5; end",
        "for k = 1:2 mpc.bus(k, 3) = 5; end",
        "x = 0; while 1, if x, mpc.bus(1, 3) = 5; break; end, x = 1; end",
        "if nargin > 0, mpc.baseMVA = 10; end",
        "if nargin > 0, return; end",
        "k = 1; if rand, k = 2; end, mpc.bus(k, 3) = 0;",
        "s.k = 1; s = settings(); mpc.bus(s.k, 3) = 0;",
        "x = 1; [mpc.bus, mpc.gen] = scale_load(2, mpc.bus, mpc.gen);",
        "mpc.bus = mpc.bus * mpc.bus';",
        "mpc.bus(mpc.bus(:, 3) > 20, 3) = 0;",
        "mpc.bus(5) = 0;",
        "mpc.bus(3, 3) = 0;",
        "mpc.bus(2, :) = [];",
        "mpc.bus(:, 3) *= 2;",
        "mpc.bus(:, PD) = 0;",
        "mpc.('bus')(1, 3) = 0;",
        "mpc.gen_name{1} = 'Hill';",
        "x = 1:1e12; mpc.baseMVA = x(1, 1);",
        "eval('mpc.baseMVA = 1');",
        "load newer.mat",
        "my_changes",
    ],
)
def test_other_code_is_refused_by_its_line(read, code):
    with pytest.raises(InputError, match=r"pair.m: line 7: .*MATLAB code.*savecase"):
        read(CASE + code)


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + CASE.replace("mpc", "grid"),
        CASE.replace("0 20 1 1.1", "NaN 35/sqrt(3) 1 1.1").replace("= 100", "= 300/3"),
        CASE.replace("'2'", "'1'").replace("-360 360", "-1.5 1.2 1.5 -1.2"),
        CASE.replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen, branch, areas, gencost]").replace(" -360 360", ""),
    ],
    ids=["another name", "arithmetic and NaN", "solved version 1", "version 1"],
)
def test_other_ways_to_write_the_case(read, text):
    assert read(text).identical(read(CASE))
