"""What fits and studies say: diagnostics, measures, identifiability and survey design."""
