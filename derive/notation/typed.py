"""Takes out of a formula what only sets its type, and brings pasted characters to one spelling."""

import re
import unicodedata

from derive.notation.text import plain_text

# What is left of \theta, \beta or \frac in a string whose backslashes were taken for escapes.
_ESCAPED = re.compile(
    r"[\a\x08](?=[a-z])|\f(?=rac)|\v(?=ar|ert)|\t(?=heta|au(?![a-z])|imes|ext|ilde|frac|ag\{|o(?![a-z]))"
    r"|\r(?=ho|ight|m(?![a-z]))"
)
_ESCAPES = {"\a": r"\a", "\b": r"\b", "\f": r"\f", "\v": r"\v", "\t": r"\t", "\r": r"\r"}

_RAISED = re.compile("[⁰¹²³⁴-⁹⁺⁻⁽⁾ⁿⁱˢᵗ]+")
_KEPT = re.compile("[^\0-\x7f₀-₉]+")
_LOWERED = re.compile("[ₐ-ₜᵢ-ᵥⱼ]+")
_CHARACTERS = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑‒", "-"),
        **dict.fromkeys("′’‘´", "'"),
        **dict.fromkeys("÷∕⁄", "/"),
        **dict.fromkeys("·⋅∙•", "×"),
        **dict.fromkeys("≈≃≅", "≈"),
        "∗": "*",
        "″": "''",
        "ˆ": "^",
        "\u2061": "",
        "\u2062": " ",
        "〖": "{",
        "〗": "}",
        "½": "(1/2)",
        "⅓": "(1/3)",
        "⅔": "(2/3)",
        "¼": "(1/4)",
        "¾": "(3/4)",
    }
)
_SYNONYMS = {
    **dict.fromkeys(("cdot", "times"), "×"),
    **dict.fromkeys(("approx", "simeq", "cong", "doteq"), "≈"),
    **dict.fromkeys(("to", "rightarrow", "longrightarrow"), "→"),
    **dict.fromkeys(("ast", "star"), "*"),
    **dict.fromkeys(("dfrac", "tfrac", "cfrac"), r"\frac"),
    **dict.fromkeys(("dbinom", "tbinom"), r"\binom"),
    **dict.fromkeys(("vert", "lvert", "rvert", "mid"), "|"),
    **dict.fromkeys(("ldots", "dots", "cdots"), "..."),
    "div": "/",
    "prime": "'",
    "infty": "∞",
    "partial": "∂",
    "int": "∫",
    "sum": "∑",
    "prod": "∏",
    "sqrt": "√",
    "lbrack": "[",
    "rbrack": "]",
    "lbrace": r"\{",
    "rbrace": r"\}",
    "equiv": "=",
    **{f"var{name}": f"\\{name}" for name in ("epsilon", "theta", "phi", "rho", "sigma", "kappa")},
    **dict.fromkeys(("quad", "qquad", "displaystyle", "textstyle", "nonumber", "notag", "boxed"), " "),
    **dict.fromkeys(("limits", "nolimits", "rm", "it", "bf", "mathop"), ""),
}
_COMMAND = re.compile(r"\\[,;:! ()\[\]]|\\([A-Za-z]+)")
_LAYOUT = re.compile(
    r"\\(?:tag|label|hspace|[hv]?phantom)\*?\{(?:[^{}]|\{[^{}]*\})*\}"
    r"|\\right\s*\.|\\left(?![a-z])(?!\s*\.)|\\(?:right|middle|[bB]igg?[lrm]?)(?![a-z])"
)
_ALIGNMENT = re.compile(r"(?<!\\)[~$]")
_UPRIGHT_LETTER = re.compile(r"\\(?:mathrm|text|operatorname)\s*\{\s*([de])\s*\}(?!_)")
_BRACED_STEM = re.compile(r"(?<![_^}A-Za-z])\{\s*(\\?[^\W\d_]+)\s*\}(?=_|\^\s*\{?\s*[*'])")
_SHORT_FRACTION = re.compile(r"\\frac\s*(\d|[A-Za-z](?<=\s.))\s*(\w)?")
_ACCENTED = re.compile("(.)([\u0302-\u0305\u0307])")
_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0305": "bar", "\u0307": "dot"}


def unescaped(text: str) -> str:
    """A formula with the backslashes that a double-quoted string lost, and with plain spaces."""
    return text if text.isprintable() else plain_text(_ESCAPED.sub(lambda found: _ESCAPES[found[0]], text))


def cleaned(text: str) -> str:
    """A formula with one spelling for each operator, and without spacing, sizes, tags and environments."""
    if not text.isascii():
        text = _RAISED.sub(lambda found: f"^{{{_compatible(found)}}}", plain_text(text))
        text = _LOWERED.sub(lambda found: f"_{{{_compatible(found)}}}", text)
        text = _KEPT.sub(_compatible, text.translate(_CHARACTERS))
        text = _ACCENTED.sub(lambda found: f"\\{_ACCENTS[found[2]]}{{{found[1]}}}", text)
    if "\\" in text:
        text = _COMMAND.sub(_synonym, _LAYOUT.sub("", text))
        text = _UPRIGHT_LETTER.sub(r" \1", text)
        text = _SHORT_FRACTION.sub(lambda f: f"\\frac{{{f[1]}}}" + (f"{{{f[2]}}}" if f[2] else ""), text)
    if "{" in text:
        text = _BRACED_STEM.sub(r" \1", text.replace("{}", " "))
    text = _ALIGNMENT.sub(" ", text.translate(_CHARACTERS))
    return " ".join(text.replace("M.T.T.F.", "MTTF").replace("M.T.T.F", "MTTF").split())


def _compatible(found: re.Match[str]) -> str:
    return unicodedata.normalize("NFKC", found[0])


def _synonym(found: re.Match[str]) -> str:
    return _SYNONYMS.get(found[1], found[0]) if found[1] else " "
