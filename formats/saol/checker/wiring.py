"""Buses and their widths. An effect's widths follow its buses, so instruments are checked here."""

from collections.abc import Sequence
from dataclasses import replace

from formats import limits
from formats.diagnostics import quote
from formats.saol import model
from formats.saol.checker.context import CheckError, Context, Definitions, TooLarge
from formats.saol.checker.ordering import INPUT_BUS, OUTPUT_BUS
from formats.saol.checker.statements import Body
from formats.saol.tree import Rate, Scope, Tap, Unit

# What is heard: the output bus, unless an effect takes that. No orchestra can spell this name.
FINAL_BUS = "final output"


def wire(
    definitions: Definitions,
    routes: Sequence[model.Route],
    sends: Sequence[model.Send],
    *,
    input_width: int,
    output_width: int,
) -> "Wiring":
    """In the draft `outbus` can set a bus's width, which is known only once its instrument has
    been checked. All is then checked again, as if the `send` gave that width."""
    report = definitions.report
    widths: dict[str, int] = {}
    while True:
        definitions.report = trial = report.blank()
        is_last = True
        try:
            wiring = Wiring(
                definitions,
                routes,
                [with_widths(send, widths) for send in sends],
                input_width=input_width,
                output_width=output_width,
            )
            is_last = not wiring.outbus_widths
        finally:
            definitions.report = report
            if is_last:
                report.extend(trial)
        widths |= wiring.outbus_widths
        if is_last:
            wiring.outbus_widths = widths
            return wiring


def with_widths(send: model.Send, widths: dict[str, int]) -> model.Send:
    return replace(send, buses=tuple((bus, widths.get(bus, width)) for bus, width in send.buses))


