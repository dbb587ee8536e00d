"""How the attributes of a formula's result relate to those of the determinants in it."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

from settlement.formula.language.determinant import Determinant
from settlement.formula.language.expressions import Expression, Unlisted
from settlement.formula.language.operators import Relabel


def carried_down(node: Expression, operand: Expression, bound: Mapping[str, str]) -> dict[str, str]:
    """What is known of an operand's attributes, given `bound` for those of the node."""
    if isinstance(node, Relabel):
        old_names = {new: old for old, new in node.renamed.items()}
        return {old_names.get(name, name): text for name, text in bound.items() if name not in node.added}
    return {name: text for name, text in bound.items() if name in operand.attributes}


def bindings(node: Expression, bound: Mapping[str, str]) -> Iterator[tuple[Determinant, dict[str, str]]]:
    """Each use of a determinant in the expression, with what `bound` fixes of its attributes there."""
    if isinstance(node, Determinant):
        yield node, dict(bound)
        if node.formula is not None and node.unlisted is Unlisted.VALUE:
            # Where it has no row, its formula is worked out in its place.
            yield from bindings(node.formula, bound)
    for operand in node.operands:
        yield from bindings(operand, carried_down(node, operand, bound))


@lru_cache(maxsize=1024)
def determinants_used(formula: Expression) -> frozenset[Determinant]:
    """Those whose change can change its result, even if the rows of the ones that it names stay the same."""
    return frozenset(determinant for determinant, _ in bindings(formula, {}))
