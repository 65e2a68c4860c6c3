"""What a user states of the parameters, and the defaults for the rest."""