class Wiring:
    def __init__(
        self,
        definitions: Definitions,
        routes: Sequence[model.Route],
        sends: Sequence[model.Send],
        *,
        input_width: int,
        output_width: int,
    ) -> None:
        self._definitions, self._sends, self._output_width = definitions, sends, output_width
        self._voices = {name: voice for voice, name in enumerate(definitions.instruments)}
        self._routes_to: dict[str, list[model.Route]] = {}
        self._routes_from: dict[str, list[model.Route]] = {}
        for route in routes:
            self._routes_to.setdefault(route.bus, []).append(route)
            for name in dict.fromkeys(route.instruments):
                self._routes_from.setdefault(name, []).append(route)
        self._first_sends = {send.instrument: send for send in reversed(sends)}
        self.widths = {
            FINAL_BUS: output_width,
            OUTPUT_BUS: output_width,
            INPUT_BUS: max(1, input_width),
        }
        self._stereo_buses = {node.buses[0] for node in definitions.bank_synths}
        self._declare_widths(Context(definitions, max(1, input_width), output_width))
        self._declared = set(self.widths)
        # The buses that only an `outbus` makes wider than one channel.
        self.outbus_widths: dict[str, int] = {}
        self._checked: dict[tuple[str, tuple[int, ...]], tuple[Unit, Context]] = {}
        self._measuring: list[str] = []
        # For each instrument, the buses that it writes to.
        self.writes: dict[str, set[str]] = {name: set() for name in definitions.instruments}
        self.master = next((s for s in sends if OUTPUT_BUS in dict(s.buses)), None)
        self.units = {name: self._wired(name, None) for name in definitions.instruments}
        self.effects = [self._wired(send.instrument, send) for send in sends]

    def _fault(self, code: str, message: str, node: model.Node) -> None:
        CheckError(code, message, node).tell(self._definitions.report)

    def _declare_widths(self, context: Context) -> None:
        for send in self._sends:
            for bus, written in send.buses:
                width = context.width(written, send)
                if width and self.widths.setdefault(bus, self._within_limit(width, send)) != width:
                    self._fault(
                        "width-mismatch",
                        f"{quote(bus)} already has a width of {self.widths[bus]}",
                        send,
                    )

    def _within_limit(self, width: int, node: model.Node) -> int:
        if width > limits.SAOL_CHANNELS:
            raise TooLarge(f"{width} channels are past the limit of {limits.SAOL_CHANNELS}", node)
        return width

    def _bus_width(self, bus: str) -> int:
        if bus in self._measuring:
            return 1  # the backward part of a loop
        if bus not in self.widths:
            routes = self._routes_to.get(bus, [])
            if routes and len(self._measuring) >= limits.NESTING:
                raise TooLarge(
                    f"effects follow each other past the limit of {limits.NESTING}", routes[0]
                )
            self._measuring.append(bus)
            least = 2 if bus in self._stereo_buses else 1
            self.widths[bus] = max([least, *map(self._route_width, routes)])
            self._measuring.pop()
        return self.widths[bus]

    def _route_width(self, route: model.Route) -> int:
        return self._within_limit(sum(map(self._instrument_width, route.instruments)), route)

    def _instrument_width(self, name: str) -> int:
        return self._unit(name, self._first_sends.get(name))[0].output_width

    def _unit(self, name: str, send: model.Send | None) -> tuple[Unit, Context]:
        groups: tuple[int, ...] = (0,)
        if send:
            groups = tuple(
                n for n, (bus, _) in enumerate(send.buses, 1) for _ in range(self._bus_width(bus))
            )
            self._within_limit(len(groups), send)
        if (name, groups) not in self._checked:
            # Its output may be `outchannels` wide, so the width of its bus is tried first.
            buses = [
                route.bus
                for route in self._routes_from.get(name, ())
                if len(route.instruments) == 1
            ]
            guess = next(
                (self.widths[bus] for bus in buses if bus in self.widths), self._output_width
            )
            unit, context = self._check(name, groups, guess)
            if context.reads_output_width and unit.output_width != guess:
                unit, context = self._check(name, groups, unit.output_width)
            self._checked[name, groups] = unit, context
        return self._checked[name, groups]

    def _check(self, name: str, groups: tuple[int, ...], output_width: int) -> tuple[Unit, Context]:
        context, scope = (
            Context(self._definitions, len(groups), output_width),
            Scope(name, Rate.AUDIO),
        )
        Body(context, scope).instrument(self._definitions.instruments[name])
        width = next(
            (self._within_limit(width, node) for node, width in context.outputs if width > 1), 1
        )
        for node, own in context.outputs:
            if own not in (1, width):
                self._fault(
                    "width-mismatch",
                    f"this outputs {own} channels, but another 'output' has {width}",
                    node,
                )
        return Unit(scope, self._voices[name], groups, width, context.spawns), context

    def _wired(self, name: str, send: model.Send | None) -> Unit:
        unit, context = self._unit(name, send or self._first_sends.get(name))
        is_master = self.master is not None and name == self.master.instrument
        for node, width in context.bus_outputs:
            self.writes[name].add(node.name)
            if is_master or node.name == INPUT_BUS:
                self._fault(
                    "bad-routing", f"this instrument cannot write to {quote(node.name)}", node
                )
            elif width not in (1, bus_width := self._bus_width(node.name)):
                if bus_width == 1 and node.name not in self._declared:
                    self.outbus_widths.setdefault(node.name, self._within_limit(width, node))
                message = f"this outputs {width} channels to a bus of {bus_width}"
                if node.name == OUTPUT_BUS:
                    message += f"; write 'outchannels {width};' in the global block"
                self._fault("width-mismatch", message, node)
        for node in context.turnoffs if is_master else ():
            self._fault("bad-routing", "the effect on output_bus cannot turn itself off", node)
        inputs = tuple(Tap(bus, 0, self._bus_width(bus)) for bus, _ in send.buses) if send else ()
        outputs = self._outputs(name, unit, context, FINAL_BUS if is_master else OUTPUT_BUS)
        self.writes[name].update(tap.bus for tap in outputs)
        return replace(unit, inputs=inputs, outputs=outputs)

    def _outputs(self, name: str, unit: Unit, context: Context, default: str) -> tuple[Tap, ...]:
        if name not in self._routes_from:
            if unit.output_width not in (1, self._output_width):
                node = next(node for node, width in context.outputs if width > 1)
                setting = f"'outchannels' is {self._output_width}"
                message = f"this outputs {unit.output_width} channels, but {setting}"
                self._fault("width-mismatch", message, node)
            return (Tap(default, 0, self._output_width),)
        taps = []
        for route in self._routes_from[name]:
            width, bus_width = self._route_width(route), self._bus_width(route.bus)
            if default == FINAL_BUS:
                self._fault("bad-routing", "the effect on output_bus cannot be routed", route)
            if width not in (1, bus_width) or unit.output_width != self._instrument_width(name):
                message = (
                    f"this routes {width} channels to {quote(route.bus)}, which has {bus_width}"
                )
                self._fault("width-mismatch", message, route)
            first = 0
            for member in route.instruments:
                if member == name:
                    channels = bus_width if width == 1 else unit.output_width
                    taps.append(Tap(route.bus, first, channels))
                first += self._instrument_width(member)
        return tuple(taps)
