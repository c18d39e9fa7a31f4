"""The public modules of figures. Each question's folder holds their code."""
