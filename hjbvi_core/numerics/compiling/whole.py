"""Optimising a kernel and all that it calls as one program.

Numba passes an array as seven words or more, and a plain named tuple as all its members. LLVM leaves out those that
a function never reads, but only if it knows every caller. So it is told that the functions are private.

What is extended here is not public. If Numba no longer has it, kernels merely run and load more slowly.
"""

from typing import Any

from llvmlite import binding, ir
from numba.core import codegen, compiler


class _PartLibrary(codegen.JITCodeLibrary):
    def add_ir_module(self, module: ir.Module) -> None:
        """With a frame pointer, a kernel that hands on its arguments reads and writes them through different registers.

        Through one, AMD's Zen 5 takes the two places for the same at some sizes of frame, and copies 50 times slower.
        """
        for function in module.functions:
            if not function.is_declaration:
                set.add(function.attributes, '"frame-pointer"="non-leaf"')  # llvmlite's own `add` does not know it
        super().add_ir_module(module)


class _Library(_PartLibrary):
    def finalize(self) -> None:
        self._own = {each.name for each in self._final_module.global_variables}
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"
                # The loader would give this copy, with its fewer arguments, to later code that asks for the name.
                if function.name.startswith("_Z"):
                    function.name += ".private"
        # Each callee has an unused "environment", for which a load from the cache would import its module.
        for variable in self._final_module.global_variables:
            if variable.linkage == binding.Linkage.common and variable.name not in self._own:
                variable.linkage = "internal"
        super()._optimize_final_module()


class _UncopiedLibrary(_Library):
    def _get_module_for_linking(self) -> Any:
        """The cache keeps this beside the machine code, and parses it on every load. Only its names are needed."""
        names = ir.Module()
        for each in (*self._final_module.functions, *self._final_module.global_variables):
            if not each.is_declaration and each.linkage not in (binding.Linkage.internal, binding.Linkage.private):
                ir.GlobalVariable(names, ir.IntType(8), each.name).initializer = ir.IntType(8)(0)
        return binding.parse_assembly(str(names))


class Part(compiler.Compiler):
    """A `pipeline_class`, for kernels that others take in."""

    library: type = _PartLibrary

    def compile_extra(self, function: Any) -> Any:
        library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        if hasattr(library, "_final_module"):
            library.enable_object_caching()
            self.state.library = library
        return super().compile_extra(function)


class Whole(Part):
    """The same, for kernels that Python calls."""

    library: type = _Library


class Uncopied(Whole):
    """The same, for kernels that no other takes a copy of."""

    library = _UncopiedLibrary
