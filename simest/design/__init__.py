"""Survey designs: compared by simulation, and screened and searched from expected counts."""
