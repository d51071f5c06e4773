"""Merges what each kind of evidence has found, so that one cause raises one flag."""

from mppwatch_model.flags import CURRENT_LOSS, LOSS_FLAGS, Finding, FlagBoard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_model.siblings.evidence import SiblingEvidence


def post(board: FlagBoard, own: list[Finding], siblings: "SiblingEvidence | None") -> None:
    """`own` is what the channel's own readings show, AC included."""
    standing = [board.findings[flag] for flag in LOSS_FLAGS if flag in board.findings]
    if not siblings:
        # If the siblings have left the config, nothing can show that their finding has ended.
        _merge(board, own, [each for each in standing if each.evidence == ("siblings",)])
        return
    _merge(board, own, siblings.findings())
    unshared = [each for each in standing if "siblings" not in each.evidence]
    if unshared and not own and not siblings.has_loss():
        siblings.forget(True)  # its ratios were learned with the repaired fault in them


def _merge(board: FlagBoard, own: list[Finding], by_siblings: list[Finding]) -> None:
    found = {finding.flag: finding for finding in own}
    for finding in by_siblings:
        flag = finding.flag
        same = found.get(flag)
        if same:
            # Siblings measure the cost. AC measures resistance better than anything else.
            best = same if "ac" in same.evidence and same.unit == "ohm" else finding
            best.evidence = same.evidence + finding.evidence
            found[flag] = best
        elif flag in board.findings or not _is_named_otherwise(finding, found, board):
            found[flag] = finding
    for finding in by_siblings:
        if finding.flag in found and finding.flag != CURRENT_LOSS:
            for other in own:
                if other.flag not in board.findings and _is_alike(finding, other):
                    found.pop(other.flag, None)
    for flag in LOSS_FLAGS:
        board.set(flag, found.get(flag))


def _is_named_otherwise(finding: Finding, found: dict[str, Finding], board: FlagBoard) -> bool:
    standing = [other for other in found.values() if other.flag in board.findings]
    return any(_is_alike(finding, other) for other in standing)


def _is_alike(a: Finding, b: Finding) -> bool:
    """True for two names that may well be one loss. The name that was raised first then stays."""
    if a.flag == b.flag or CURRENT_LOSS in (a.flag, b.flag) or "ac" in b.evidence:
        return False
    a_ppm, b_ppm = a.power_loss_ppm or 0, b.power_loss_ppm or 0
    return a_ppm < 3 * b_ppm and b_ppm < 3 * a_ppm
