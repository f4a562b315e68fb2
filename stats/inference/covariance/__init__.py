"""How estimates go together, for contrasts, joint tests and groups."""
