"""An explanation as a tree of lines. Rich's own tree would squeeze deep branches to nothing on a narrow terminal."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto

from rich.text import Text

from settlement.audit.explaining.explain import Explanation
from settlement.cli.terminal import console
from settlement.formula.numbers import plain, rounded
from settlement.formula.wording import describe_row

_MORE = "... marks a branch that is not followed. For more, add --all or --depth N."
# Such a formula would wrap over much of a screen.
_LONG_FORMULA = 240


class _Part(Enum):
    """What stands under a value's heading, in the order in which a short tree gives it up."""

    IDLE_OPERANDS = auto()
    DESCRIPTION = auto()
    OTHER_BRANCHES = auto()
    FORMULA = auto()
    INPUTS = auto()
    WORKINGS = auto()


def show_tree(root: Explanation, max_lines: int | None = None) -> None:
    """A tree of more than `max_lines` is cut down to its largest branch."""
    lines = _Tree(root).lines()
    if max_lines and len(lines) > max_lines:
        lines = [*_shortened(root, max_lines - 1), Text(_MORE, "dim")]
    console().print(Text("\n").join(lines), soft_wrap=True)


def _shortened(root: Explanation, max_lines: int) -> list[Text]:
    """Detail goes from the deepest values first, and the way to a source always stays."""
    path = [root]
    while branches := [each for each in path[-1].operands if each.operands]:
        path.append(max(branches, key=lambda each: (_reaches_source(each), abs(each.exact or 0))))
    tree = _Tree(root, followed=set(map(id, path)))
    tree.hidden |= {(id(node), _Part.FORMULA) for node in path[1:] if len(node.formula or "") > _LONG_FORMULA}
    for part in _Part:
        for node in reversed(path[1:]):
            if len(tree.lines()) > max_lines and (part is not _Part.INPUTS or node is not path[-1]):
                tree.hidden.add((id(node), part))
    return tree.lines()


def _reaches_source(node: Explanation) -> bool:
    return bool(node.source or node.override) or any(map(_reaches_source, node.operands))


def _part_of(operand: Explanation) -> _Part | None:
    """None for an override, which is never left out."""
    if operand.override:
        return None
    if operand.source:
        return _Part.INPUTS
    return _Part.IDLE_OPERANDS if operand.is_condition or operand.exact is None else _Part.OTHER_BRANCHES


@dataclass
class _Tree:
    root: Explanation
    # By `id`, the values whose operands are shown. None means all.
    followed: set[int] | None = None
    hidden: set[tuple[int, _Part]] = field(default_factory=set)

    def lines(self) -> list[Text]:
        return list(self._lines(self.root, None, set()))

    def _is_followed(self, node: Explanation) -> bool:
        return self.followed is None or id(node) in self.followed

    def _shows(self, node: Explanation, part: _Part | None) -> bool:
        return (id(node), part) not in self.hidden

    def _lines(self, node: Explanation, parent: Explanation | None, formulas_shown: set[str]) -> Iterator[Text]:
        if not self._is_followed(node) and (node.operands or node.shown_above):
            yield _heading(node, parent, origin="").append("  ...", "dim")
            return
        yield _heading(node, parent, node.origin or "as above" * node.shown_above)
        for detail in self._details(node, parent, formulas_shown):
            yield Text.assemble(("│ " if node.operands else "  ", "dim"), detail)
        branches = [
            list(self._lines(operand, node, formulas_shown))
            for operand in node.operands
            if self._is_followed(operand) or self._shows(node, _part_of(operand))
        ]
        if self._shows(node, _Part.OTHER_BRANCHES):
            branches += [
                [Text(f"remainder of {count:,} more = {plain(rounded(total))}", "dim")]
                for count, total in node.remainders
            ]
        for branch in branches:
            first, rest = ("└ ", "  ") if branch is branches[-1] else ("├ ", "│ ")
            for line in branch:
                yield Text.assemble((first if line is branch[0] else rest, "dim"), line)

    def _details(self, node: Explanation, parent: Explanation | None, formulas_shown: set[str]) -> Iterator[Text]:
        """A formula is written out only the first time that it is met. A whole tree describes only its root."""
        determinant = node.determinant
        is_described = parent is None or (id(node) in (self.followed or ()) and parent.determinant is not determinant)
        if determinant.description and is_described and self._shows(node, _Part.DESCRIPTION):
            yield Text(determinant.description, "italic")
        if node.worked and node.formula and determinant.name not in formulas_shown and self._shows(node, _Part.FORMULA):
            formulas_shown.add(determinant.name)
            guide = "" if parent and parent.guide == node.guide else f"{node.guide}, "
            yield Text(f"= {node.formula}  ({guide}{determinant.section})", "dim")
        if len(node.worked) > 1 and self._shows(node, _Part.WORKINGS):
            yield Text(f"= {node.worked_text()}")
        if delivered := node.delivered:
            yield Text(f"delivered in column {delivered.column}: {delivered.reading}", "green")
            yield Text(f"read as {delivered.conversion}", "green")
            if delivered.master:
                yield Text("attributes from {}, line {}".format(*delivered.master), "green")


def _heading(node: Explanation, parent: Explanation | None, origin: str) -> Text:
    heading = Text.assemble(("condition: " * node.is_condition, "dim"), (node.determinant.name, "bold"))
    if node.value is not None:
        heading.append(f" = {plain(node.value)} {node.determinant.unit}", "cyan")
    if origin:
        heading.append(f"  <- {origin}", "green")
    inherited = parent.selectors if parent else {}
    if where := describe_row({name: text for name, text in node.selectors.items() if inherited.get(name) != text}):
        heading.append(f"  [{where}]")
    if parent and parent.trade_date != node.trade_date:
        of_run = "" if node.run_id is None else f", run {node.run_id}"
        heading.append(f"  on {node.trade_date}{of_run}", "yellow")
    return heading
