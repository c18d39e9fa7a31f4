"""A study's printed table, findings, figures, CSV summaries and page."""
