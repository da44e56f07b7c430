"""Fail if the source files of a crate, or its folders, import each other in a circle."""

import graphlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

from common import ROOT, expect, finish

Module = tuple[str, ...]

USE = re.compile(r"^\s*(pub(?:\([^)]*\))? )?use ([^;]+);", re.MULTILINE)


def expand(tree: str) -> Iterator[Module]:
    """Yield each path of a `use` declaration."""
    tree = re.sub(r" as \w+|\s", "", tree)
    while inner := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        paths = ",".join(inner[1] + item for item in inner[2].split(",") if item)
        tree = tree[: inner.start()] + paths + tree[inner.end() :]
    yield from (tuple(path.removesuffix("::self").split("::")) for path in tree.split(","))


class Crate:
    """The source of each module, without comments and tests."""

    def __init__(self, source: Path) -> None:
        self.code: dict[Module, str] = {}
        for path in source.rglob("*.rs"):
            module = tuple(x for x in path.relative_to(source).with_suffix("").parts if x not in ["mod", "lib"])
            if "tests" not in module and module != ("main",):
                self.code[module] = re.sub(r"//.*", "", path.read_text().split("#[cfg(test)]\nmod tests {")[0])

    def definer(self, module: Module, path: Module) -> Module | None:
        """Return the module that defines what a path names, seen from `module`; or None if it is another crate's."""
        if path[0] in ["crate", "super"]:
            module, path = () if path[0] == "crate" else module[:-1], path[1:]
        elif (*module, path[0]) not in self.code:
            return None
        while path and (*module, path[0]) in self.code:
            module, path = (*module, path[0]), path[1:]
        used = (x for _, tree in USE.findall(self.code[module]) for x in expand(tree) if path and x[-1] == path[0])
        return next((self.definer(module, x) for x in used), module)

    def imports(self, module: Module) -> set[Module]:
        """Return the modules whose items a module uses. Passing an item on is no use of it."""
        code = self.code[module]
        paths = [path for public, tree in USE.findall(code) if not public for path in expand(tree)]
        paths += [tuple(path.split("::")) for path in re.findall(r"(?<![\w:])\w+(?:::\w+)+", USE.sub("", code))]
        return {found for path in paths if (found := self.definer(module, path)) is not None and found != module}


def circle(imports: dict[Module, set[Module]]) -> list[Module]:
    """Return a circle among the files and folders of some one folder, or nothing.

    A file that imports from another folder does so on behalf of its own, so two folders can be in a circle that
    no two of their files are in.
    """
    graph: dict[Module, set[Module]] = {}
    for module, others in imports.items():
        for other in others:
            depth = 1 + len(os.path.commonprefix([module, other]))
            # The file that heads a folder is one of that folder's own.
            first, second = ((*path, "mod")[:depth] for path in [module, other])
            graph.setdefault(first, set()).add(second)
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return list(error.args[1])
    return []


if __name__ == "__main__":
    across: dict[Module, set[Module]] = {("a", "x"): {("b", "x")}, ("b", "y"): {("a", "y")}}
    expect(set(circle(across)) == {("a",), ("b",)}, "a circle of two folders is seen, though their files are in none")
    for library in sorted([*ROOT.glob("src/lib.rs"), *ROOT.glob("*/src/lib.rs"), *ROOT.glob("common/*/src/lib.rs")]):
        crate = Crate(library.parent)
        found = " <- ".join(map("::".join, circle({module: crate.imports(module) for module in crate.code})))
        expect(not found, f"no circle of imports in {library.parent.relative_to(ROOT)} {found}")
    finish()
