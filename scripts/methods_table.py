"""Write the table of what each method takes into docs/methods.md. A test checks that the manual is up to date."""

import re
from pathlib import Path

from ceed_grid.model.methods import FEATURES, METHODS, PHYSICS
from ceed_grid.problem.rules import every_kind

MANUAL = Path(__file__).resolve().parents[1] / "docs" / "methods.md"
TABLE = re.compile(r"\| Takes \|.*?\n\n", re.DOTALL)


def table() -> str:
    methods = METHODS.values()
    takes = {kind: [kind in method.physics for method in methods] for kind in PHYSICS}
    takes |= {feature: [feature in method.features for method in methods] for feature in FEATURES}
    takes |= {rule.title: [method.takes_rule(rule.title, rule.needs) for method in methods] for rule in every_kind()}
    rows = [["Takes", *(f"`{name}`" for name in METHODS)], ["---"] * (len(METHODS) + 1)]
    for name, by_method in takes.items():
        label = f"`{name}`" if name.startswith("--") else name[0].upper() + name[1:]
        rows.append([label, *("Yes" if is_taken else "No" for is_taken in by_method)])
    rows.append(["DC lines, taps and shunts move", *("Yes" if method.moves_controls else "No" for method in methods)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows) + "\n"


if __name__ == "__main__":
    MANUAL.write_text(TABLE.sub(table(), MANUAL.read_text(encoding="utf-8")), encoding="utf-8")
