"""Set up .venv-lowest with the lowest versions that pyproject.toml allows, and run the tests there.

Use Python 3.11, for which all those versions have wheels. Arguments go to pytest.
"""

import re
import sys
import tomllib

import environment

FOLDER = environment.ROOT / ".venv-lowest"


def lowest_versions(pyproject: str) -> list[str]:
    """Return each lower bound as a pin: numpy>=2,<3 becomes numpy==2."""
    project = tomllib.loads(pyproject)["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["dev"]
    bounds = (re.match(r"([^<>;]+)>=([\d.]+)", requirement) for requirement in requirements)
    return [f"{bound[1]}=={bound[2]}" for bound in bounds if bound]


if __name__ == "__main__":
    pins = lowest_versions((environment.ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    environment.set_up("dev", FOLDER, pins)
    pytest = ("-m", "pytest", "-q", "-n", "2", "--dist", "worksteal", *sys.argv[1:])
    sys.exit(environment.run(*pytest, cwd=environment.ROOT, folder=FOLDER))
