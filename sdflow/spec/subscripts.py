"""Which elements a subscript means."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from sdflow.errors import ModelError
from sdflow.expr.names import did_you_mean, fold
from sdflow.expr.nodes import Axis, Element, Node, Number, Ref, call
from sdflow.spec.dimensions import Dimension
from sdflow.spec.model import Spec
from sdflow.spec.variables import Equation, Stock, Variable


def follow(spec: Spec, axis: Axis, running: Sequence[Axis]) -> tuple[int, tuple[str, ...]]:
    """Which of the `running` axes (outermost first) drives `axis`, and its element for each of that one's."""
    wanted = spec.dimension(axis.dimension)
    candidates = []
    for place in reversed(range(len(running))):
        if running[place].reduced == axis.reduced:
            if (driver := spec.dimension(running[place].dimension)) is wanted:
                return place, wanted.elements
            candidates.append((place, driver))
    # A mapping that names the driver comes before one that only fits its elements, as an alias's do too.
    for place, driver in candidates:
        if _names(wanted, driver) and (elements := _mapped_onto(spec, wanted, driver)):
            return place, elements
    for place, driver in candidates:
        if _names(driver, wanted) and (elements := _mapped_from(spec, wanted, driver)):
            return place, elements
    # A hidden variable's last axes come from enclosing sums, so the equation's own are tried first.
    for place, driver in candidates if axis.reduced else reversed(candidates):
        for match in (_mapped_onto, _mapped_from, _same_elements):
            if elements := match(spec, wanted, driver):
                return place, elements
    if axis.reduced:
        raise ModelError(f"'{wanted.name}' is marked to be summed over, but is not inside SUM or the like")
    raise ModelError(
        f"it uses the dimension '{wanted.name}', which it does not have itself;"
        " give it that dimension, pick one element, or sum over it"
    )


def _names(dimension: Dimension, target: Dimension) -> bool:
    return any(fold(mapping.target) == fold(target.name) for mapping in dimension.maps_to)


def _pairs(spec: Spec, dimension: Dimension, preferred: Dimension) -> Iterator[list[tuple[str, str]]]:
    """For each of a dimension's mappings, the pairs (own element, target's element)."""
    for mapping in sorted(dimension.maps_to, key=lambda m: fold(m.target) != fold(preferred.name)):
        order = mapping.order or spec.dimension(mapping.target).elements
        groups = [part.elements if (part := spec.find_dimension(name)) else (name,) for name in order]
        if len(groups) != len(dimension):
            groups = [(element,) for group in groups for element in group]
        if len(groups) == len(dimension):
            yield [
                (own, other) for own, group in zip(dimension.elements, groups, strict=True) for other in group
            ]


def _mapped_onto(spec: Spec, wanted: Dimension, driver: Dimension) -> tuple[str, ...]:
    for pairs in _pairs(spec, wanted, driver):
        if driver.repeated and tuple(other for _, other in pairs) == driver.elements:
            return tuple(own for own, _ in pairs)
        source = {fold(other): own for own, other in pairs}
        if driver.positions.keys() <= source.keys():
            return tuple(source[fold(element)] for element in driver.elements)
    return ()


def _mapped_from(spec: Spec, wanted: Dimension, driver: Dimension) -> tuple[str, ...]:
    for pairs in _pairs(spec, driver, wanted):
        if len(pairs) == len(driver) and all(fold(other) in wanted.positions for _, other in pairs):
            return tuple(other for _, other in pairs)
    return ()


def _same_elements(spec: Spec, wanted: Dimension, driver: Dimension) -> tuple[str, ...]:
    related = spec.family(wanted.name) is spec.family(driver.name)
    return driver.elements if related and driver.positions.keys() <= wanted.positions.keys() else ()


def places(dimension: Dimension, elements: Sequence[str]) -> Sequence[int]:
    """Where each of these elements stands in a dimension, from 0."""
    if elements is dimension.elements:
        return range(len(elements))
    try:
        return [dimension.positions[fold(element)] for element in elements]
    except KeyError:
        stray = next(element for element in elements if fold(element) not in dimension.positions)
        hint = did_you_mean(stray, dimension.elements)
        raise ModelError(f"'{stray}' is not an element of '{dimension.name}'{hint}") from None


def target_elements(spec: Spec, target: Axis | Element) -> tuple[str, ...]:
    return spec.dimension(target.dimension).elements if isinstance(target, Axis) else (target.name,)


def target_places(spec: Spec, variable: Variable, targets: Sequence[Axis | Element]) -> list[Sequence[int]]:
    """For each of a variable's dimensions, the places that an equation's subscripts cover."""
    return [
        places(spec.dimension(name), target_elements(spec, target))
        for name, target in zip(variable.dims, targets, strict=True)
    ]


def equation_axes(equation: Equation) -> tuple[Axis, ...]:
    return tuple(target for target in equation.subscripts if isinstance(target, Axis))


def defined_elements(spec: Spec, equation: Equation) -> Iterator[tuple[str, ...]]:
    """The elements that an equation defines, the last axis fastest. Slow for large arrays."""
    excepted = [
        [set(map(fold, target_elements(spec, target))) for target in exception]
        for exception in equation.exceptions
    ]
    for elements in itertools.product(*(target_elements(spec, target) for target in equation.subscripts)):
        if not any(
            all(fold(e) in part for e, part in zip(elements, parts, strict=True)) for parts in excepted
        ):
            yield elements


def implied_subscripts(
    spec: Spec,
    variable: Variable,
    owner: Variable,
    targets: Sequence[Axis | Element],
    over: Sequence[str] = (),
) -> tuple[Axis | Element, ...]:
    """The subscripts that a bare mention of `variable` has in an equation of `owner` over `targets`."""
    reduced = {fold(name) for name in over}
    free = dict(zip(map(fold, owner.dims), targets, strict=False))
    found: dict[str, Axis | Element] = {}
    for name in variable.dims:
        if fold(name) in reduced:
            found[name] = Axis(name, reduced=True)
        elif fold(name) in free:
            found[name] = free.pop(fold(name))
    for name in variable.dims:
        if name not in found:
            kin = next((key for key in free if spec.family(key) is spec.family(name)), None)
            found[name] = free.pop(kin) if kin else Axis(name)
    return tuple(found[name] for name in variable.dims)


def net_rate(spec: Spec, stock: Stock, equation: Equation) -> Node:
    """The rate of change of the elements that one of a stock's equations defines."""
    if equation.rate is not None:
        return equation.rate

    def term(name: str) -> Node:
        flow = spec.variable(name)
        return Ref(flow.name, implied_subscripts(spec, flow, stock, equation.subscripts))

    terms = [*map(term, stock.inflows), *(-term(name) for name in stock.outflows)]
    return call("add", *terms) if terms else Number(0.0)
