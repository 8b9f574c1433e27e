"""Numba's compiler, less the work that kernels do not need. The machine code computes the same.

- A part of other kernels is only linked into them. Numba would also optimise it and make machine code of it alone.
- Kernels count no references, so nothing marks where a variable ends, and nothing prunes the counting.
- They have no closures, array expressions or `with` blocks, so the passes for those are left out.
- Each operator's types are resolved once, and not at every use in every round of type inference. So is a type's size.
"""

import copy
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.errors import TypingError

_NEEDLESS_PASSES = (
    *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function", "inline_inlinables"),
    *("find_literally", "literal_unroll", "LiteralPropagation", "inline_overloads", "nopython_rewrites"),
    *("ir_legalization", "rewrite_semantic_constants", "dead_branch_prune"),
)


class LeanCompiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        library = _PartLibrary if state.flags.forceinline else _KernelLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        typing = copy.copy(state.typingctx)
        typing.resolve_function_type = _remembering(state.typingctx.resolve_function_type)
        state.targetctx = state.targetctx.subtarget(typing_context=typing)
        state.targetctx.get_abi_sizeof = _remembering_sizes(state.targetctx.get_abi_sizeof)
        state.typingctx = typing
        pipeline = DefaultPassBuilder.define_nopython_pipeline(state)
        pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]


_resolved: dict[Any, Any] = {}


def _remembering(resolve: Callable[..., Any]) -> Callable[..., Any]:
    def remembered(function: Any, args: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, types.Function):
            return resolve(function, args, keywords)
        if (key := (function, *args)) not in _resolved:
            try:
                _resolved[key] = resolve(function, args, keywords)
            except TypingError as error:  # Numba tries each operator on constants first
                _resolved[key] = error
        if isinstance(_resolved[key], TypingError):
            raise _resolved[key].with_traceback(None)
        return _resolved[key]

    return remembered


_sizes: dict[str, int] = {}


def _remembering_sizes(size_of: Callable[[Any], int]) -> Callable[[Any], int]:
    return lambda kind: _sizes.get(str(kind)) or _sizes.setdefault(str(kind), size_of(kind))


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The whole module is optimised anyway. Parts keep this round, or other multiply-adds would be fused."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        made = self._codegen._module_pass_manager()
        manager, *builder = made if isinstance(made, tuple) else (made,)  # there is no builder before Numba 0.62
        manager.run(self._final_module, *builder)


class _PartLibrary(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Of the whole part, only the variable in which Numba keeps its environment has to exist in memory."""
        whole = self._final_module
        variables = [str(variable) for variable in whole.global_variables if variable.linkage == llvm.Linkage.common]
        self._final_module = llvm.parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._final_module = whole
