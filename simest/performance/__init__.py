"""What a study's results say: measures of error, model choice, power and confounding."""
