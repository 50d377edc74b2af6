"""Stocks, flows, auxiliaries and graphical functions, with their equations."""

from __future__ import annotations

import itertools
import math
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from sdflow.errors import ModelError
from sdflow.expr.names import NameSupply, fold
from sdflow.expr.nodes import Node, Number, Ref, Unfinished, Values, call
from sdflow.formats.xmile.equation import EquationContext, parse_equation
from sdflow.formats.xmile.equation.arrays import Arrays
from sdflow.formats.xmile.equation.syntax import unquote
from sdflow.formats.xmile.reader.document import Tag, file_of, is_true, name_of, number, text_of
from sdflow.formats.xmile.reader.faults import Faults
from sdflow.formats.xmile.reader.graphs import has_points, read_table
from sdflow.formats.xmile.reader.modules import Scope, members
from sdflow.spec import Aux, Dimension, Equation, Lookup, Parameter, Variable

_NO_INPUT = "0+0"  # what converters from Vensim write as the equation of a bare table
_COMMENT = re.compile(r"\{[^{}]*(?:\}|$)")
_SUBSCRIPT = re.compile(r'(?:"(?:[^"\\]|\\.)*"|[^,])+')


@dataclass(frozen=True)
class Part:
    """The tag that defines a variable or some of its elements, and the context of its equations."""

    tag: Tag
    context: EquationContext
    exceptions: tuple[tuple[Any, ...], ...] = ()

    def equation(self, expr: Node) -> Equation:
        subscripts, line = self.context.targets(), self.tag.sourceline
        return Equation(expr=expr, subscripts=subscripts, exceptions=self.exceptions, line=line)


def _graph_tags(tag: Tag) -> list[Tag]:
    found = [tag] if tag.tag == "gf" else []
    return [gf for gf in (*found, *tag.iterfind("gf"), *tag.iterfind("element/gf")) if has_points(gf)]


def declare(scopes: list[Scope], context: EquationContext, names: NameSupply, faults: Faults) -> None:
    """Tell the context of each variable's dimensions, and of the tables, before any equation is read."""
    for scope in scopes:
        for tag in scope.tags:
            name = scope.prefix + name_of(tag)
            dims: list[str] = []
            with faults.at(tag, name):
                for dim in tag.iterfind("dimensions/dim"):
                    whole = Arrays(context).dimension(name_of(dim)).name
                    dims.append(context.repeat(whole, sum(context.unrepeated(d) == whole for d in dims)))
            context.variables[fold(name)] = tuple(dims)
            if tag.find("conveyor") is not None or tag.find("queue") is not None:
                context.containers[fold(name)] = name
            if tag.tag == "gf" or _graph_tags(tag):
                with suppress(ModelError):  # reported when the variable is read
                    tables = [*map(read_table, _graph_tags(tag))]
                    if len({(table.x, table.mode) for table in tables}) == 1:
                        context.points[fold(name)] = tables[0]
                blank = all(text_of(eqn) in ("", _NO_INPUT) for eqn in tag.iter("eqn"))
                if blank and (tag.tag == "gf" or (tag.tag == "aux" and context.dialect != "stella")):
                    context.tables.add(fold(name))
                else:
                    context.graphs[fold(name)] = names.fresh(f"{name} table")


