"""What a simulation study would find, from expected counts and with no replicates."""
