"""Each folder imports only from those before it, and the methods know nothing of each other."""

import ast
from pathlib import Path

import sparsesdp

PACKAGE = Path(sparsesdp.__file__).parent
LAYERS = [
    "errors",
    "status",
    "settings",
    "runtime",
    "linalg",
    "cones",
    "model",
    "wide",
    "families",
    "conic",
    "formats",
    "blocks",
    "presolve",
]
LAYERS += ["checks", "proofs", "newton", "methods", "solving", "batch", "interfaces", "cli"]


def imports(folder):
    """Each file below the folder, with each module of the package that it imports, as tuples of names."""
    for file in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("sparsesdp"):
                own = file.relative_to(PACKAGE).with_suffix("").parts
                yield from ((own, (*node.module.split(".")[1:], name.name)) for name in node.names)


def test_imports_run_one_way():
    layered = [(own, used) for own, used in imports(PACKAGE) if own[0] in LAYERS and used[0] != "__version__"]
    assert len(layered) > 500
    assert [pair for pair in layered if LAYERS.index(pair[1][0]) > LAYERS.index(pair[0][0])] == []


def test_only_the_registry_names_a_method_from_outside_its_folder():
    folders = {("methods", path.parent.name) for path in PACKAGE.glob("methods/*/method.py")}
    users = {own for own, used in imports(PACKAGE) if used[:2] in folders and own[:2] != used[:2]}
    # The versions in wide arithmetic share each method's own rules.
    assert {own for own in users if own[:2] != ("methods", "wide")} == {("methods", "registry")}


def test_the_trusted_part_of_the_prover_imports_only_itself_the_exact_data_and_index_arithmetic():
    used = {used[:2] for _, used in imports(PACKAGE / "proofs" / "trusted")}
    assert used == {("proofs", "trusted"), ("model", "exact"), ("linalg", "arrays")}
