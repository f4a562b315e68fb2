"""How kernels become machine code, and where that is kept. All use of Numba's internals is here."""
