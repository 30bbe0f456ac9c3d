"""Test what a problem claims: `stringbound check`, as a function and as pytest cases."""

from stringbound.testing.report import CheckReport
from stringbound.testing.suite import check, parametrize_with_checks

__all__ = ["CheckReport", "check", "parametrize_with_checks"]
