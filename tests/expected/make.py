"""Bring the stored expected values up to date: python -m tests.expected.make [--afresh]"""

import argparse
import importlib
import re

from tests.expected.store import FOLDER, TESTS, Stored


def stored_functions():
    found = {}
    for file in sorted(TESTS.rglob("*.py")):
        if re.search(r"^@stored\(", file.read_text(encoding="utf-8"), re.MULTILINE):
            module = importlib.import_module(".".join(file.relative_to(TESTS.parent).with_suffix("").parts))
            found |= {value.path: value for value in vars(module).values() if isinstance(value, Stored)}
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Bring the stored expected values up to date.")
    parser.add_argument("--afresh", action="store_true", help="also work out again the values that are stored")
    afresh, functions = parser.parse_args().afresh, stored_functions()
    for path, function in functions.items():
        function.update(afresh=afresh)
        print(f"{path.name}: {len(function.tables)} cases")
    for unused in set(FOLDER.glob("*.txt")) - set(functions):
        unused.unlink()
