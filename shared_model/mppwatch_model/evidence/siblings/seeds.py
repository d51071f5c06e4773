"""Gives a new system's memory a start, where something is known of its healthy ratios."""

from mppwatch_model.day.scale import Scale
from mppwatch_model.evidence.siblings.memory import ONE, ln
from mppwatch_model.evidence.siblings.peer import Peer
from mppwatch_model.model import Model

_ONE_SEASON_CDEG = 800


def plant(peers: list[Peer], scales: list[Scale], models: "list[Model | None]") -> None:
    """Calibrations of one season show a loss that is older than the log. And the ratios that an
    older version stored show the repair of a loss that it found."""
    if [peer for peer in peers if peer.memory.count]:
        return
    levels = {p.name: (ln(s.typical_mv + 1), ln(s.full_ma + 1)) for p, s in zip(peers, scales)}
    by_name = {peer.name: peer for peer in peers}
    for peer in peers:
        for name, (volts_bp, amps_bp) in peer.seeds.items():
            if name in by_name:
                ln_volts, ln_amps = levels[name]
                levels[peer.name] = (
                    ln_volts + volts_bp * ONE // 10000,
                    ln_amps + amps_bp * ONE // 10000,
                )
                for each in (peer, by_name[name]):
                    each.memory.seed(levels[each.name][0], levels[each.name][1], True)
                    each.roughness[name if each is peer else peer.name] = [ONE, 0]
        peer.seeds = {}
    known = [model for model in models if model]
    for peer, scale, model in zip(peers, scales, models):
        if not model or scale.days or model.thermometer != known[0].thermometer:
            continue
        if abs(model.temp_cdeg - known[0].temp_cdeg) <= _ONE_SEASON_CDEG:
            v_mv = max(model.expected_mv(3 * model.full_ma // 4), 1)
            peer.memory.seed(ln(v_mv), ln(model.full_ma), False)
