"""What a referee asks beside the effects: the mean's, the fit, the balance and unseen confounders."""
