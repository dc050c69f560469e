"""A formula's text as MathML. Browsers do not break a long formula, so each stretch is an element of its own."""

import re

from markupsafe import Markup

_TOKEN = re.compile(r"[^\W\d]\w*|\d+/\d+|[\d.]+(?:e[-+]?\d+)?|\S")
_SIGNS = {"-": "\N{MINUS SIGN}"}


def _element(token: str) -> Markup:
    if name := re.fullmatch(r"([rq])_(\w+)|(x)(\d+)", token):
        letter, index = filter(None, name.groups())
        return Markup("<msub><mi>{}</mi><mtext>{}</mtext></msub>").format(letter, index)
    if fraction := re.fullmatch(r"(\d+)/(\d+)", token):
        return Markup("<mfrac><mn>{}</mn><mn>{}</mn></mfrac>").format(*fraction.groups())
    if token == "*":
        return Markup('<mspace width=".12em"/>')
    if token in "()":
        return Markup('<mo stretchy="false">{}</mo>').format(token)
    if token in "+-":
        return Markup('<mo form="infix">{}</mo>').format(_SIGNS.get(token, token))
    return Markup("<mn>{}</mn>" if token[0].isdigit() else "<mi>{}</mi>").format(token)


def mathml(text: str) -> Markup:
    """Sums and products of numbers and symbols. A line may break before a plus sign or between two brackets.

    >>> str(mathml("1 - x2"))
    '<math><mn>1</mn><mo form="infix">−</mo><msub><mi>x</mi><mtext>2</mtext></msub></math>'
    >>> str(mathml("1/3"))
    '<math><mfrac><mn>1</mn><mn>3</mn></mfrac></math>'
    """  # noqa: RUF002
    stretches = re.split(r"(?=\+ )|(?=\*\()", text)
    elements = (Markup().join(map(_element, _TOKEN.findall(stretch))) for stretch in stretches)
    return Markup("<wbr>").join(Markup("<math>{}</math>").format(each) for each in elements)
