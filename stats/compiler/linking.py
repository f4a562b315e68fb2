"""Optimising a kernel once, as a whole.

Numba optimises every subroutine and makes machine code of it, and then does both again in each caller.
"""

from typing import Any

from llvmlite import binding, ir
from numba.core.codegen import JITCodeLibrary

_ENTRY_FROM_PYTHON, _ENVIRONMENT = "_ZN7cpython", "_ZN08NumbaEnv"


class Library(JITCodeLibrary):
    """A function's code. Unless Python can call it, it stays as instructions for its callers to take in."""

    _has_entry = False

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if function.name.startswith(_ENTRY_FROM_PYTHON):  # long, and spends its time in Python's own code
                self._has_entry = True
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
            elif not function.is_declaration:
                tidying = binding.create_new_function_pass_manager()
                tidying.add_sroa_pass()
                tidying.add_simplify_cfg_pass()
                tidying.add_instruction_combine_pass()
                tidying.add_refprune_pass()
                tidying.run(function, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        if self._has_entry:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._has_entry or self._shared_module is not None:  # the second was loaded from the shelf
            super()._finalize_final_module()
            return
        self._finalize_dynamic_globals()
        # Numba goes on to write the address of the function's environment, and needs a place for that.
        places = self._codegen._create_empty_module(self.name)
        for variable in self._final_module.global_variables:
            name = variable.name
            if name.startswith(_ENVIRONMENT) and not self._codegen._engine.is_symbol_defined(name):
                place = ir.GlobalVariable(places, ir.IntType(8).as_pointer(), name)
                place.linkage, place.initializer = "common", place.value_type(None)
        self._codegen._add_module(binding.parse_assembly(str(places)))
        self._finalized = True
