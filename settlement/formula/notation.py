"""A formula as text for people, and as JSON so that a run keeps the formulas it was calculated by."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from decimal import Decimal
from typing import Any

from settlement.formula import expressions as ex
from settlement.formula.numbers import plain

_INFIX = ("+", "-", "<", ">", "=", "<>")

# These names, and each class's field names, are stored in the database: add to them, never rename.
_STORED_AS: dict[str, type[ex.Expression]] = {
    "constant": ex.Constant,
    "run_fact": ex.RunFact,
    "unary": ex.Unary,
    "combine": ex.Combine,
    "product": ex.Product,
    "lookup": ex.Lookup,
    "keep": ex.Keep,
    "where": ex.Where,
    "aggregate": ex.Aggregate,
    "spread": ex.Spread,
    "relabel": ex.Relabel,
}
_STORED_NAME = {kind: name for name, kind in _STORED_AS.items()}


def formula_text(node: ex.Expression, substitute: Callable[[ex.Expression], str | None] = lambda _: None) -> str:
    """`substitute` may give the text of any term, such as its value."""

    def text(term: ex.Expression) -> str:
        return formula_text(term, substitute)

    def bracketed(term: ex.Expression) -> str:
        written = text(term)
        loose = isinstance(term, ex.Product | ex.Lookup | ex.Keep | ex.RunFact) or (
            isinstance(term, ex.Combine) and term.operator in (*_INFIX, "when")
        )
        return f"({written})" if (loose and substitute(term) is None) or written.startswith("-") else written

    if (substituted := substitute(node)) is not None:
        return substituted
    match node:
        case ex.Determinant():
            return node.name
        case ex.Constant():
            return plain(node.value)
        case ex.RunFact():
            return f"{node.fact} {node.argument}"
        case ex.Unary(operator="-"):
            return f"-{bracketed(node.operand)}"
        case ex.Unary():
            return f"{node.operator}({text(node.operand)})"
        case ex.Combine(operator="when"):
            return "if {} then {} else {}".format(*map(bracketed, node.terms))
        case ex.Combine(operator="+" | "-", terms=(ex.Combine(operator="+" | "-") as left, right)):
            return f"{text(left)} {node.operator} {bracketed(right)}"
        case ex.Combine() if node.operator not in _INFIX:
            return f"{node.operator}({', '.join(map(text, node.terms))})"
        case ex.Combine() | ex.Product():
            return f" {node.operator} ".join(map(bracketed, node.operands))
        case ex.Lookup():
            return (" - " if node.subtract else " on the rows of ").join(map(bracketed, node.operands))
        case ex.Keep():
            return (" only if " if node.wanted else " unless ").join(map(bracketed, node.operands))
        case ex.Where():
            codes = " or ".join(code or "blank" for code in node.codes)
            return f"{bracketed(node.operand)}[{node.attribute} is {'' if node.wanted else 'not '}{codes}]"
        case ex.Aggregate():
            return f"{node.operator}({text(node.operand)}{_aggregated_over(node)})"
        case ex.Spread():
            return f"repeat({text(node.operand)}, {node.grain})"
        case ex.Relabel():
            labels = [f"{old} as {new}" for old, new in node.renamed.items()]
            labels += [f"{name} := {code or 'blank'}" for name, code in node.added.items()]
            return f"{bracketed(node.operand)}{{{', '.join(labels)}}}"
    raise TypeError(f"{type(node).__name__} has no notation.")


def _aggregated_over(node: ex.Aggregate) -> str:
    dropped = [name for name in node.operand.attributes if name not in node.attributes]
    if len(dropped) > len(node.attributes):
        phrase = f" by {', '.join(node.attributes)}" if node.attributes else " over all"
    else:
        phrase = f" over {', '.join(dropped)}" if dropped else ""
    return phrase + (f" to {node.grain}" if node.grain is not node.operand.grain else "")


def to_json(value: Any) -> Any:
    if isinstance(value, ex.Determinant):
        return {"node": "determinant", "name": value.name}
    if isinstance(value, ex.Expression):
        arguments = {field.name: to_json(getattr(value, field.name)) for field in fields(value) if field.init}
        return {"node": _STORED_NAME[type(value)], **arguments}
    if isinstance(value, tuple):
        return [to_json(item) for item in value]
    return str(value) if isinstance(value, Decimal) else value


def from_json(data: Any, determinants: Mapping[str, ex.Determinant]) -> Any:
    if isinstance(data, list):
        return tuple(from_json(item, determinants) for item in data)
    if not isinstance(data, dict) or "node" not in data:
        return data
    if data["node"] == "determinant":
        return determinants[data["name"]]
    if data["node"] == "constant":
        return ex.Constant(Decimal(data["value"]))
    return _STORED_AS[data["node"]](**{k: from_json(v, determinants) for k, v in data.items() if k != "node"})
