"""Turns the signs of all the evidence into flags: one cause raises one flag, and clears it once.

A flag stands for as long as any source has a sign for it. Its size follows in silence, unless a
sudden step more than doubles its loss.
"""

from mppwatch_model import flags
from mppwatch_model.evidence import sign as kinds
from mppwatch_model.evidence.output import OPEN_CIRCUIT
from mppwatch_model.evidence.sign import AC, SIBLINGS, SOURCES, Sign
from mppwatch_model.flags import FLAGS, MODULE_FLAGS, SENSOR, Finding
from mppwatch_model.ledger import messages
from mppwatch_model.ledger.costs import Account
from mppwatch_model.ledger.reasons import in_figures
from mppwatch_model.model import Model
from mppwatch_model.records import restore, stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_NEWS = (
    kinds.SWAPPED,
    kinds.RESCALED,
    kinds.CHANGED,
    kinds.PROBE_SHIFT,
)  # seen once, and then allowed for
_NEWS_DAYS = 7
_ALIKE_TIMES = 3  # two sources' losses that differ by less may be one
_NEARLY_DEAD_PPM = 800000
_MOST_WAITING = 2 * len(FLAGS)


class Ledger:
    STORED = ("news_days",)

    def __init__(self) -> None:
        self.findings: dict[str, Finding] = {}
        self.changes: list[Finding] = []  # each raise and each clear, until it is handed out
        self.account = Account()
        self.news_days = 0  # for which `sensor` still shows its news

    def state(self) -> "dict[str, Any]":
        state = stored(self)
        state["findings"] = [
            self.findings[flag].fields() for flag in FLAGS if flag in self.findings
        ]
        state["account"] = stored(self.account)
        return state

    def resume(self, state: "dict[str, Any]") -> None:
        restore(self, state)
        restore(self.account, state["account"])
        self.findings = {fields[0]: Finding(*fields) for fields in state["findings"]}

    def close_day(self, energies: tuple[int, int, int], mending: bool) -> None:
        """`mending` means that the day spoke for a repair, so its losses are not charged."""
        self.news_days = max(self.news_days - 1, 0)
        self.account.close_day(energies, self.findings, mending)

    def post(self, signs: list[Sign], model: Model, has_siblings: bool) -> None:
        """Bring the flags up to date. `model` serves to put sizes to faults."""
        groups = self._merge([sign for sign in signs if not sign.reason], model)
        for flag in FLAGS:
            before = self.findings.get(flag)
            if flag in groups:
                self._stand(flag, groups[flag], model)
            elif not before or (flag == SENSOR and self.news_days):
                continue
            # If the siblings have left the config, nothing can show that their loss has ended.
            elif has_siblings or flag not in flags.LOSS_FLAGS or before.evidence != (SIBLINGS,):
                self._clear(before, messages.cleared(before, groups))

    def clear_all(self) -> None:
        self.news_days = 0
        for flag in FLAGS:
            if flag in self.findings:
                self._clear(self.findings[flag], messages.REPLACED)

    def _merge(self, signs: list[Sign], model: Model) -> dict[str, list[Sign]]:
        """Return the signs of each flag. One that is only another's symptom is left out."""
        groups: dict[str, list[Sign]] = {}
        for sign in signs:
            groups.setdefault(sign.kind if sign.kind in FLAGS else SENSOR, []).append(sign)
        if flags.REVERSE_CURRENT in groups or kinds.BACKWARDS in [sign.kind for sign in signs]:
            for flag in (flags.NO_OUTPUT, flags.SNOW, flags.DROPOUTS):
                groups.pop(flag, None)
        for flag in (flags.NO_OUTPUT, flags.DROPOUTS, flags.CURRENT_LOSS):
            if (
                flag in groups
                and flag not in self.findings
                and self._is_covered(groups[flag][0], groups)
            ):
                del groups[flag]
        # Two sources may name one loss differently. The name that stands already is kept, and
        # else that of the siblings, who measure the current too.
        new = [flag for flag in MODULE_FLAGS if flag in groups and flag not in self.findings]
        for flag in new:
            [sign, *others] = groups[flag]
            for name in MODULE_FLAGS if not others and sign.source != AC and sign.cause else ():
                rivals, standing = groups.get(name, []), self.findings.get(name)
                sources = [rival.source for rival in rivals]
                if name == flag or sign.source in sources or not (standing or SIBLINGS in sources):
                    continue
                ours = messages.describe(flag, sign, (), model).power_loss_ppm or 0
                theirs = (
                    standing or messages.describe(name, rivals[0], (), model)
                ).power_loss_ppm or 0
                alike = ours < _ALIKE_TIMES * theirs and theirs < _ALIKE_TIMES * ours
                if alike and (rivals or (standing and sign.source in standing.evidence)):
                    groups[name] = rivals + groups.pop(flag)
                    break
        return groups

    def _is_covered(self, sign: Sign, groups: dict[str, list[Sign]]) -> bool:
        """A string that is nearly dead looks like each of three faults in turn. The first stays."""
        worse = sign.kind == flags.NO_OUTPUT and sign.detail != OPEN_CIRCUIT
        for flag in () if worse else (flags.NO_OUTPUT, flags.DROPOUTS, flags.CURRENT_LOSS):
            standing = self.findings.get(flag) if flag in groups else None
            if standing and (standing.power_loss_ppm or 0) >= _NEARLY_DEAD_PPM:
                return True
        return False

    def _stand(self, flag: str, signs: list[Sign], model: Model) -> None:
        lead, before = min(signs, key=_rank), self.findings.get(flag)
        sources = [sign.source for sign in signs if flag != SENSOR or sign is lead]
        finding = messages.describe(flag, lead, tuple([s for s in SOURCES if s in sources]), model)
        if before and flag in MODULE_FLAGS and lead.kind != flag:
            finding = before  # only the source that named it otherwise still sees it
        if flag == SENSOR:
            self.news_days = _NEWS_DAYS if lead.kind in _NEWS else 0
        self.findings[flag] = finding
        if before:
            finding.lost_mwh, finding.proof = before.lost_mwh, before.proof
            stepped = [s for s in signs if s.sudden and s.source in before.evidence]
            if not stepped or (finding.power_loss_ppm or 0) <= 2 * (
                before.power_loss_ppm or 1000000
            ):
                return
            lead = stepped[0]
        else:
            self.account.charge_since(finding, lead.days)
        finding.proof = in_figures(lead)
        self._announce(finding)

    def _clear(self, before: Finding, message: str) -> None:
        del self.findings[before.flag]
        unit, evidence = before.unit, before.evidence
        self._announce(
            Finding(
                before.flag, 0, unit, 0, message, evidence, False, before.cause, before.lost_mwh
            )
        )

    def _announce(self, finding: Finding) -> None:
        # Memory stays bounded even for a caller that reads `findings` alone.
        self.changes = self.changes[1 - _MOST_WAITING :] + [finding]


def _rank(sign: Sign) -> int:
    """The lowest leads. AC measures resistance best, and siblings measure the cost of a loss."""
    if sign.kind not in FLAGS:
        return 0 if sign.kind in _NEWS else 2 if sign.kind == kinds.UNJUDGED else 1
    if sign.source == AC:
        return 0 if sign.kind == flags.SERIES_RESISTANCE else 4
    return 3 if not sign.cause else 1 if sign.source == SIBLINGS else 2
