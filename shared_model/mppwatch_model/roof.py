"""Takes the channels of one system through each slot and each nightfall, in a fixed order.

A lone channel is a system of one. `system.py` adds what needs siblings, so that a board with one
channel does not carry that code.
"""

from mppwatch_model.channel import Channel
from mppwatch_model.day.clock import HOUR_S, SLOT_S, Clock
from mppwatch_model.day.slots import Slots
from mppwatch_model.day.summary import Summary
from mppwatch_model.evidence.curve.priors import Hints
from mppwatch_model.evidence.curve.sensitivity import try_the_curve
from mppwatch_model.evidence.curve.warmth import LEAST_LOSS_PM
from mppwatch_model.evidence.limits import Limits
from mppwatch_model.evidence.sign import DC, RESCALED, Sign
from mppwatch_model.model import PROBE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_model.day.slots import Row

_LIT_PM = 30  # on the brightest channel
_SUNNY_PM = 500
_FOGLESS_S = 12 * HOUR_S  # of daylight; on shorter days, fog can last for a week
_FAINT_DAYS = (10, 5)  # that show a smaller scale: where there may be such fog, and where not
_ONE_TRACKER_PART = 300  # of the voltage
_RESTING_DAYS = 7  # a curve that siblings stand in for takes one day in this many


