"""An addition that lets the compiler keep a running sum in SIMD lanes."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def accumulate(typing_context: Any, total: Any, term: Any) -> Any:
    """``total + term``, where the terms may be added in any order.

    The licence to reorder covers this one addition, so the differences inside a term, on which
    its accuracy rests, stay as they are written.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments, flags=("reassoc", "contract"))

    return types.float64(types.float64, types.float64), generate
