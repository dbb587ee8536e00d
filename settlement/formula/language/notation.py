"""A formula as text for people."""

from collections.abc import Callable

from settlement.formula.language import operators as op
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.expressions import Expression
from settlement.formula.numbers import plain

_INFIX = ("+", "-", *op.RELATIONS)


def formula_text(node: Expression, substitute: Callable[[Expression], str | None] = lambda _: None) -> str:
    """`substitute` may give the text of any term, such as its value."""

    def text(term: Expression) -> str:
        return formula_text(term, substitute)

    def bracketed(term: Expression) -> str:
        written = text(term)
        loose = (
            isinstance(term, op.Product | op.Lookup | op.Keep)
            or (isinstance(term, op.RunFact) and term.argument)
            or (isinstance(term, op.Combine) and term.operator in (*_INFIX, "when"))
        )
        return f"({written})" if (loose and substitute(term) is None) or written.startswith("-") else written

    if (substituted := substitute(node)) is not None:
        return substituted
    match node:
        case Determinant():
            return node.name
        case op.Constant():
            return plain(node.value)
        case op.RunFact():
            return f"{node.fact} {node.argument}".strip()
        case op.Unary(operator="-"):
            return f"-{bracketed(node.operand)}"
        case op.Unary():
            return f"{node.operator}({text(node.operand)})"
        case op.Combine(operator="when"):
            return "if {} then {} else {}".format(*map(bracketed, node.terms))
        case op.Combine(operator="+" | "-", terms=(op.Combine(operator="+" | "-") as left, right)):
            return f"{text(left)} {node.operator} {bracketed(right)}"
        case op.Combine() if node.operator not in _INFIX:
            return f"{node.operator}({', '.join(map(text, node.terms))})"
        case op.Combine() | op.Product():
            return f" {node.operator} ".join(map(bracketed, node.operands))
        case op.Lookup():
            return (" - " if node.subtract else " on the rows of ").join(map(bracketed, node.operands))
        case op.Keep():
            return (" only if " if node.wanted else " unless ").join(map(bracketed, node.operands))
        case op.Where():
            codes = " or ".join(code or "blank" for code in node.codes)
            return f"{bracketed(node.operand)}[{node.attribute} is {'' if node.wanted else 'not '}{codes}]"
        case op.Aggregate():
            return f"{node.operator}({text(node.operand)}{_aggregated_over(node)})"
        case op.Spread():
            return f"repeat({text(node.operand)}, {node.grain})"
        case op.Round():
            return f"round({text(node.operand)}, {node.places})"
        case op.Allocate():
            return f"allocate({text(node.total)} by {text(node.weights)}, {node.places})"
        case op.SumWhile():
            return f"sum({text(node.operand)} while {text(node.flag)})"
        case op.Previous():
            return f"previous({text(node.operand)})"
        case op.MonthToDate():
            return f"month_to_date({text(node.operand)})"
        case op.Relabel():
            labels = [f"{old} as {new}" for old, new in node.renamed.items()]
            labels += [f"{name} := {code or 'blank'}" for name, code in node.added.items()]
            return f"{bracketed(node.operand)}{{{', '.join(labels)}}}"
    raise TypeError(f"{type(node).__name__} has no notation.")


def _aggregated_over(node: op.Aggregate) -> str:
    dropped = [name for name in node.operand.attributes if name not in node.attributes]
    if len(dropped) > len(node.attributes):
        phrase = f" by {', '.join(node.attributes)}" if node.attributes else " over all"
    else:
        phrase = f" over {', '.join(dropped)}" if dropped else ""
    return phrase + (f" to {node.grain}" if node.grain is not node.operand.grain else "")
