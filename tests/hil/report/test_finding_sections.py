"""What the report's budgets say of causes that are only possible, and how a finding is titled."""

import numpy as np
import pytest

from estimation.findings.budget import Budget
from estimation.findings.causes import Finding
from estimation.findings.diagnosis import Diagnosis
from estimation.findings.velocity.velocity_budget import VelocityBudget
from hil.report.findings_section import finding_sections
from hil.report.velocity_section import velocity_sections
from tracks.fixes import Fixes

TIMES_NS, ERRORS = np.zeros(1, np.int64), np.full(1, 4.0)
POSSIBLE = tuple(
    Finding(kind, 5, "", confidence="possible") for kind in ("radial_bias", "gravity_model", "velocity_lag", "outage")
)


def sections(findings, reference="truth"):
    budget = Budget(reference, 4.0, (), 4.0, None, TIMES_NS, ERRORS, None, ERRORS, 0.0)
    fixes = Fixes(TIMES_NS, np.ones(1, bool), np.full((1, 3), 4e6))
    return finding_sections(Diagnosis(findings, budget, fixes, None, (), {}, None, 0, None))


@pytest.mark.parametrize(("reference", "names"), [("truth", "radial bias"), ("fit", "radial bias, gravity model")])
def test_the_error_budget_names_only_the_possible_causes_that_would_count_in_it(reference, names):
    total, possible = sections(POSSIBLE, reference)[0].blocks
    assert total.startswith("No established cause explains any of the 4 m")
    assert possible == f"Causes that are only possible count as unexplained: {names}."


def test_the_velocity_budget_names_a_possible_lag():
    budget = VelocityBudget("truth", 4.0, (), 4.0, None, TIMES_NS, ERRORS, ERRORS)
    (section,) = velocity_sections(budget, POSSIBLE)
    assert section.blocks[1:] == ["Causes that are only possible count as unexplained: velocity lag."]


def test_the_degree_of_a_gravity_field_does_not_read_as_an_angle():
    titles = [callout.title for callout in sections(POSSIBLE[:2])[1].blocks]
    assert titles == ["Radial bias: 5 m, possible", "Gravity model: degree 5, possible"]
