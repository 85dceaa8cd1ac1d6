"""Print the lower bounds of pyproject.toml as pins, or check that they are what is installed."""

import argparse
import sys
import tomllib
from importlib.metadata import distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"


def lower_bounds(requirements: list[str]) -> dict[str, Version]:
    bounds: dict[str, Version] = {}
    for requirement in map(Requirement, requirements):
        lowest = [part.version for part in requirement.specifier if part.operator == ">="]
        if len(lowest) != 1:
            sys.exit(f"pyproject.toml: {requirement} needs one lower bound, written with >=")
        bounds[canonicalize_name(requirement.name)] = Version(lowest[0])
    return bounds


def check(bounds: dict[str, Version]) -> None:
    installed: dict[str, Version] = {
        canonicalize_name(one.name): Version(one.version) for one in distributions()
    }
    wrong = [
        f"{name} is {installed.get(name, 'absent')}, not its lower bound {bound}"
        for name, bound in bounds.items()
        if installed.get(name) != bound
    ]
    if wrong:
        sys.exit("\n".join(wrong))
    print(f"All {len(bounds)} libraries are at their lower bounds.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["pins", "check"])
    action = parser.parse_args().action
    declared = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))
    libraries = declared["project"]["dependencies"]
    for extra, requirements in declared["project"]["optional-dependencies"].items():
        if extra != "test":  # our own tools, which are used at their pins
            libraries += requirements
    if action == "check":
        check(lower_bounds(libraries))
        return
    for name, bound in lower_bounds(libraries + declared["build-system"]["requires"]).items():
        print(f"{name}=={bound}")


if __name__ == "__main__":
    main()
