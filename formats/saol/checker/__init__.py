"""From the syntax of `model` to the resolved `tree`, refusing what the standard refuses."""
