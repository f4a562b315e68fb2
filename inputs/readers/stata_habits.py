"""What to tell someone who wrote a model as Stata would have it."""

import re

TERMS = " For Stata's i.g, c.a#c.b and c.a##c.b, write C(g), a:b and a*b, joined by +. A square is I(a**2)."


def hint_on_stata(text: str) -> str:
    """For a name or a formula that has already been refused."""
    if found := re.search(r"(?<![\w.])\(\s*([\w.]+)\s*=(?!=)([^()=]+)\)", text):
        instruments = " + ".join(found[2].replace("+", " ").split())
        return f" For Stata's (d = z), set targets={found[1]!r} and instrument={instruments!r}."
    if re.fullmatch(r"[LFDSlfds]\d*\.\w+", text):
        return " Stata's lags, leads and differences are not read: compute that column first."
    return TERMS if re.search(r"[\w)]#+[\w(]", text) else ""
