"""A numba pipeline for functions that only compiled code calls.

numba optimises each function with all its callees and makes machine code of it, and then does both
again for every caller. Here that is left to the outermost one. This builds on numba's internals.
"""

from typing import Any

from llvmlite import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class LinkOnly(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _Library(JITCodeLibrary):
    def add_ir_module(self, ir_module: Any) -> None:
        _keep_loops_rolled(ir_module)
        super().add_ir_module(ir_module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # takes the copy that callers link
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM makes no machine code for these
        super()._finalize_final_module()


def _keep_loops_rolled(module: Any) -> None:
    """Of those whose length is not a constant. They run over a few ages or years, and LLVM's
    eightfold copy with a remainder is slower both to compile and to run.
    """
    hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.runtime.disable")])
    for function in module.functions:
        passed = set()
        for block in function.blocks:
            passed.add(block.name)
            branch = block.terminator
            if isinstance(branch, ir.Branch) and branch.operands[0].name in passed:
                # LLVM knows a loop by a node that begins with itself.
                loop = ir.MDValue(module, [], name=str(len(module.metadata)))
                loop.operands = loop, hint
                branch.set_metadata("llvm.loop", loop)
