"""What import-linter cannot see."""

import ast

from support.command import ROOT


def test_the_library_imports_its_own_modules_at_the_top_of_a_file():
    library = ROOT / "shared" / "gridhall"
    late = []
    for path in set(library.rglob("*.py")) - {library / "__init__.py"}:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        late += [
            f"{path.name}:{node.lineno}"
            for node in ast.walk(tree)
            if isinstance(node, ast.Import | ast.ImportFrom) and node not in tree.body
            if "gridhall" in ast.unparse(node)
        ]
    assert late == []
