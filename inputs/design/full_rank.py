"""Which factors of a product keep all their levels, and which drop their reference."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import pandas as pd

from orthoqr.inputs.formulas.terms import Atom, Term

#: An atom, and whether a factor drops its reference level there.
Coded = tuple[Atom, bool]


def codings_of(
    terms: Sequence[Term], factors: set[Atom], is_absorbed: Callable[[Term], bool]
) -> list[list[list[Coded]]]:
    """For each term, the products that span it without repeating what lower terms or fixed effects span."""
    codings = [[[(atom, True) for atom in term]] for term in terms]
    crossed = [term for term in terms if len(term) > 1 and factors.intersection(term)]
    # Terms can overlap only if they have the same numeric atoms.
    families: dict[frozenset[Atom], list[int]] = {frozenset(term) - factors: [] for term in crossed}
    for position, term in enumerate(terms if families else ()):
        if (numeric := frozenset(term) - factors) in families:
            families[numeric].append(position)
    known = {frozenset(term) for term in terms}
    for family in families.values():
        own = [terms[i] for i in family]
        absent = {frozenset(t): t for term in own for t in _lower(term, factors) if frozenset(t) not in known}
        absorbed = [term for term in absent.values() if is_absorbed(term)]
        if len(absorbed) < len(absent):
            found = _full_rank(sorted([*absorbed, *own], key=len), factors)
            for position, term in zip(family, own, strict=True):
                codings[position] = found[term]
    return codings


def _lower(term: Term, factors: set[Atom]) -> Iterator[Term]:
    """The term without some of its factors. The intercept is left out."""
    own = [atom for atom in term if atom in factors]
    for count in range(1, min(len(own), len(term) - 1) + 1):
        for removed in combinations(own, count):
            yield tuple(atom for atom in term if atom not in removed)


def _full_rank(terms: Sequence[Term], factors: set[Atom]) -> dict[Term, list[list[Coded]]]:
    """Where a lower term is absent, formulaic decides which factors keep all their levels, on a toy table."""
    from formulaic import model_matrix

    stand_ins = {
        atom: f"v{k}" for k, atom in enumerate(dict.fromkeys(atom for term in terms for atom in term))
    }
    atoms = {name: atom for atom, name in stand_ins.items()}
    toy = pd.DataFrame(
        {v: pd.Categorical(["a", "b"]) if atom in factors else [0.0, 1.0] for v, atom in atoms.items()}
    )
    formula = " + ".join(":".join(stand_ins[atom] for atom in term) for term in terms)
    structure = model_matrix(formula, toy, context={}).model_spec.structure[1:]  # less the intercept
    return {
        term: [
            [(atoms[part.factor.expr], part.reduced) for part in block.factors] for block in own.scoped_terms
        ]
        for term, own in zip(terms, structure, strict=True)
    }
