"""Words, tables, figures and pages, for any question. It knows no verb."""
