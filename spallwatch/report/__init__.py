"""A result as a page. Importing this package loads neither matplotlib nor Jinja."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spallwatch.report.page import render_report

__all__ = ["render_report"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name != "render_report":
            raise AttributeError(f"module 'spallwatch.report' has no attribute {name!r}")
        from spallwatch.report.page import render_report

        return render_report
