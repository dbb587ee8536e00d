"""An explanation as a tree of lines. Rich's own tree would squeeze deep branches to nothing on a narrow terminal."""

from collections.abc import Iterator

from rich.text import Text

from settlement.audit.explain import Explanation
from settlement.cli.terminal import console
from settlement.formula.block import describe_row
from settlement.formula.numbers import plain, rounded


def show_tree(root: Explanation) -> None:
    console().print(Text("\n").join(_lines(root, None, set())), soft_wrap=True)


def _lines(node: Explanation, parent: Explanation | None, formulas_shown: set[str]) -> Iterator[Text]:
    """A formula is written out only the first time that it is met."""
    yield _heading(node, parent)
    rail = ("│ " if node.operands else "  ", "dim")
    determinant = node.determinant
    if node.worked and node.formula and determinant.name not in formulas_shown:
        formulas_shown.add(determinant.name)
        guide = "" if parent and parent.guide == node.guide else f"{node.guide}, "
        yield Text.assemble(rail, (f"= {node.formula}  ({guide}{determinant.section})", "dim"))
    if len(node.worked) > 1:
        yield Text.assemble(rail, f"= {node.worked_text()}")
    if delivered := node.delivered:
        yield Text.assemble(rail, (f"delivered in column {delivered.column}: {delivered.reading}", "green"))
        yield Text.assemble(rail, (f"read as {delivered.conversion}", "green"))
        if delivered.master:
            yield Text.assemble(rail, ("attributes from {}, line {}".format(*delivered.master), "green"))
    branches = [list(_lines(operand, node, formulas_shown)) for operand in node.operands]
    branches += [
        [Text(f"remainder of {count:,} more = {plain(rounded(total))}", "dim")] for count, total in node.remainders
    ]
    for branch in branches:
        first, rest = ("└ ", "  ") if branch is branches[-1] else ("├ ", "│ ")
        for line in branch:
            yield Text.assemble((first if line is branch[0] else rest, "dim"), line)


def _heading(node: Explanation, parent: Explanation | None) -> Text:
    heading = Text.assemble(("condition: " * node.is_condition, "dim"), (node.determinant.name, "bold"))
    if node.value is not None:
        heading.append(f" = {plain(node.value)} {node.determinant.unit}", "cyan")
    if node.origin or node.shown_above:
        heading.append(f"  <- {node.origin or 'as above'}", "green")
    inherited = parent.selectors if parent else {}
    if where := describe_row({name: text for name, text in node.selectors.items() if inherited.get(name) != text}):
        heading.append(f"  [{where}]")
    return heading
