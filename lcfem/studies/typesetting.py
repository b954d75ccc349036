"""How a table's numbers and text are written on the screen, in Markdown, in HTML and in LaTeX.

Each `Style` escapes text by its own rules, so that a value never turns into a command or markup.
Only a column's name, and the notes that quote it, may hold a formula between dollar signs.
"""

from __future__ import annotations

import html
import math
import re
from collections.abc import Iterable

DIGITS = 6  # significant ones, of a column's largest number
LEAST_DIGITS = 3  # of its smallest
FIXED_RANGE = 1e-3, 1e6  # a column with a number beyond this is written with powers of ten

# As in Pandoc, no space stands just inside the dollar signs: "$5 or $6" is text.
FORMULA = re.compile(r"(\$(?!\s)[^$%#&]+(?<![\s\\])\$)")
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"
NUMBER_IN_TEXT = re.compile(rf"((?<![\w.]){NUMBER}(?: \+- {NUMBER})?(?!\w))")

MARKDOWN_SIGNS = re.compile(r"[\\`*_\[\]<>|&~$#!]")
# These would end a Markdown cell or open a tag, so a formula spells them out.
SPELT_OUT = {r"\|": r"\Vert ", "|": r"\vert ", "<": r"\lt ", ">": r"\gt "}

# pdfLaTeX reads accented letters, but not these.
SYMBOLS = "αβγδεζηθκλμµνξπρστφχψωΓΔΘΛΠΣΦΨΩ±×≤≥∞∇"
SYMBOL_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta kappa lambda mu mu nu xi pi rho sigma tau "
    "varphi chi psi omega Gamma Delta Theta Lambda Pi Sigma Phi Psi Omega pm times le ge infty "
    "nabla"
)
LATEX_ESCAPES = {
    "&": r"\&",
    "%": r"\%",
    "$": r"\$",
    "#": r"\#",
    "_": r"\_",
    "{": r"\{",
    "}": r"\}",
    # The \\ that ends a row would take either of these two for its own option.
    "[": "{[}",
    "*": "{*}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "−": "$-$",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    **{sign: f"$\\{name}$" for sign, name in zip(SYMBOLS, SYMBOL_NAMES.split(), strict=True)},
    **{sign: f"$_{digit}$" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}


def common_format(numbers: Iterable[float], digits: int = DIGITS) -> str:
    """One format for all the numbers of a column, such as ".3f" or ".2e".

    It shows so many significant digits, less any last ones that are zero in every number.
    """
    sizes = [abs(number) for number in numbers if number != 0 and math.isfinite(number)]
    if not sizes:
        return ".0f"
    if FIXED_RANGE[0] <= min(sizes) and max(sizes) < FIXED_RANGE[1]:
        kind = "f"
        for_largest = digits - 1 - math.floor(math.log10(max(sizes)))
        for_smallest = LEAST_DIGITS - 1 - math.floor(math.log10(min(sizes)))
        decimals = max(for_largest, for_smallest, 0)
    else:
        kind = "e"
        decimals = digits - 1
    mantissas = [f"{size:.{decimals}{kind}}".partition("e")[0] for size in sizes]
    needed = max(len(mantissa.partition(".")[2].rstrip("0")) for mantissa in mantissas)
    return f".{needed}{kind}"


def with_error(value: float, error: float) -> str:
    """As in "1.3334 +- 0.0010": two digits of the error, and the value to the same place."""
    if value == 0 or error == 0:
        return f"{value:.8g} +- {error:.2g}"
    last_place = math.floor(math.log10(error)) - 1
    if FIXED_RANGE[0] <= abs(value) < FIXED_RANGE[1]:
        decimals = max(-last_place, 0)
        return f"{value:.{decimals}f} +- {error:.{decimals}f}"
    decimals = max(math.floor(math.log10(abs(value))) - last_place, 0)
    return f"{value:.{decimals}e} +- {error:.1e}"


class Style:
    """Plain text, for the screen. The other styles change some of its methods."""

    def text(self, text: str) -> str:
        """Text that must stay text."""
        return text

    def number(self, digits: str) -> str:
        """A number as Python has formatted it, or two with " +- " between them."""
        return digits

    def formula(self, formula: str) -> str:
        """Mathematics in TeX, with its dollar signs."""
        return formula

    def words(self, words: str) -> str:
        """The part of a note that lies between formulas."""
        return self.text(words)

    def name(self, name: str) -> str:
        """A column's name: text and formulas."""
        pieces = _split_at_formulas(name)
        return "".join(self.formula(p) if is_formula else self.text(p) for p, is_formula in pieces)

    def note(self, note: str) -> str:
        """A sentence above or under the table: words and formulas."""
        pieces = _split_at_formulas(note)
        return "".join(self.formula(p) if is_formula else self.words(p) for p, is_formula in pieces)


class Markdown(Style):
    def text(self, text: str) -> str:
        return MARKDOWN_SIGNS.sub(r"\\\g<0>", text)

    def formula(self, formula: str) -> str:
        for sign, command in SPELT_OUT.items():
            formula = formula.replace(sign, command)
        return formula


class Html(Style):
    def text(self, text: str) -> str:
        # A notebook would typeset what lies between two bare dollar signs.
        return html.escape(text).replace("$", "<span>$</span>")

    def formula(self, formula: str) -> str:
        return html.escape(formula)


class Latex(Style):
    def text(self, text: str) -> str:
        escaped = "".join(LATEX_ESCAPES.get(sign, sign) for sign in text)
        return escaped.replace("--", "-{}-")  # TeX would join them into a dash

    def number(self, digits: str) -> str:
        formula = digits.replace("e+00", "")
        formula = re.sub(r"e([-+]\d+)", lambda power: rf" \times 10^{{{int(power[1])}}}", formula)
        formula = formula.replace("+-", r"\pm")
        formula = formula.replace("inf", r"\infty").replace("nan", r"\mathrm{NaN}")
        return f"${formula}$"

    def words(self, words: str) -> str:
        pieces = NUMBER_IN_TEXT.split(words)  # text and numbers, in turn
        return "".join(self.number(p) if i % 2 else self.text(p) for i, p in enumerate(pieces))


def _split_at_formulas(text: str) -> list[tuple[str, bool]]:
    """The pieces of the text, each with whether it is a formula. One with an open brace is not."""
    pieces = []
    for place, piece in enumerate(FORMULA.split(text)):  # text and formulas, in turn
        is_formula = place % 2 == 1 and piece.count("{") == piece.count("}")
        pieces.append((piece, is_formula))
    return pieces
