"""Run benchmarks and print their results as Markdown: python -m benchmarks --data DIR [NAME ...]"""

import argparse
import importlib
import os
import pkgutil
import platform
from pathlib import Path

from .report import Table


def main() -> None:
    folder = Path(__file__).parent
    names = [
        module.name
        for module in pkgutil.iter_modules([str(folder)])
        if "\ndef run(data" in (folder / f"{module.name}.py").read_text()
    ]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(names)}; default: all")
    parser.add_argument("--data", type=Path, required=True, help="the folder of real networks")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    for name in arguments.names or names:
        table: Table
        for table in importlib.import_module(f".{name}", __package__).run(arguments.data):
            print(table.markdown(), flush=True)


if __name__ == "__main__":
    main()
