"""Small networks for the tests of the study, as MATPOWER text, which reads without importing another tool."""

NAMES = ("G1", "G2", "G3", "G4")
AWKWARD_NAMES = ("007", "NA", "1E3", "Süd 2")


def case(names=NAMES, costs=None):
    """Three buses with 0, 60 and 40 MW of load, and four units of 100, 80, 60 and 50 MW. The last is a wind farm."""
    costs = costs or [f"2 0 0 2 {price} 0" for price in (10, 20, 30, 0)]
    units = [f"{bus} 0 0 0 0 1 100 1 {mw} 0" for bus, mw in ((1, 100), (1, 80), (2, 60), (3, 50))]
    tables = {
        "bus": [
            f"{bus} {kind} {mw} 0 0 0 1 1 0 110 1 1.1 0.9" for bus, kind, mw in ((1, 3, 0), (2, 2, 60), (3, 2, 40))
        ],
        "gen": units,
        "branch": [f"{ends} 0 0.1 0 90 0 0 0 0 1 -360 360" for ends in ("1 2", "2 3", "1 3")],
        "gencost": costs,
    }
    text = "function mpc = grid\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in tables.items():
        text += f"mpc.{name} = [\n" + "".join(f"{row};\n" for row in rows) + "];\n"
    for name, cells in (("gen_name", names), ("genfuel", ("coal", "coal", "ng", "wind"))):
        text += f"mpc.{name} = {{\n" + "".join(f"'{cell}';\n" for cell in cells) + "};\n"
    return text
