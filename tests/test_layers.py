"""Imports point against the flow of data, and never run in a circle.

The flow is config, conditions, generate, analyse, store, summarise, figures and report. Every
import statement counts, also one inside a function or under ``TYPE_CHECKING``.
"""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# The layers of each package, from the bottom up. A module may import from its own entry and from
# lower lines, but not from another entry on its line. It belongs to the longest entry that
# begins its name.
LAYERS = {
    "estimators": [
        "arrays machine",
        "kernels",
        "streams estimate",
        "models",
        "scoring",
        "pilot_items",
        "fitting",
        "leave_one_out diagnostics",
        "sample",
        "contract pilot_data",
        "methods",
        "catalogue attempt",
        "dispatch",
        "check_estimator",
    ],
    "simstudy": [
        "support public_names",
        "files.names files.paths",
        "files.tables.cells",
        "files.remarks",
        "files.tables",
        "files.near_names",
        "files.banks files.responses",
        "files.uncertainty",
        "files",
        "user_code",
        "calibration",
        "calibration.inputs",
        "calibration.calibrate calibration.fit_bank",
        "calibration.update_bank",
        "design",
        "simulate.scenario",
        "simulate.population",
        "simulate.items",
        "simulate.tests",
        "simulate.routing",
        "simulate.real_data",
        "simulate",
        "config store",
        "summarise.measures engine",
        "summarise.queries",
        "summarise.tables",
        "summarise plots",
        "report",
        "paper",
        "replay handover",
        "results",
        "workflow",
        "solve",
        "cli",
        "__main__",
    ],
}

# What must stay out of reach, even through other modules.
READS_THE_STORE_ONLY = ["simstudy.simulate.generate", "simstudy.engine"]
NAMES_THE_ESTIMATORS = ["estimators.catalogue", "estimators.methods"]
UNREACHABLE = {
    "estimators": ["simstudy", "pandas", "hydra", "omegaconf", "joblib", "matplotlib", "rich"],
    "simstudy.summarise": READS_THE_STORE_ONLY,
    "simstudy.plots": READS_THE_STORE_ONLY,
    "simstudy.report": READS_THE_STORE_ONLY,
    "simstudy.paper": READS_THE_STORE_ONLY,
    "simstudy.engine": ["simstudy.summarise"],
}
KNOW_NO_ESTIMATOR = ["simstudy.store", "simstudy.summarise", "simstudy.plots", "simstudy.report"]


def read_imports(root):
    """Return, for each module of the two packages, the modules that it imports."""
    paths = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for package in LAYERS
        for path in sorted((root / package).rglob("*.py"))
    }
    imports = {module: set() for module in paths}
    for module, path in paths.items():
        package = ".".join(path.parent.relative_to(root).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imports[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), package)
                names = (f"{source}.{alias.name}" for alias in node.names)
                imports[module] |= {name if name in paths else source for name in names}
    return imports


def is_within(module, *packages):
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def layer_of(module):
    """Return a module's height and its entry in the table."""
    if module == "simstudy":  # it gathers the public names, for the command line and for users
        return LAYERS["simstudy"].index("cli") - 0.5, module
    if module == "estimators":
        return -1, module
    package = module.partition(".")[0]
    entries = [
        (height, f"{package}.{name}")
        for height, line in enumerate(LAYERS[package])
        for name in line.split()
        if is_within(module, f"{package}.{name}")
    ]
    assert entries, f"give {module} a place in LAYERS"
    return max(entries, key=lambda entry: len(entry[1]))


def against_the_flow(imports):
    found = []
    for module, imported in imports.items():
        height, entry = layer_of(module)
        for other in sorted(imported):
            if is_within(other, module.partition(".")[0]):
                other_height, other_entry = layer_of(other)
                if other_entry != entry and other_height >= height:
                    found.append(f"{module} imports {other}")
    return found


def a_circle(imports):
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def reachable(imports, package):
    """Return all that a package imports, directly or not, each with a chain that leads to it."""
    chains = {module: module for module in imports if is_within(module, package)}
    queue = list(chains)
    for module in queue:
        for other in sorted(imports.get(module, set()) - chains.keys()):
            chains[other] = f"{chains[module]} -> {other}"
            queue.append(other)
    return chains


@pytest.fixture(scope="module")
def imports():
    return read_imports(ROOT)


def test_no_import_runs_in_a_circle(imports):
    assert a_circle(imports) == []


def test_no_folders_import_each_other_in_a_circle(imports):
    def folder(module):
        return ".".join(module.split(".")[:2])

    folders = {}
    for module, imported in imports.items():
        own = folder(module)
        folders.setdefault(own, set()).update({*map(folder, imported)} - {own})
    assert a_circle(folders) == []


def test_no_import_runs_against_the_flow(imports):
    assert against_the_flow(imports) == []


@pytest.mark.parametrize("package", UNREACHABLE)
def test_some_modules_stay_out_of_reach(imports, package):
    chains = reachable(imports, package)
    assert package in chains
    assert [chains[module] for module in chains if is_within(module, *UNREACHABLE[package])] == []


def test_what_reads_results_knows_no_particular_estimator(imports):
    assert [
        f"{module} imports {other}"
        for module, imported in imports.items()
        for other in imported
        if is_within(module, *KNOW_NO_ESTIMATOR) and is_within(other, *NAMES_THE_ESTIMATORS)
    ] == []


@pytest.mark.parametrize(
    "statement",
    [
        "import simstudy.paper.theory",
        "from simstudy.paper import theory",
        "from ..paper.theory import value",
        "def late():\n    from simstudy.paper.theory import value",
        "if TYPE_CHECKING:\n    from simstudy.paper.theory import value",
    ],
)
def test_every_way_of_importing_is_caught(tmp_path, statement):
    sources = {"store/block.py": statement, "paper/theory.py": "import simstudy.store.block"}
    for name, source in sources.items():
        (tmp_path / "simstudy" / name).parent.mkdir(parents=True)
        (tmp_path / "simstudy" / name).write_text(source)
    found = read_imports(tmp_path)
    assert against_the_flow(found) == ["simstudy.store.block imports simstudy.paper.theory"]
    assert set(a_circle(found)) == {"simstudy.store.block", "simstudy.paper.theory"}
    assert "simstudy.paper.theory" in reachable(found, "simstudy.store")
