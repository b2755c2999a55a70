"""Two things that mypyc is taught when `setup.py` runs it. Neither changes a result.

mypyc's registry of special cases is no public interface, so pyproject.toml pins its version.
"""

from collections.abc import Sequence

from mypy.nodes import ARG_POS, CallExpr, Expression, RefExpr
from mypyc.ir.ops import Value
from mypyc.ir.rtypes import RInstance, RVec, float_rprimitive, int64_rprimitive
from mypyc.irbuild.builder import IRBuilder
from mypyc.irbuild.specialize import specialize_dunder, specialize_function
from mypyc.irbuild.vec import vec_get_item_unsafe, vec_init_item_unsafe

# Each of its functions checks its stretches before its loop, so the loop need not check each index.
CHECKED_ONCE = "flightgeo.estimation.filter.matrices"
VECTOR = RVec(float_rprimitive)


@specialize_function("flightgeo.estimation.records.clone")
def clone_inline(builder: IRBuilder, call: CallExpr, _: RefExpr) -> Value | None:
    """Where a record's class is known, call its constructor with its fields, and box none of them."""
    kind = builder.node_type(call.args[0])
    if not isinstance(kind, RInstance) or kind.class_ir.subclasses() != set():
        return None
    record, constructor = builder.accept(call.args[0]), kind.class_ir.ctor
    fields = [
        builder.builder.get_attr(record, field.name, field.type, call.line)
        for field in constructor.sig.real_args()
    ]
    return builder.builder.call(constructor, fields, [ARG_POS] * len(fields), [None] * len(fields), call.line)


@specialize_dunder("__getitem__", VECTOR)
def read_unchecked(
    builder: IRBuilder, vector: Expression, arguments: Sequence[Expression], place: Expression
) -> Value | None:
    if builder.module_name != CHECKED_ONCE:
        return None
    numbers = builder.accept(vector)
    return vec_get_item_unsafe(builder.builder, numbers, _index(builder, arguments[0]), place.line)


@specialize_dunder("__setitem__", VECTOR)
def write_unchecked(
    builder: IRBuilder, vector: Expression, arguments: Sequence[Expression], place: Expression
) -> Value | None:
    if builder.module_name != CHECKED_ONCE:
        return None
    number, numbers = builder.accept(arguments[1]), builder.accept(vector)
    vec_init_item_unsafe(builder.builder, numbers, _index(builder, arguments[0]), number, place.line)
    return builder.none()


def _index(builder: IRBuilder, index: Expression) -> Value:
    return builder.coerce(builder.accept(index), int64_rprimitive, index.line)
