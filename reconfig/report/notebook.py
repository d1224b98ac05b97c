"""A result as a notebook shows it. It needs no optional package."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from reconfig.report.decision import asked_fault_levels, decision_of
from reconfig.report.summary import TextTable, tables_of
from reconfig.report.wording import alternatives, headline, remarks, verdict

if TYPE_CHECKING:
    from reconfig.pipeline.findings import Findings

_MOST_ROWS = 20


def to_html(findings: Findings) -> str:
    """The summary as an HTML fragment without scripts."""
    parts = [
        f"<h3>{escape(headline(findings))}</h3>",
        f"<p>{escape(verdict(findings))} {escape(' '.join(alternatives(findings)))}</p>",
    ]
    faults = asked_fault_levels(findings)
    for heading, lines in decision_of(findings, faults).parts.items():
        parts += [f"<h4>{heading}</h4><ul>", *(f"<li>{escape(line)}</li>" for line in lines), "</ul>"] if lines else []
    for table in tables_of(findings, _MOST_ROWS, faults).values():
        parts += [f"<h4>{escape(table.title)}</h4>", table_html(table)]
    parts += [f"<p>{escape(remark)}</p>" for remark in remarks(findings, faults)]
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"


def table_html(table: TextTable) -> str:
    """The table with all its text escaped."""

    def row(cells: list[str], tag: str) -> str:
        styles = ["text-align:right" if numeric else "text-align:left" for numeric in table.numeric]
        pairs = zip(cells, styles, strict=True)
        return "<tr>" + "".join(f'<{tag} style="{style}">{escape(cell)}</{tag}>' for cell, style in pairs) + "</tr>"

    body = "\n".join(row(cells, "td") for cells in table.rows)
    cut = f"<p>... {escape(table.cut)}</p>" if table.cut else ""
    return f"<table><thead>{row(table.headers, 'th')}</thead><tbody>{body}</tbody></table>{cut}"