class VariableReader:
    """Reads what all kinds of variable have, in one scope."""

    def __init__(self, scope: Scope, context: EquationContext, faults: Faults) -> None:
        self.scope, self.faults = scope, faults
        self.context = replace(context, qualify=scope.qualify)

    def name(self, tag: Tag) -> str:
        return self.scope.prefix + name_of(tag)

    def whole(self, tag: Tag) -> Part:
        return Part(tag, replace(self.context, owner=self.name(tag)))

    def fields(self, tag: Tag) -> dict[str, Any]:
        name, limits = self.name(tag), tag.find("range")
        for event in tag.iterfind("event_poster/threshold/event[@sim_action='stop']"):
            if not is_true(event.getparent().get("no_stop")):
                self.faults.warn("its event that stops the run is ignored", tag, name)
        return {
            "name": name,
            "dims": self.context.dims_of(name),
            "units": text_of(tag, "units"),
            "doc": text_of(tag, "doc"),
            "bounds": (None, None)
            if limits is None
            else (number(limits.get("min")), number(limits.get("max"))),
            "group": ".".join(self.scope.path) or self._groups.get(name, ""),
            "file": None if file_of(tag) == self.faults.file else file_of(tag),
            "line": tag.sourceline,
        }

    def parts(self, tag: Tag) -> list[Part]:
        """One part for each <element>, and one for the rest of the array if the variable defines it."""
        whole, parts = self.whole(tag), {}
        self._split_listed(tag, whole.context)
        arrays = Arrays(whole.context)
        for element in tag.iterchildren("element"):
            with self.faults.at(element, whole.context.owner):
                subscripts = self._subscripts(element, arrays)
                if subscripts in parts:
                    raise ModelError(f"its element [{', '.join(subscripts)}] is defined twice")
                parts[subscripts] = Part(element, replace(whole.context, element=subscripts))
        if not parts:
            return [whole]
        size = math.prod(map(len, self._dimensions(whole.context)))
        has_default = text_of(tag, "eqn") and (tag.find("gf") is not None or not _graph_tags(tag))
        if len(parts) >= size or not has_default:
            return list(parts.values())
        return [
            *parts.values(),
            replace(whole, exceptions=tuple(p.context.targets() for p in parts.values())),
        ]

    @staticmethod
    def _dimensions(context: EquationContext) -> list[Dimension]:
        return [context.dimensions[fold(name)] for name in context.dims_of(context.owner)]

    def _split_listed(self, tag: Tag, context: EquationContext) -> None:
        """Vensim lists an <eqn> or <gf> for each element, in order. Move each into an <element>."""
        dimensions = self._dimensions(context)
        size, elements = math.prod(map(len, dimensions)), {}
        for listed in ([*tag.iterchildren("eqn")], [*tag.iterchildren("gf")]):
            if len(listed) == size > 1:
                for child, names in zip(
                    listed, itertools.product(*(d.elements for d in dimensions)), strict=True
                ):
                    if names not in elements:
                        elements[names] = tag.makeelement("element", subscript='"' + '","'.join(names) + '"')
                        elements[names].sourceline = child.sourceline
                    elements[names].append(child)
            elif len(listed) > 1:
                cause = f"it has {len(listed)} <{listed[0].tag}> for {size} elements, in no known order"
                self.faults.add(cause, tag, context.owner)
        tag.extend(elements.values())

    def _subscripts(self, element: Tag, arrays: Arrays) -> tuple[str, ...]:
        context = arrays.context
        dims = context.dims_of(context.owner)
        written = [unquote(name) for name in _SUBSCRIPT.findall(element.get("subscript", ""))]
        if len(written) != len(dims):
            raise ModelError(f"it has {len(dims)} dimensions, but an element has {len(written)} subscripts")
        found = []
        for name, declared in zip(written, map(arrays.dimension, dims), strict=True):
            means_all = name == "*" or fold(name) == fold(context.unrepeated(declared.name))
            if means_all and fold(name) not in declared.positions:
                found.append(declared.name)
            elif not arrays.element(declared, name) and (subrange := context.dimension(name)):
                found.append(subrange.name)
            else:
                found.append(declared.elements[arrays.place(declared, name)])
        return tuple(found)

    def expression(self, text: str, place: Tag, context: EquationContext) -> Node:
        if not _COMMENT.sub("", text).strip("? \t\n"):
            return Unfinished(text, tuple(map(Ref, self._arrows.get(context.owner, ()))))
        with self.faults.at(place, context.owner):
            return (context.parser or parse_equation)(text, context)
        return Unfinished(text)

    @cached_property
    def _arrows(self) -> dict[str, list[str]]:
        """What the diagram says each variable depends on."""
        arrows = defaultdict(list)
        for connector in self.scope.model.iter("connector"):
            source, target = (self.scope.find(unquote(text_of(connector, end))) for end in ("from", "to"))
            if source and target:
                arrows[target].append(source)
        return arrows

    def equations(self, tag: Tag, source: str = "eqn") -> tuple[Equation, ...]:
        parts = self.parts(tag)
        shared = {child.tag: child for child in reversed(tag)}  # searching it for each element is slow
        return tuple(part.equation(self._value(part, tag, shared, source)) for part in parts)

    def _value(self, part: Part, tag: Tag, shared: dict[str, Tag], source: str) -> Node:
        children = shared | {child.tag: child for child in reversed(part.tag)}
        written, start, gf = map(children.get, (source, "init_eqn", "gf"))
        value = self.expression("" if written is None else text_of(written), written, part.context)
        if isinstance(value, Unfinished):
            return value
        if gf is not None or tag.tag == "gf":
            with self.faults.at(tag if gf is None else gf, part.context.owner):
                value = call("lookup", self._table(tag if gf is None else gf), value)
        if start is not None and text_of(start) and tag.tag != "stock":
            value = call("active_initial", value, self.expression(text_of(start), start, part.context))
        return value

    def _table(self, gf: Tag) -> Node:
        """A <gf> may name a table of the model instead of listing points, or besides."""
        name = self.scope.qualify(name_of(gf))
        if name_of(gf) and not has_points(gf):
            return Ref(name)
        table = read_table(gf)
        return Ref(name) if fold(name) in self.context.tables and self._tables.get(name) == table else table

    @cached_property
    def _tables(self) -> dict[str, Node]:
        tags = (tag for tag in self.scope.tags if fold(self.name(tag)) in self.context.tables)
        return {table.name: table.equations[0].expr for table in map(self.lookup, tags) if not table.dims}

    @cached_property
    def _groups(self) -> dict[str | None, str]:
        groups = members(self.scope.model, "group")
        return {
            self.scope.find(name_of(e)): name_of(group) for group in groups for e in group.iterfind("entity")
        }

    def lookup(self, tag: Tag) -> Lookup:
        equations = []
        for part in self.parts(tag):
            table: Node = Unfinished()
            gf = next((gf for gf in (part.tag.find("gf"), part.tag, tag.find("gf")) if has_points(gf)), tag)
            with self.faults.at(gf, part.context.owner):
                table = read_table(gf)
            equations.append(part.equation(table))
        return Lookup(equations=tuple(equations), **self.fields(tag))

    def auxiliary(self, tag: Tag) -> Variable:
        if fold(self.name(tag)) in self.context.tables:
            return self.lookup(tag)
        equations = self.equations(tag)
        constant = all(isinstance(equation.expr, Number | Values) for equation in equations)
        return (Parameter if constant else Aux)(equations=equations, **self.fields(tag))
