"""The HTML report: one file that needs no network."""

from mem_bench.report.page import write_report

__all__ = ["write_report"]
