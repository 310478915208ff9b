"""The findings, the kinds that were examined and the error budgets, as parts of a result."""

from estimation.findings.budget import Budget
from estimation.findings.causes import Finding
from estimation.findings.diagnosis import Diagnosis
from estimation.findings.kinds import KINDS
from estimation.findings.velocity.velocity_budget import VelocityBudget
from hil.result_types.finding_types import BudgetPart, Check, FindingParts, FindingRow, VelocityBudgetPart


def finding_parts(diagnosis: Diagnosis) -> FindingParts:
    """Return the keys that a diagnosis adds to the result of an analysis."""
    return {
        "findings": [_finding_row(finding) for finding in diagnosis.findings],
        "checks": {kind: _check(diagnosis.unexamined.get(kind)) for kind in KINDS},
        "time_resolution_s": diagnosis.time_resolution_s,
        "budget": _budget_part(diagnosis.budget) if diagnosis.budget else None,
        "velocity_budget": _velocity_budget_part(diagnosis.velocity_budget) if diagnosis.velocity_budget else None,
    }


def _finding_row(finding: Finding) -> FindingRow:
    return {
        "kind": finding.kind,
        "confidence": finding.confidence,
        "value": finding.value,
        "unit": finding.unit,
        "message": finding.message,
        "uncertainty": finding.uncertainty,
        "evidence": finding.evidence,
        "remedy": finding.remedy,
        "explains_m": finding.explains_m,
        "remaining_m": finding.remaining_m,
        "corrected": finding.corrected,
        "details": dict(finding.details),
    }


def _check(reason: str | None) -> Check:
    return {"examined": True} if reason is None else {"examined": False, "reason": reason}


def _budget_part(budget: Budget) -> BudgetPart:
    outliers = budget.outliers
    return {
        "reference": budget.reference,
        "total_m": budget.total_m,
        "causes": [
            {"kind": share.cause.kind, "explains_m": share.explains_m, "remaining_m": share.remaining_m}
            for share in budget.shares
        ],
        "unexplained_m": budget.unexplained_m,
        "outliers": {"count": outliers.fixes, "unexplained_without_m": outliers.unexplained_without_m},
        "corrected_m": budget.corrected_m,
    }


def _velocity_budget_part(budget: VelocityBudget) -> VelocityBudgetPart:
    return {
        "reference": budget.reference,
        "total_m_s": budget.total_m_s,
        "causes": [
            {"kind": share.cause.kind, "explains_m_s": share.explains_m_s, "remaining_m_s": share.remaining_m_s}
            for share in budget.shares
        ],
        "unexplained_m_s": budget.unexplained_m_s,
        "corrected_m_s": budget.corrected_m_s,
    }