class Roof:
    def __init__(self, channels: list[Channel], clock: Clock) -> None:
        self.channels = channels
        self.clock = clock
        self.judgements = 0  # only a judgement can raise or clear a flag
        self.urgent: list[Channel] = []  # with news that does not wait for nightfall
        self.dipped: list[Channel] = []  # with a deep loss of voltage that has just lasted

    def finish_slot(self) -> bool:
        """True if there is something to judge. The caller does that, to spare a board's stack."""
        clock, sun_pm, step_s = self.clock, 0, 0
        for channel in self.channels:
            slots = channel.slots
            slots.fresh = slots.samples > 0
            if slots.fresh:
                slots.finish(clock.slot_s, channel.scale)
                if slots.light_pm > sun_pm and channel.scale.used_s:
                    sun_pm, step_s = slots.light_pm, slots.step_s
        if sun_pm >= _LIT_PM:
            clock.add_light(step_s)
        due = sun_pm >= _LIT_PM or clock.expects_light()
        place, passed_s = (clock.slot_s - clock.start_s) // SLOT_S, clock.open_slot()
        daytime = due and (clock.lit_days > 0 or sun_pm > 0)  # the first night is not known yet
        for channel in self.channels:
            slots, curve, backflow = channel.slots, channel.curve, channel.backflow
            if (slots.steady_ma or curve.dips.slots) and curve.add_slot(slots, passed_s):
                self.dipped.append(channel)
            if not slots.fresh:
                continue
            if due or slots.i_ma:
                slots.keep(place, daytime, sun_pm)
            news = False
            if slots.i_ma < 0 or not backflow.is_calm:
                news = backflow.add(slots, channel.scale.full_ma, sun_pm, self._is_fed(slots))
            if due and channel.scale.is_in_use() and channel.output.add(slots, sun_pm, clock):
                news = True
            if news:
                self.urgent.append(channel)
        return bool(self.urgent or self.dipped) or clock.is_over()

    def judge(self, nightfall: bool) -> None:
        """Close the day, or else look at the channels that cannot wait for that."""
        clock, channels = self.clock, self.channels if nightfall else self.dipped
        days = []
        for channel in channels:
            rows = channel.slots.rows()
            if nightfall:
                days.append(channel.read_day(rows, clock))
                self.take_hours(channel, rows, days[-1])
            else:
                days.append(Summary(rows, channel.scale, [list(each) for each in channel.ceilings]))
                channel.curve.read_day(rows, days[-1], channel.scale.full_ma)
            rows.clear()
        compared = self.compare(days) if nightfall else []
        for channel, day in zip(channels, days):
            curve, judged = channel.curve, channel in compared
            sound = day.failed is None and not channel.sensors.doubted
            if sound and (not curve.resting or clock.lit_days % _RESTING_DAYS == 0):
                judged |= curve.close_day(day, self.hints(channel), clock.start_s, clock.now_s)
            curve.judged_s, curve.dips.judged_s = (
                clock.slot_s - clock.start_s - 1,
                curve.dips.length_s,
            )
            if nightfall:
                self._end_the_day(channel, day, judged)
        if nightfall:
            self._check_the_scales()
            clock.begin_day()
        for channel in self.channels:
            if nightfall or channel in self.urgent or channel in self.dipped:
                self.post(channel)
        self.urgent, self.dipped = [], []
        self.judgements += 1

    def close_day(self) -> None:
        """Judge the readings so far. It happens by itself at night; call it when a log ends."""
        self.finish_slot()
        if self.clock.lit_s or self.urgent:
            self.judge(self.clock.lit_s > 0)

    def post(self, channel: Channel) -> None:
        channel.post(self.clock, self.among_others(channel))

    def among_others(self, channel: Channel) -> bool:
        return any(each is not channel and each.scale.is_in_use() for each in self.channels)

    def hints(self, channel: Channel) -> Hints:
        model = channel.curve.model
        hints = channel.ac.hints(model) if model else Hints()
        if model and model.thermometer != PROBE:
            hints.confirmed = []  # such a curve could neither size a cause nor see it end
        return hints

    def find_limits(self, channel: Channel) -> Limits:
        limits, curve = Limits(), channel.curve
        idle = curve.resting or (channel.sensors.dead_days and channel.has_siblings)
        if curve.model and curve.changes and not (curve.model.voltage_held or idle):
            try_the_curve(limits, curve.model, curve.changes)
        if channel.ac.knows_resistance:
            limits.sees_resistance(channel.ac.limit_uohm)
        if curve.warmth.is_ready():
            limits.sees_current(1000 * LEAST_LOSS_PM)
        self.sharpen(channel, limits)
        limits.write_note(channel.sizing_model(), channel.has_siblings)
        return limits

    def sharpen(self, channel: Channel, limits: Limits) -> None:
        """Lower the smallest faults to those that siblings would show."""

    def take_hours(self, channel: Channel, rows: "list[Row]", day: Summary) -> None:
        """A lone channel has no use for them."""

    def compare(self, days: list[Summary]) -> list[Channel]:
        """Return the channels that siblings could judge."""
        return []

    def forget(self, channel: Channel) -> None:
        """Drop what the siblings know of a channel."""

    def _is_fed(self, slots: Slots) -> bool:
        """True if its current is negative, and a sibling on the same tracker gives some."""
        v_mv = slots.v_mv
        for sibling in self.channels if slots.i_ma < 0 else ():
            other = sibling.slots
            if other.light_pm and abs(other.v_mv - v_mv) <= v_mv // _ONE_TRACKER_PART:
                return True
        return False

    def _end_the_day(self, channel: Channel, day: Summary, judged: bool) -> None:
        if day.peak_ma and day.failed is None:
            sunny = bool(day.slots) or channel.scale.light_pm(day.peak_ma) >= _SUNNY_PM
            channel.sensors.count_day(judged, sunny)
        if channel.sensors.shorted_days or channel.sensors.shorted:
            others = [each.sensors.shorted_days for each in self.channels if each is not channel]
            channel.sensors.judge_shorts(bool(others) and not any(others))
        channel.book(day)
        channel.curve.begin_day(day, self.clock.now_s)
        channel.slots.count = 0

    def _check_the_scales(self) -> None:
        """If every current has shrunk alike and no probe can tell why, it is the unit."""
        days = _FAINT_DAYS[self.clock.daylight_s >= _FOGLESS_S]
        used = [channel for channel in self.channels if channel.scale.is_in_use()]
        shrunk = [c for c in used if c.scale.shrunk_ppm(days) and not c.curve.warmth.is_ready()]
        for channel in shrunk if shrunk == used and not self.clock.is_winter() else ():
            channel.news = Sign(DC, RESCALED, channel.scale.shrunk_ppm(days))
            channel.scale.shrink()
