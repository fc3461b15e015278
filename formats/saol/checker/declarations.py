"""Checks the declarations of one scope, and turns imports and tables into statements."""

from abc import ABC
from collections.abc import Sequence

from formats.diagnostics import did_you_mean, quote
from formats.saol import core, model, tree
from formats.saol.checker.context import (
    IMPORTABLE_NAMES,
    STANDARD_NAMES,
    WRITABLE_NAMES,
    CheckError,
)
from formats.saol.checker.expressions import Expressions
from formats.saol.tree import RATE_OF_KIND, Rate, Statement, Variable


def refuse_built_in(name: str, node: model.Node) -> None:
    for what, names in (
        ("a standard name", STANDARD_NAMES),
        ("a core opcode", core.OPCODES),
        ("a table generator", core.GENERATORS),
    ):
        if name in names and name not in core.OPEN_NAMES:
            message = f"{quote(name)} is {what}, so it cannot be declared"
            raise CheckError("bad-declaration", message, node)


def imports_standard_name(node: model.Variable) -> bool:
    """As in `imports exports ksig params[128]`, which is how the draft gives that name."""
    return node.name in IMPORTABLE_NAMES and (node.imports or node.exports)


def _check_standard_import(node: model.Variable) -> None:
    _, width = STANDARD_NAMES[node.name]
    if (node.kind, node.width) != ("ksig", width):
        form = f"ksig {node.name}[{width}]" if width else f"ksig {node.name}"
        raise CheckError("bad-declaration", f"this standard name is a {quote(form)}", node)
    if node.exports and node.name not in WRITABLE_NAMES:
        message = f"{quote(node.name)} belongs to the scene, so it cannot be exported"
        raise CheckError("bad-declaration", message, node)


def _whole(variable: Variable) -> tree.Load:
    return tree.Load(variable, None, variable.rate, variable.width or 1)


