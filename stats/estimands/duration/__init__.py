"""The conditional effect on a duration that is censored at random, by Portnoy's recursion."""
