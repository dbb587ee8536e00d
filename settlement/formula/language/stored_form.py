"""A formula as JSON, so that a run keeps the formulas that it was calculated by."""

from collections.abc import Mapping
from dataclasses import fields
from decimal import Decimal
from typing import Any

from settlement.formula.language import operators as op
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.expressions import Expression

# These names, and each class's field names, are stored in the database: add to them, never rename.
_STORED_AS: dict[str, type[Expression]] = {
    "constant": op.Constant,
    "run_fact": op.RunFact,
    "unary": op.Unary,
    "combine": op.Combine,
    "product": op.Product,
    "lookup": op.Lookup,
    "keep": op.Keep,
    "where": op.Where,
    "aggregate": op.Aggregate,
    "spread": op.Spread,
    "relabel": op.Relabel,
    "round": op.Round,
    "allocate": op.Allocate,
    "sum_while": op.SumWhile,
    "previous": op.Previous,
    "month_to_date": op.MonthToDate,
}
_STORED_NAME = {kind: name for name, kind in _STORED_AS.items()}


def to_json(value: Any) -> Any:
    if isinstance(value, Determinant):
        return {"node": "determinant", "name": value.name}
    if isinstance(value, Expression):
        # A file's path would make the same formula differ between machines.
        names = [field.name for field in fields(value) if field.init and field.name != "origin"]
        arguments = {name: to_json(getattr(value, name)) for name in names}
        return {"node": _STORED_NAME[type(value)], **arguments}
    if isinstance(value, tuple):
        return [to_json(item) for item in value]
    return str(value) if isinstance(value, Decimal) else value


def from_json(data: Any, determinants: Mapping[str, Determinant]) -> Any:
    if isinstance(data, list):
        return tuple(from_json(item, determinants) for item in data)
    if not isinstance(data, dict) or "node" not in data:
        return data
    if data["node"] == "determinant":
        return determinants[data["name"]]
    if data["node"] == "constant":
        return op.Constant(Decimal(data["value"]))
    return _STORED_AS[data["node"]](**{k: from_json(v, determinants) for k, v in data.items() if k != "node"})