class Declarations(Expressions, ABC):
    def add(self, variable: Variable, node: model.Node) -> Variable:
        """Added even if its name is at fault, so that its uses are not reported too."""
        self.definitions.count(node)
        is_taken = variable.name in self.scope.variables or variable.name in self.tablemaps
        self.scope.variables.setdefault(variable.name, variable)
        try:
            refuse_built_in(variable.name, node)
            if is_taken:
                raise CheckError(
                    "redefined", f"{quote(variable.name)} is already declared here", node
                )
            if variable.rate > self.scope.rate:
                message = f"{quote(variable.name)} is {variable.rate}, faster than its opcode"
                raise CheckError("rate-mismatch", message, node)
        except CheckError as error:
            error.tell(self.definitions.report)
        return variable

    def declared(self, node: model.Variable, xsig_rate: Rate | None) -> Variable:
        """`xsig_rate` is None where xsig is not allowed."""
        if node.kind == "xsig" and xsig_rate is None:
            message = "'xsig' belongs only in an opcode declared with the plain word 'opcode'"
            CheckError("bad-declaration", message, node).tell(self.definitions.report)
        if node.kind == "table" and node.width is not None:
            raise CheckError("bad-declaration", "a table has no width; use a tablemap", node)
        rate = RATE_OF_KIND.get(node.kind, self.scope.rate if xsig_rate is None else xsig_rate)
        width = self.context.width(node.width, node)
        return self.add(Variable(node.name, rate, width, is_table=node.kind == "table"), node)

    def declare(self, declarations: Sequence[model.Declaration], *, allows_xsig: bool) -> None:
        """Tables come after all names are known, and in turn, since one may be made of others."""
        for is_second_pass in (False, True):
            for node in declarations:
                try:
                    if is_second_pass:
                        self._complete(node)
                    elif isinstance(node, model.Table):
                        self.add(Variable(node.name, Rate.INIT, is_table=True), node)
                    elif isinstance(node, model.Variable) and node.kind == "oparray":
                        self._oparray(node)
                    elif isinstance(node, model.Variable) and imports_standard_name(node):
                        _check_standard_import(node)
                    elif isinstance(node, model.Variable):
                        self._share(
                            self.declared(node, self.scope.rate if allows_xsig else None), node
                        )
                except CheckError as error:
                    error.tell(self.definitions.report)
        self.unset.clear()

    def _complete(self, node: model.Declaration) -> None:
        if isinstance(node, model.Table):
            self.scope.imports.append(self.table(node))
        elif isinstance(node, model.Tablemap):
            refuse_built_in(node.name, node)
            if node.name in self.scope.variables or node.name in self.tablemaps:
                raise CheckError("redefined", f"{quote(node.name)} is already declared here", node)
            tables = self.tablemaps[node.name] = tuple(
                self.variable(name, node) for name in node.tables
            )
            self.scope.size += len(tables)
            if not tables or not all(table.is_table for table in tables):
                raise CheckError(
                    "bad-declaration", "a tablemap lists one table or more, and nothing else", node
                )

    def _oparray(self, node: model.Variable) -> None:
        if node.name not in core.OPCODES and node.name not in self.definitions.opcodes:
            raise CheckError("unknown-name", f"no opcode is named {quote(node.name)}", node)
        if node.name in self.oparrays:
            raise CheckError(
                "redefined", f"there is already an oparray of {quote(node.name)}", node
            )
        self.oparrays[node.name] = self.context.width(node.width, node) or 1
        if node.width is None:
            message = f"an oparray needs a width, as in {node.name}[2]"
            raise CheckError("bad-declaration", message, node)
        if node.imports or node.exports:
            raise CheckError("bad-declaration", "an oparray cannot be imported or exported", node)

    def _share(self, local: Variable, node: model.Variable) -> None:
        shared, name = self.definitions.globals.get(node.name), quote(node.name)
        if not node.imports and not local.is_table:
            self.unset.add(local)
        if not node.imports and not node.exports:
            if local.is_table:
                message = f"the table {name} needs a generator in brackets, or 'imports'"
                raise CheckError("bad-declaration", message, node)
            return
        if node.kind in ("asig", "xsig"):
            raise CheckError(
                "bad-declaration", f"an {node.kind} cannot be imported or exported", node
            )
        if local.is_table and not node.imports:
            raise CheckError(
                "bad-declaration", "a table cannot be exported without being imported", node
            )
        # With no global, a ksig waits for control lines and a table for the score.
        if shared is None and (node.exports or node.kind == "ivar"):
            hint = did_you_mean(node.name, self.definitions.globals)
            raise CheckError("unknown-name", f"there is no global named {name}{hint}", node)
        if shared and (shared.is_table, shared.rate) != (local.is_table, local.rate):
            raise CheckError(
                "bad-declaration",
                f"the global {name} is not {'a' if node.kind != 'ivar' else 'an'} {node.kind}",
                node,
            )
        if shared and (shared.width or 1) != (local.width or 1):
            message = f"the global {name} has a width of {shared.width or 1}"
            raise CheckError("width-mismatch", message, node)
        if node.imports and node.kind == "ksig":
            self.scope.controls.add(node.name)
        if local.is_table:
            way = "share" if node.exports else "copy"
            self.scope.imports.append(
                Statement("table", Rate.INIT, node.line, (), _whole(local), way)
            )
        elif shared:
            if node.imports:
                self.scope.imports.append(
                    Statement("=", local.rate, node.line, (_whole(shared),), _whole(local))
                )
            if node.exports:
                self.scope.exports.append(
                    Statement("=", local.rate, node.line, (_whole(local),), _whole(shared))
                )

    def table(self, node: model.Table) -> Statement:
        if node.generator not in core.GENERATORS:
            hint = did_you_mean(node.generator, core.GENERATORS)
            raise CheckError(
                "unknown-name", f"no table generator is named {quote(node.generator)}{hint}", node
            )
        if not node.arguments:
            raise CheckError("bad-call", "a table needs a size", node)
        size, *rest = node.arguments
        arguments, file_name = [self.scalar(size, "a table's size", Rate.INIT)], ""
        if isinstance(size, model.Number) and size.value < 0.5:
            raise CheckError("bad-value", "a table's size must be 1 or more", size)
        if node.generator == "sample":
            if not rest or not isinstance(rest[0], model.String):
                raise CheckError(
                    "bad-call", "after its size, 'sample' needs a file name in quotes", node
                )
            file_name, rest = rest[0].text, rest[1:]
            self.definitions.sample_files.setdefault(file_name, node)
        for given in rest:
            if node.generator != "concat":
                arguments.append(self.scalar(given, "a table's parameter", Rate.INIT))
            elif tree.is_table(part := self.argument(given)) and part.rate == Rate.INIT:
                arguments.append(part)
            else:
                raise CheckError("bad-call", "after its size, 'concat' takes only tables", given)
        target = _whole(self.scope.variables[node.name])
        return Statement(
            "table", Rate.INIT, node.line, tuple(arguments), target, node.generator, file_name
        )
