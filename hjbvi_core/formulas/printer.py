"""A tree as text that parses to the same values."""

from hjbvi_core.formulas.expression import COMPARISONS, Expr
from hjbvi_core.formulas.parser import PRECEDENCE
from hjbvi_core.numerals import write_number

_ATOM = 9


def to_text(formula: Expr) -> str:
    return formula.fold(_piece)[0]


def _piece(node: Expr, args: list[tuple[str, int]]) -> tuple[str, int]:
    def operand(n: int, binding: int) -> str:
        return args[n][0] if args[n][1] >= binding else f"({args[n][0]})"

    op = node.op
    if not args:
        text = node.leaf if op == "name" else write_number(node.leaf)
        return text, PRECEDENCE["negate"] if text.startswith("-") else _ATOM
    if op in ("apply", "table"):
        own = args[1:] if op == "apply" else args[len(args) // 2 + 1 :]
        return f"{args[0][0]}({', '.join(text for text, _ in own)})", _ATOM
    if op not in PRECEDENCE:
        return f"{op}({', '.join(text for text, _ in args)})", _ATOM
    level = PRECEDENCE[op]
    if len(args) == 1:
        return ("-" if op == "negate" else "not ") + operand(0, level), level
    left, right = operand(0, level + (op == "^" or op in COMPARISONS)), operand(1, level + (op != "^"))
    return (f"{left}{op}{right}" if op in "*/^" else f"{left} {op} {right}"), level
