"""The rules of docs/architecture.md that the import contracts cannot state."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]
SOURCES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for folder in ("gms", "flows")
    for path in (ROOT / folder).rglob("*.py")
}


def test_imports_make_no_cycle():
    graph = grimp.build_graph("gms", "gms_flows", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) >= len(SOURCES)


def conditions(tree):
    """Every expression that is taken as true or false."""
    for node in ast.walk(tree):
        match node:
            case ast.If(test=test) | ast.IfExp(test=test) | ast.While(test=test):
                yield test
            case ast.UnaryOp(op=ast.Not(), operand=test) | ast.Call(ast.Name("bool"), [test]):
                yield test
            case ast.BoolOp(values=tests) | ast.comprehension(ifs=tests):
                yield from tests


def questions_about_lines(tree):
    asks = re.compile(r"(len\()?[\w.]*(case|options)\.(lines|buses)\)?( [<>=!]+ \d)?").fullmatch
    return [test.lineno for test in conditions(tree) if asks(ast.unparse(test))]


def test_only_the_networks_own_modules_ask_whether_a_case_has_lines():
    assert questions_about_lines(ast.parse("x = 1 if self.case.lines else 2")) == [1]
    others = {name: tree for name, tree in SOURCES.items() if "network" not in name}
    assert {name: at for name, tree in others.items() if (at := questions_about_lines(tree))} == {}


def test_no_message_of_the_library_spells_a_flag():
    """A Python caller or a study could not follow it. A whole `gms ...` command is for anyone."""

    def texts(tree):
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        constants = (node for node in ast.walk(tree) if isinstance(node, ast.Constant))
        return (each.value for each in constants if each not in docstrings)

    spelt = [
        (name, text)
        for name, tree in SOURCES.items()
        for text in texts(tree)
        if name.startswith("gms/") and isinstance(text, str) and "gms " not in text
        if re.search(r"(^|\s)--[a-z]{2}", text)
    ]
    assert spelt == []
