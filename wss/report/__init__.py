"""A plan's report: one HTML file that needs no network, and two pictures."""

from wss.report.plan_report import report_files, write_report

__all__ = ["report_files", "write_report"]
