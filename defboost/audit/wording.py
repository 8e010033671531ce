"""A certificate in words. Nothing here may say more than the figures and the theorems give."""

import math
import textwrap
from typing import TYPE_CHECKING

from defboost.audit.standing import Lead

if TYPE_CHECKING:
    from defboost.audit.certificate import Certificate

_RIVALS = {"running_mean": "the running mean's", "persistence": "persistence's", "base": "your base's"}
_WIDTH = 100


def _percent(share: float) -> str:
    size = abs(100 * share)
    return f"{math.floor(10 * size) / 10:.1f} %" if 99 < size < 100 else f"{size:,.{int(size < 10)}f} %"


def _side(share: float) -> str:
    return f"{_percent(share)} {'below' if share >= 0 else 'above'}"


def _lead(rival: str, lead: Lead) -> str:
    low, high = (_percent(lead.low) if lead.low * lead.high > 0 else _side(lead.low)), _side(lead.high)
    return f"  Squared error {_side(lead.share)} {_RIVALS[rival]} (95 % interval: {low} to {high})"


def _bound(bound: float | None, most: float, rounds: int) -> str:
    """A bound says something if it is below the `most` that errors of this size could give. It falls as 1/√rows."""
    if bound is None or most == 0:
        return ""
    if bound < most:
        return f"  bound {bound:.5f}"
    needed = rounds * (bound / most) ** 2
    if needed > 1e15:
        return "  its bound says nothing at errors this small"
    return f"  its bound says nothing until about {float(f'{max(needed, 2 * rounds):.1g}'):,.0f} rows"


def in_words(certificate: "Certificate") -> str:
    rounds, scope = certificate.rounds, certificate._scope
    lines = [f"Certificate over {rounds:,} rows"]
    if not rounds:
        return f"{lines[0]}\n  Nothing has been learned yet."
    lines += [_lead(*each) for each in certificate.leads.items()]
    if certificate.calibration_error is not None:
        what = "the likeliest label's chance" if scope.kind == "classes" else "forecasts"
        lines.append(
            f"  Calibration: in ten bins, {what} and outcomes differ by {certificate.calibration_error:.3f} on average"
        )
    # No rule's product with a residual exceeds that residual's length.
    most = certificate.density * (math.sqrt(2) if scope.kind == "classes" else 2)
    products = {
        "multiaccuracy": (certificate.multiaccuracy, certificate.multiaccuracy_bound),
        "self-orthogonality": (certificate.self_orthogonality, certificate.self_orthogonality_bound),
    }
    lines += [f"  {name:<20} {value:.5f}{_bound(bound, most, rounds)}" for name, (value, bound) in products.items()]
    if scope.cut is not None:
        text = (
            "With no range, these two are for each row's error as a share of the span in which its outcome was "
            f"expected. Outcomes beyond that span count as on its edge: {scope.cut:,} were."
        )
        lines.append(textwrap.fill(text, _WIDTH, initial_indent="  ", subsequent_indent="  "))
    return "\n".join(lines)
